"""The published uncertainties cover the true errors, and are not much wider than they need be."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import standing
from radar_scenes import Run, braking_drive, drive_of, rms, street
from scipy.stats import chi2
from tracked_scenes import scan, track

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, Header
from lidar_fusion_nodes.formats.messages.track_states import states_of, with_states
from lidar_fusion_nodes.formats.results import object_records
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.records.detections import Objects

CAR, TILT = (4.2, 1.8, 1.5), (0.6, 0.0, 0.8)
MIN_POINTS, MARGIN_M = 10, 0.3


def samples_of(run, results):
    """For each road user with enough points, the errors and covariances of its chief box."""
    for result, sweep in zip(results, run.sweeps, strict=True):
        truth, boxes = sweep.objects, result.boxes
        rank = boxes.size.prod(axis=1) + 1000 * (result.scores > 0)
        for k in (sweep.object_points >= MIN_POINTS).nonzero()[0]:
            offsets = (boxes.center - truth.boxes.center[k]) @ truth.boxes.rotations()[k]
            rows = (np.abs(offsets) < truth.boxes.size[k] / 2 + MARGIN_M).all(axis=1).nonzero()[0]
            if not len(rows):
                continue
            row = rows[rank[rows].argmax()]
            period = 2 * np.pi if result.moving[row] else np.pi  # what stands shows no front
            yaw = (boxes.yaw[row] - truth.boxes.yaw[k] + period / 2) % period - period / 2
            pose, motion = result.pose_covariance[row], result.velocity_covariance[row]
            velocity = result.velocity[row] - truth.velocity[k], motion
            yield {
                'centre': (boxes.center[row] - truth.boxes.center[k], pose[:3, :3]),
                'yaw': (np.array([yaw]), pose[5:, 5:]),
                'velocity': velocity,
            } | ({'velocity while moving': velocity} if result.moving[row] else {})


def coverage_and_width(samples, name):
    """The share of errors within the 95% region, and the stated over the true spread."""
    errors, covariances = map(np.array, zip(*(s[name] for s in samples if name in s), strict=True))
    squared = np.einsum('ki,kij,kj->k', errors, np.linalg.inv(covariances), errors)
    width = np.sqrt(errors.shape[1] / np.mean(squared.clip(max=50)))  # one blunder is not the rule
    return np.mean(squared < chi2.ppf(0.95, errors.shape[1])), width


@pytest.fixture(scope='module')
def traffic():
    samples = []
    for seed, beams, speed, radars in ((11, 64, 10, []), (12, 32, 6, [sim.Radar()])):
        scene, lidar = sim.road_scene(25, seed, 0.04, speed), sim.Lidar.preset(beams, columns=1200)
        detector = sim.Detector(noise_px=2, miss_rate=0.05)
        run = Run(sim.Drive(scene, sim.Motion(speed_mps=speed), lidar, detector=detector), 20)
        samples += samples_of(run, run.tracked(*radars))
    return samples


@pytest.mark.parametrize('name', ['centre', 'yaw', 'velocity', 'velocity while moving'])
def test_in_traffic_about_95_percent_of_errors_lie_in_the_95_percent_region(traffic, name):
    coverage, width = coverage_and_width(traffic, name)
    print(f'{name}: {coverage:.1%} of {sum(name in s for s in traffic)}, {width:.2f} times as wide')
    assert coverage > 0.9 and 0.75 < width < 2.5


def test_radar_keeps_the_velocity_honest_in_hard_braking():
    run = Run(braking_drive(seed=5), 30)
    with_radar, without = (
        coverage_and_width(list(samples_of(run, run.tracked(*radars))), 'velocity')[0]
        for radars in ([sim.Radar()], [])
    )
    print(f'braking: {with_radar:.0%} with radar, {without:.0%} without')
    assert with_radar > 0.85


def test_a_turning_car_has_its_yaw_rate_and_its_age():
    run = Run(drive_of(street(sim.car(sim.Motion(14, -4, 0, 7, 0.3))), sim.Motion(speed_mps=4)), 22)
    results = run.tracked()
    rates, ages = np.transpose(
        [(r.yaw_rate[k], r.age_s[k]) for r, k in zip(results, run.rows(results), strict=True)]
    )
    assert rms(rates[15:] - 0.3) < 0.1 and np.allclose(ages, np.arange(22) / 10)


def test_a_velocity_that_is_not_yet_known_says_so():
    first, *_, last = track([scan('car', (10 + k, 0, CAR)) for k in range(12)])
    assert not first.velocity.any() and first.velocity_covariance[0, 0, 0] > 5**2
    assert last.velocity_covariance[0, 0, 0] < 0.6**2


def test_covariances_turn_with_a_tilted_lidar():
    scans = [scan('car', (10 + k, 3, CAR)) for k in range(6)]
    level = track(scans, [None] * 6)[-1]
    tilted = track([one.tilted(TILT) for one in scans], [None] * 6)[-1]
    assert tilted.pose_covariance[0, 3:, 3:] @ TILT @ TILT == pytest.approx(
        level.pose_covariance[0, 5, 5]
    )
    assert not np.allclose(tilted.velocity_covariance, level.velocity_covariance)
    assert np.allclose(tilted.levelled().velocity_covariance, level.velocity_covariance)


def test_the_two_topics_carry_all_that_the_results_file_has():
    scans = [scan('car unknown', (10 + k, 3, CAR), (5, -6, CAR)).tilted(TILT) for k in range(8)]
    tracks, at = track(scans, [None] * 8)[-1], Header(1, 'lidar')
    states = CLOUD.decode(CLOUD.encode(at, states_of(tracks)))[1]
    heard = with_states(OBJECTS.decode(OBJECTS.encode(at, tracks))[1], states)
    assert states.dtype.names[:7] == ('x', 'y', 'z', 'vx', 'vy', 'id', 'vz')
    assert np.allclose(heard.velocity_covariance, tracks.velocity_covariance, atol=1e-6)
    assert np.array_equal(heard.pose_covariance, tracks.pose_covariance)
    records = object_records(heard)
    assert records == object_records(tracks) and [r['moving'] for r in records] == [True, False]
    assert {'age_s', 'yaw_rate', 'velocity_std', 'center_std', 'yaw_std'} <= set(records[0])


def test_the_states_of_an_older_recording_still_give_velocities():
    tracks, one = (
        replace(Objects.unnamed(standing((5, 0, CAR))), ids=np.array([3])),
        np.ones(1, 'f4'),
    )
    heard = with_states(tracks, make_cloud(np.zeros((1, 3)), vx=one, vy=one, vz=one))
    assert heard.velocity.tolist() == [[1, 1, 1]] and heard.moving is None
