"""From boxes and camera detections to named, tracked objects."""
