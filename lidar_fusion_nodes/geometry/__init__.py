"""Transforms, cameras, boxes and detections: the types every other folder shares."""
