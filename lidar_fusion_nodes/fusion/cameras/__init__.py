"""From a camera's 2D detections to frustums in the lidar's frame."""
