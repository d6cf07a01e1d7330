"""What a scan says of a place, and the samples that stand for its clusters."""

import numpy as np
import pytest
from fusion_scenes import CAR, standing
from hypothesis import given, settings
from hypothesis import strategies as st
from tracked_scenes import STEP_NS, STILL, scan

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.tracking.evidence.sweep import (
    FREE,
    HIDDEN,
    OCCUPIED,
    OPEN,
    PIERCED,
    ScanPoints,
    Sweep,
)
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker
from lidar_fusion_nodes.tracking.tracks import NO_BOX


def rings(range_m, *elevations_deg):
    azimuth, elevation = np.meshgrid(np.radians(np.arange(0, 360, 0.2)), np.radians(elevations_deg))
    flat = np.cos(elevation)
    rays = np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)
    return range_m * rays.reshape(-1, 3)


def sweep_of(obstacles, ground=None):
    return Sweep.of(ScanPoints(obstacles, np.zeros(len(obstacles), int), ground))


@pytest.mark.parametrize(
    ('obstacles', 'ground', 'verdict'),
    [
        (rings(20, -1, 1), None, FREE),
        (rings(20, 1), rings(30, -1), FREE),
        (rings(10.1, -1, 1), None, OCCUPIED),
        (np.r_[rings(20, 1), rings(10, -1)], None, OCCUPIED),  # the top of a wall, between beams
        (rings(8, -1, 1), None, HIDDEN),
        (rings(20, 1), rings(8, -1), OPEN),  # a low wall could stand between these rays
        (rings(20, -1), None, OPEN),  # and a branch above the highest beam
        (rings(20, 0, -2), None, PIERCED),
        (rings(20, -8, 8), None, OPEN),
    ],
)
def test_a_place_is_free_only_if_rays_pass_on_every_side(obstacles, ground, verdict):
    assert set(sweep_of(obstacles, ground).verdicts(rings(10, 0), STILL)) == {verdict}


def test_samples_cover_a_near_wall_evenly_and_take_all_of_a_small_cluster():
    bearings = np.tile(np.linspace(-1.2, 1.2, 200), 32)
    wall = np.c_[3 * np.tan(bearings), np.full(6400, 3.0), np.repeat(np.linspace(-1, 1, 32), 200)]
    post = np.c_[np.full((5, 2), 20.0), np.arange(5) / 5]
    sweep = Sweep.of(ScanPoints(np.r_[wall, post], np.repeat([7, 2**31 - 1], [6400, 5])))
    assert 80 < sweep.starts[1] < 160 and len(sweep.samples) == sweep.starts[1] + 5
    assert np.mean(np.abs(sweep.samples[:-5, 0]) > 4) > 1.2 * np.mean(np.abs(wall[:, 0]) > 4)


def test_a_sample_belongs_to_the_smallest_box_that_holds_it():
    points = np.array([[10, 0, -1], [16, 4, -1], [30, 0, -1]])
    sweep = Sweep.of(ScanPoints(points, np.arange(3)))
    boxes = standing((10, 0, (20, 10, 3)), (10, 0, CAR))
    assert sweep.owners(boxes).tolist() == [1, 0, NO_BOX]


@pytest.mark.parametrize(
    'arrays',
    [
        (np.zeros((4, 2)), np.zeros(4)),
        (np.zeros((4, 3)), np.zeros(3)),
        (np.zeros((4, 3)), np.zeros(4), np.zeros(6)),
        (np.zeros((4, 3)), np.zeros(4), np.zeros((6, 3)), np.zeros(5, bool)),
    ],
)
def test_points_of_the_wrong_shape_are_refused(arrays):
    with pytest.raises(InputError, match='shape'):
        ScanPoints(*arrays)


@pytest.mark.parametrize('later', [False, True])
def test_the_points_may_be_overwritten_once_their_sweep_is_drawn(later):
    tracker = Tracker(TrackingSettings())
    tracker.draws_later = later
    wall = rings(30, -1, 1).astype(np.float32)
    tracker.update(scan(''), STEP_NS, points=ScanPoints(wall, np.zeros(len(wall), int)))
    if later:
        tracker.draw_sweep()
    wall[:] = 0
    assert set(tracker._space.now.sweep.verdicts(rings(10, 0), STILL)) == {FREE}


@pytest.mark.parametrize('layout', [np.ascontiguousarray, np.asfortranarray, lambda a: a[::-1]])
def test_only_the_marked_points_are_drawn_whatever_their_layout(layout):
    points, none = layout(rings(20, -1, 1).astype(np.float32)), np.zeros((0, 3))
    marks = np.random.default_rng(0).random(len(points)) < 0.6
    image = Sweep.of(ScanPoints(none, np.zeros(0, int), points, marks)).image()
    np.testing.assert_array_equal(image, sweep_of(none, points[marks].copy()).image())
    assert (image != sweep_of(none, points).image()).any()


@pytest.mark.filterwarnings('ignore::RuntimeWarning')
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_absurd_points_and_stamps_break_nothing(seed):
    rng, tracker, stamp_ns = np.random.default_rng(seed), Tracker(TrackingSettings()), 0
    for count in rng.choice([0, 1, 300], 12):
        points = rng.normal(0, 5, (count, 4)).astype(np.float32)[:, :3]
        odd = rng.random(points.shape) < 0.1
        points[odd] = rng.choice([0, np.nan, np.inf, -1e30, 700], odd.sum())
        given = ScanPoints(
            points, rng.integers(-2, 9, count), points[::-1], rng.random(count) < 0.5
        )
        stamp_ns += int(rng.choice([0, 1, STEP_NS // 2, STEP_NS, STEP_NS, 7 * STEP_NS]))
        objects = scan('car unknown', (3, 0, CAR), (-2, 1, (6, 6, 3)))
        tracks = tracker.update(objects, stamp_ns, STILL, points=given if count != 1 else None)
        assert len(tracks) >= 1 and np.isfinite(tracks.velocity).all()
