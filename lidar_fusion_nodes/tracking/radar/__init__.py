"""Radar returns as measurements of the tracks that the lidar has started."""
