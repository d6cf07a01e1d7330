"""Motion compensation: every point moved to where the lidar would have seen it at the stamp."""

from lidar_fusion_nodes.lidar.deskew.moving import deskew_points
from lidar_fusion_nodes.lidar.deskew.times import TimeField, UnusableTimes, read_time_field

__all__ = ['TimeField', 'UnusableTimes', 'deskew_points', 'read_time_field']
