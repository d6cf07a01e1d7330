"""What the points are: their classes, and the road."""
