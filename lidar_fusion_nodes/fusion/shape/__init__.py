"""From the visible points of a named object to its whole box."""
