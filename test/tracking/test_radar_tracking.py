"""What radar returns do to the tracks, in simulated drives."""

from dataclasses import replace

import numpy as np
import pytest
from radar_scenes import Run, braking_drive, drive_of, rms, street

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.rewind import RewindingTracker
from lidar_fusion_nodes.tracking.settings import TrackingSettings

BRAKING = slice(11, None)  # the scans after the car ahead has begun to brake
UPSIDE_DOWN = np.diag([1.0, -1, -1])
RADARS = {
    'on the bumper': [sim.Radar()],
    'wrapping': [sim.Radar(max_speed_mps=5.2)],
    'of the other sign': [sim.Radar(doppler_sign=-1, max_speed_mps=5.2)],
    'in clutter': [sim.Radar(false_alarms=1500)],
    'wrapping in clutter': [sim.Radar(false_alarms=1500, max_speed_mps=5.2)],
    'inverted on a corner': [
        sim.Radar(base_from_radar=rigid(about_z(0.7) @ UPSIDE_DOWN, (2, 0.9, 0.6)))
    ],
    'two': [sim.Radar('left', period_s=0.07), sim.Radar('right', delay_s=0.08)],
}


@pytest.fixture(scope='module')
def braking():
    return Run(braking_drive(), 33)


@pytest.fixture(scope='module')
def without_radar(braking):
    return braking.tracked()


def braking_error(run, results, **options):
    return rms(run.velocity_errors(results, **options)[BRAKING])


@pytest.mark.parametrize('kind', ['ekf', 'ukf'])
def test_radar_halves_the_speed_error_of_a_braking_car(braking, kind):
    with_radar, without = (
        braking_error(braking, braking.tracked(*radars, kind=kind))
        for radars in ([sim.Radar()], [])
    )
    print(f'{kind}: {with_radar:.2f} m/s with radar, {without:.2f} without')
    assert with_radar < min(without / 2, 0.45)


@pytest.mark.parametrize('name', RADARS)
def test_so_does_any_radar_with_no_settings(braking, without_radar, name):
    tally = Tally()
    results = braking.tracked(*RADARS[name], tally=tally)
    assert braking_error(braking, results) < braking_error(braking, without_radar) / 2
    assert not tally.warnings
    for result, row in zip(results, braking.rows(results), strict=True):
        assert not np.delete(result.moving, row).any()


def test_with_no_pose_it_improves_the_relative_speed(braking):
    with_radar, without = (
        braking_error(braking, braking.tracked(*radars, posed=False), relative_to=(10, 0, 0))
        for radars in ([sim.Radar(doppler_sign=-1)], [])
    )
    assert with_radar < without / 2


def test_a_late_radar_is_used_with_the_next_scan(braking, without_radar):
    results = braking.tracked(sim.Radar(delay_s=0.15))
    assert braking_error(braking, results) < 0.8 * braking_error(braking, without_radar)


def test_one_that_is_too_late_changes_nothing_and_is_named(braking, without_radar):
    tally = Tally()
    results = braking.tracked(sim.Radar(delay_s=0.6), tally=tally)
    assert np.array_equal(braking.velocity_errors(results), braking.velocity_errors(without_radar))
    assert 'radar is stamped 0.' in tally.warnings['radar_scans_mistimed']


def test_a_radar_that_is_set_to_the_wrong_sign_is_named_and_left_out(braking, without_radar):
    tally = Tally()
    results = braking.tracked(sim.Radar(), tally=tally, doppler_sign='approaching')
    assert 'radar.doppler_sign' in tally.warnings['radar_disagrees']
    assert braking_error(braking, results) < 1.2 * braking_error(braking, without_radar)


def test_what_stands_keeps_still_while_the_vehicle_brakes_in_a_bend():
    parked = [sim.car(sim.Motion(x, y)) for x, y in ((22, -4), (30, 6.5), (38, -3))]
    vehicle = sim.Motion(0, 0, 0, 12, 0.2, acceleration_mps2=-8, accelerates_at_s=0.5)
    run = Run(drive_of(street(*parked), vehicle), 16)
    results = run.tracked(
        sim.Radar(period_s=0.05, base_from_radar=rigid(about_z(0.4), (3.5, 1, 0.6)))
    )
    assert not any(result.moving.any() for result in results)
    assert max(run.velocity_errors(results, actor)[6:].max() for actor in range(3)) < 0.3


def test_a_range_rate_is_evidence_of_motion():
    """The walker comes straight on, and slowly, which the lidar takes long to believe."""
    walker = sim.pedestrian(sim.Motion(14, 0, np.pi, 0.9))
    run = Run(drive_of(street(walker), sim.Motion()), 8)

    def first_moving(*radars):
        results = run.tracked(*radars)
        flags = [r.moving[row] for r, row in zip(results, run.rows(results), strict=True)]
        return [*flags, True].index(True)

    assert first_moving(sim.Radar(detection_rate=0.6)) <= 3 < first_moving()


def test_going_back_for_a_late_name_repeats_the_radar_updates(braking):
    tracker, radar = RewindingTracker(TrackingSettings()), sim.Radar(doppler_sign=-1)
    steps = list(braking.steps([radar], Tally()))
    for index, step in enumerate(steps):
        if index == len(steps) - 1:
            earlier = steps[index - 6]
            tracker.revise(replace(earlier['objects']), earlier['stamp_ns'])
        result = tracker.update(**step)
    np.testing.assert_allclose(result.velocity, braking.tracked(radar)[-1].velocity, atol=1e-9)
