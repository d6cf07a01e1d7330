"""A map file read by the rules of Nav2's map server, with none of the package's own readers."""

import cv2
import numpy as np
import yaml

from lidar_fusion_nodes.mapping.occupancy import OccupancyMap


def load_as_nav2(path):
    stated = yaml.safe_load(path.read_text())
    x, y, yaw = stated['origin']
    assert (stated['mode'], yaw) == ('trinary', 0)
    shade = cv2.imread(str(path.parent / stated['image']), cv2.IMREAD_UNCHANGED) / 255
    chance = (shade if stated['negate'] else 1 - shade)[::-1]
    cells = np.select(
        [chance > stated['occupied_thresh'], chance < stated['free_thresh']], [100, 0], -1
    )
    return OccupancyMap(cells.astype(np.int8), stated['resolution'], (x, y))
