"""A 2D lidar's scan has no ground, but a bare floor in a vehicle's frame is just as flat."""

import numpy as np
import pytest

from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.lidar.ground.removal import segment_ground
from lidar_fusion_nodes.lidar.stages import LidarStages


def ring(radius_m, z_m, count=720):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.c_[radius_m * np.cos(angles), radius_m * np.sin(angles), np.full(count, z_m)]


@pytest.mark.parametrize('points', [ring(4, 0), np.r_[ring(4, 0.2), ring(4, 0.5, 500)]])
def test_an_outline_is_all_obstacles(points):
    assert not segment_ground(points).any()


@pytest.mark.parametrize('z_m', [0, -0.3])
def test_a_bare_floor_is_still_ground(z_m):
    assert segment_ground(np.vstack([ring(r, z_m) for r in (2, 2.5, 3, 4, 6, 9)])).all()


def test_boxes_reach_down_to_the_floor_where_the_mounting_is_known():
    boxes = LidarStages().run(ring(3, 0)[:30], rigid(None, (0, 0, 0.8))).boxes
    assert boxes.center[0, 2] - boxes.size[0, 2] / 2 == pytest.approx(-0.8, abs=0.06)
