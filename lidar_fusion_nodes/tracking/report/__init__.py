"""What is published of a track: its velocity, heading, size and uncertainty."""
