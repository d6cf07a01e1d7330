"""Lidar-camera calibration from a checkerboard."""
