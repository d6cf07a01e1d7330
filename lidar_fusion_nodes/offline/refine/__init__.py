"""Calibration without a board, on a recording: what is kept of it, and each camera's result."""
