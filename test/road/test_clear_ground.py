"""The area that RViz shows as free space."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from road_scenes import WALL, road_of, swept
from scenes import header
from visualization_msgs.msg import MarkerArray

from lidar_fusion_nodes.formats.messages.road import CLEAR_GROUND, ClearGround
from lidar_fusion_nodes.geometry.fan import MAX_WEDGES, draped_fan
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.split import GROUND

PLACES = np.random.default_rng(0).uniform(-40, 40, (20_000, 2))
HILL = np.c_[PLACES, 0.1 * PLACES[:, 0] - 0.05 * PLACES[:, 1] - 1.7]


def areas(triangles):
    """Seen from above, and positive for a face that looks up."""
    return np.cross(*(triangles[:, k] - triangles[:, 0] for k in (1, 2)))[:, 2] / 2


@pytest.mark.parametrize('beams', [36, 720, 1001, 7200])
def test_the_fan_covers_what_is_clear_once_and_lies_on_a_hill(beams):
    ranges = np.full(beams, 30.0)
    ranges[: beams // 4], ranges[beams // 2 :] = 8, np.nan
    fan = draped_fan(0, ranges, 50, np.vstack([HILL, [np.nan] * 3]))
    assert (areas(fan) > 0).all() and len(fan) < 10 * MAX_WEDGES
    assert areas(fan).sum() == pytest.approx(np.pi * (8**2 + 30**2) / 4, rel=0.02)
    x, y, z = fan.reshape(-1, 3).T
    assert np.hypot(x, y)[(x > 3) & (y > 0)].max() == pytest.approx(8)
    assert np.abs(z - (0.1 * x - 0.05 * y - 1.7)).max() < 0.25


def test_one_short_beam_among_many_still_shows():
    ranges = np.full(7200, np.nan)
    ranges[:10], ranges[4] = 30, 2
    assert np.hypot(*draped_fan(0, ranges, 50, HILL).T[:2]).max() == pytest.approx(2)


def test_there_is_no_fan_without_ground():
    assert not len(draped_fan(0, np.full(36, 5.0), 50, HILL[:0]))


@pytest.mark.parametrize('lidar', ['32 beams', 'tilted 16 beams', 'tilted depth camera'])
def test_the_marker_lies_on_the_floor_and_ends_at_the_wall_or_where_the_sight_does(lidar):
    sweep = swept(WALL, lidar)
    road, split = road_of(sweep.cloud)
    clear = ClearGround(road.free_space, sweep.points[split.kind == GROUND])
    _, area = deserialize_message(CLEAR_GROUND.encode(header(), clear), MarkerArray).markers
    x, y, z = apply(sweep.world_from_lidar, np.array([(p.x, p.y, p.z) for p in area.points])).T
    assert np.abs(z).max() < 0.15 and np.hypot(x, y).max() < 50.5
    seen = apply(sweep.world_from_lidar, sweep.points)
    farthest_m = seen[np.abs(seen[:, 1]) < 1, 0].max()
    assert (farthest_m < 15) == ('tilted' in lidar)
    assert x[np.abs(y) < 1].max() == pytest.approx(farthest_m, abs=0.4)
