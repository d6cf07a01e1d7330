"""Plain data that the stages exchange."""
