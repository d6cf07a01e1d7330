"""A recorded street, and what a command finds of its road."""

import json

import numpy as np
from road_scenes import WALL, painted, swept
from scenes import header

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CLOUD


def record_street(path):
    """Three scans before a wall. Returns which points are paint."""
    sweep = swept(WALL, '64 beams')
    with BagWriter(path) as bag:
        for index in range(3):
            cloud, is_paint = painted(sweep, np.array([-1.75, 1.75]), seed=index)
            bag.write('/points', CLOUD, header(index).stamp_ns, CLOUD.encode(header(index), cloud))
    return is_paint


def roads_of(command, bag, out, *options):
    settings = ['--set', 'odometry_from_scans=never', '--set', 'cameras=[]']
    assert main([command, str(bag), '--out', str(out), *settings, *options]) == 0
    lines = (out / 'objects.jsonl').read_text().splitlines()
    return [json.loads(line).get('road') for line in lines]
