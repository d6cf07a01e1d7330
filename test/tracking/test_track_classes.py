"""A track's class. Each test fails without the rule that it names."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON
from tracked_scenes import scan, track

from lidar_fusion_nodes.tracking.class_vote import NO_CLASS, count_votes


def test_detections_with_no_score_still_confirm_a_class():
    scans = [scan('car', (12, 3, CAR), score=0)] * 10 + [scan('unknown', (12, 3, CAR))] * 30
    assert track(scans)[-1].names == ['car']


def test_a_long_history_does_not_make_a_class_final():
    names = ['car'] * 30 + ['truck'] * 8
    assert track([scan(name, (12, 3, CAR)) for name in names])[-1].names == ['truck']


@pytest.mark.parametrize(('other', 'last'), [('unknown', 'car'), ('person', 'unknown')])
def test_a_tentative_class_outlasts_silent_cameras_but_not_ones_that_name_others(other, last):
    things = (12, 3, CAR), (8, -4, PERSON)
    scans = [scan('car unknown', *things)] + [scan(f'unknown {other}', *things)] * 5
    assert track(scans)[-1].names[0] == last


def test_a_confirmed_class_lasts_while_the_cameras_name_others():
    things = (12, 3, CAR), (8, -4, PERSON)
    scans = [scan('car person', *things)] * 3 + [scan('unknown person', *things)] * 10
    assert track(scans)[-1].names[0] == 'car'


def named_tracks(*namings):
    """The name and sensor of one parked car's track after each scan, given as 'name sensor'."""
    scans = []
    for naming in namings:
        name, _, sensor = naming.partition(' ')
        scans.append(replace(scan(name, (12, 3, CAR)), named_by=[sensor]))
    return [f'{got.names[0]} {got.sensors()[0]}'.strip() for got in track(scans)]


def test_one_detection_outvotes_the_lidar_and_lasts_while_the_lidar_bears_it_out():
    names = named_tracks(*['car lidar'] * 9, 'truck camera', *['car lidar'] * 40)
    assert names == ['car lidar'] * 9 + ['truck camera'] * 41


def test_a_class_from_the_lidar_bridges_a_gap_but_does_not_last_without_votes():
    names = named_tracks(*['car lidar'] * 9, *['unknown'] * 12)
    assert (names[9], names[-1]) == ('car lidar', 'unknown')


def test_a_stray_vote_of_the_lidar_names_no_track_that_it_has_long_left_unknown():
    names = named_tracks(*['unknown'] * 6, 'car lidar', 'unknown', *['car lidar'] * 3)
    assert (set(names[:8]), names[-1]) == ({'unknown'}, 'car lidar')
    assert named_tracks(*['car lidar'] * 4, 'truck lidar')[-1] == 'car lidar'


@pytest.mark.parametrize(('moves', 'name'), [(False, 'unknown'), (True, 'car')])
def test_a_track_that_moves_needs_fewer_votes_of_the_lidar(moves, name):
    objects = replace(scan('car', (12, 3, CAR), score=0.7), named_by=['lidar'])
    (vote,) = count_votes([NO_CLASS], objects, None, np.array([2]), np.array([moves]))
    assert vote.name == name
