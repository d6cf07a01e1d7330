"""The pipeline on files and bags, with no ROS: `process(open_scans(path, ...), ...)`."""
