"""The `lidar-fusion` command, a file per subcommand."""
