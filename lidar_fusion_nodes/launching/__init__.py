"""What launch/fusion.launch.py decides, as plain functions that need neither launch nor rclpy."""
