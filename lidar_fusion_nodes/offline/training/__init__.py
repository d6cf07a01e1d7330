"""`lidar-fusion train`: its inputs as labelled scans, and the course of a training."""
