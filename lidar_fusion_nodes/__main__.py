"""`python -m lidar_fusion_nodes` is `lidar-fusion`."""

import sys

from lidar_fusion_nodes.cli.main import main

sys.exit(main())
