"""Follow objects from scan to scan."""
