"""The road: how far it is clear, its painted points, and the lane lines through them."""
