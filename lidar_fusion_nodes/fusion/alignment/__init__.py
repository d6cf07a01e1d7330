"""How well the clusters line up with a camera's 2D boxes, for finding errors in its pose."""
