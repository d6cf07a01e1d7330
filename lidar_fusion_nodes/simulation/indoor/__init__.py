"""Indoor scenes, and the sensors of small robots."""
