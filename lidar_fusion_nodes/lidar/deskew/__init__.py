"""Motion compensation: every point moved to where the lidar would have seen it at the stamp."""
