"""Decide which lidar points each detection means."""
