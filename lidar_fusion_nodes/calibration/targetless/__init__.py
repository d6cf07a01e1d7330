"""Calibration with no board, from the road users that both sensors see."""
