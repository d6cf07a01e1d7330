"""Self-calibration on real recordings, with errors that the tests put in."""

from functools import cache

import numpy as np
import pytest
from knocked_cameras import Recording, about_each_axis

RIGS = (
    'lyft', 'astyx-vlp16', 'pandaset-001', 'pandaset-003', 'ddad-01', 'sustech', 'nuscenes',
    'argoverse',
)  # fmt: skip


def read(data, name):
    folder = data / 'sensors' / name if name in RIGS else data / name
    path = folder if name == 'objects' else folder / 'bag'
    return Recording(path, folder / 'truth.jsonl', '/lidar/points' if name in RIGS else None)


@pytest.fixture(scope='module')
def recordings():
    return cache(read)


@pytest.mark.parametrize('name', ['drive', 'objects', *RIGS])
def test_a_true_calibration_loses_nothing_and_is_not_reported(data, recordings, name):
    recording = recordings(data, name)
    on, off = recording.run(), recording.run(self_calibrate=False)
    assert on.figures['named_f1'] >= off.figures['named_f1'] - 0.3
    assert not on.warned_s


@pytest.mark.parametrize('name', ['drive', 'lyft'])
def test_three_degrees_cost_little_after_two_seconds(data, recordings, name):
    recording = recordings(data, name)
    true = recording.run(scored_from_s=2).figures['named_f1']
    for error in about_each_axis(3):
        assert recording.run(error, scored_from_s=2).figures['named_f1'] >= true - 2, error


@pytest.mark.parametrize('error', about_each_axis(1), ids=str)
def test_a_knock_on_the_drive_is_reported(data, recordings, error):
    outcome = recordings(data, 'drive').run(error, from_s=0.5)
    assert 0 < outcome.warned_s['camera'] < 2.5
    assert np.degrees(outcome.errors['camera'].correction_rad) == pytest.approx(-error, abs=0.3)


def test_unrelated_frames_of_one_rig_add_up(data, recordings):
    outcome = recordings(data, 'objects').run((0, 2, 0))
    assert outcome.figures['named_f1'] >= 89 and outcome.warned_s
    assert np.degrees(outcome.errors['camera'].correction_rad) == pytest.approx((0, -2, 0), abs=0.3)
