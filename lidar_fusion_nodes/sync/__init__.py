"""When things belong together: the hold timer, the order of scans, and time jumps."""
