import numpy as np
import pytest
from scenes import mounted

from lidar_fusion_nodes.lidar.filtering import as_points, filter_points
from lidar_fusion_nodes.lidar.sanity import check_coordinates
from lidar_fusion_nodes.lidar.settings import FilterSettings
from lidar_fusion_nodes.tally import Tally

POINTS = as_points(np.random.default_rng(0).uniform(-10, 10, (5000, 3)))


def kept(mounting=None, **settings):
    tally = Tally()
    kind = filter_points(POINTS, FilterSettings(**settings), mounting, tally)[1]
    assert tally.counts.total() == np.sum(kind == 0)
    return kind > 0


def test_range():
    ranges = np.linalg.norm(POINTS, axis=1)
    assert np.array_equal(kept(min_range_m=4, max_range_m=9), (ranges >= 4) & (ranges <= 9))


def test_region_less_body():
    region, body = (0, 8, -5, 5, -9, 9), (-2, 2, -2, 2, -9, 9)
    x, y, z = np.abs(POINTS - (4, 0, 0)).T
    wanted = (x <= 4) & (y <= 5) & (z <= 9) & ~(np.abs(POINTS[:, :2]) <= 2).all(axis=1)
    assert np.array_equal(kept(region_m=region, body_m=body), wanted)


def test_boxes_are_in_the_base_frame():
    found = kept(mounted(2.0, roll_deg=180), min_range_m=0, region_m=(-20, 20, -20, 20, 0, 1))
    assert np.array_equal(found, (POINTS[:, 2] >= 1) & (POINTS[:, 2] <= 2))


def test_voxels_keep_their_first_point():
    first = np.unique(np.floor(POINTS / 2), axis=0, return_index=True)[1]
    assert np.array_equal(np.flatnonzero(kept(min_range_m=0, voxel_m=2)), np.sort(first))


@pytest.mark.parametrize(
    ('points', 'words'),
    [(POINTS * 1000, 'millimetres'), (POINTS + np.array([4e5, 5e6, 0]), 'map frame'),
     (POINTS + np.array([150, 0, 0]), 'map frame'), (POINTS * 12, ''), (POINTS[:0], '')],
)  # fmt: skip
def test_odd_coordinates_are_named(points, words):
    tally = Tally()
    check_coordinates(points, 'the cloud', tally)
    assert [words in text for text in tally.warnings.values()] == [True] * bool(words)
