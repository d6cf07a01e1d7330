"""What the evidence does in pairing and in the filter. Each test fails without its rule."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, PERSON, standing

from lidar_fusion_nodes.records.classes import PERSON_OR_CYCLE
from lidar_fusion_nodes.tracking.association import associate
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation.correction import correct, hold_still
from lidar_fusion_nodes.tracking.estimation.motion_model import VX
from lidar_fusion_nodes.tracking.estimation.prediction import predict
from lidar_fusion_nodes.tracking.evidence import _signs
from lidar_fusion_nodes.tracking.evidence.belief import BoxEvidence, weigh
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.report.velocity import Speeds
from lidar_fusion_nodes.tracking.tracks import MAX_ODDS, MIN_ODDS, MOVES, STANDS, UNSURE, Tracks

BUSH = (1.0, 1.0, 1.0)
STEP = EgoMotion(step_s=0.1, over_ground=True)


def new(*things):
    return predict(Tracks.start(standing(*things), 0), STEP, 2.0)


def settled(odds, *things, speed=0.0):
    tracks = Tracks.start(standing(*things), 0, np.array([speed, 0]))
    tracks.covariances[:], tracks.hits[:], tracks.motion_odds[:] = 0.01 * np.eye(5), 9, odds
    return tracks


def paired(tracks, state, thing):
    return associate(tracks, standing(thing), ['unknown'], np.array([state])).track_rows.tolist()


def counts(hidden=0, occupied=0, free=0, empty=0, doubtful=0, pierced=0):
    return np.array([[hidden, occupied, free, empty, doubtful, pierced]], np.int64)


def evidence(state=UNSURE, **verdicts):
    signs, occupied, _, _ = _signs.judge_boxes(counts(), counts(**verdicts), False)
    return BoxEvidence(counts(**verdicts), signs, occupied, np.array([state]), occupied < 0.5, True)


def weighed(tracks, boxes):
    tracks = tracks.copy()
    weigh(tracks, boxes, np.array([0]), FreeSpace(), 0.1)
    return tracks


@pytest.mark.parametrize(
    ('tracks', 'thing', 'taking', 'refusing'),
    [
        (new((10, 0, BUSH)), (10, 2, BUSH), UNSURE, STANDS),
        (new((10, 0, BUSH)), (10, 2, (2.5, 1, 1.5)), MOVES, UNSURE),
        (settled(MAX_ODDS, (10, 0, BUSH)), (10, 0, (2.5, 1, 1.5)), UNSURE, STANDS),
        (settled(MIN_ODDS, (10, 0, CAR)), (11.6, 0, CAR), MOVES, UNSURE),
    ],
    ids=['no hop to what stands', 'a mover may change', 'no mover turns bush', 'a sudden start'],
)
def test_the_evidence_opens_and_shuts_gates(tracks, thing, taking, refusing):
    assert (paired(tracks, taking, thing), paired(tracks, refusing, thing)) == ([0], [])


def test_a_moving_box_goes_to_the_mover_and_a_standing_one_stays_with_its_own_track():
    tracks = settled([MAX_ODDS, MIN_ODDS], (10, 0.7, PERSON), (10, 0, PERSON))
    assert [paired(tracks, state, (10, 0, PERSON)) for state in (UNSURE, MOVES)] == [[1], [0]]
    tracks = settled([MAX_ODDS, MIN_ODDS], (10, 0.3, PERSON), (10, 0, PERSON))
    tracks.kinds[0] = PERSON_OR_CYCLE
    assert [paired(tracks, state, (10, 0, PERSON)) for state in (UNSURE, STANDS)] == [[0], [1]]


def test_an_unnamed_vehicle_that_moves_keeps_most_of_its_size():
    def length_m(odds):
        part = standing((9, 0, (2, 1.7, 1.5)))
        return associate(settled(odds, (10, 0, CAR)), part, ['unknown']).boxes.size[0, 0]

    assert length_m(MIN_ODDS) == 2 and 3.5 < length_m(MAX_ODDS) < 4


@pytest.mark.parametrize(
    ('arrivals', 'departures', 'sign'),
    [
        (counts(free=20), counts(hidden=20), 2),
        (counts(free=2), counts(hidden=2), 0),
        (counts(free=20), counts(occupied=20), 0),  # leaves
        (counts(occupied=14, doubtful=8), counts(hidden=20), 0),  # a rim
        (counts(occupied=4, doubtful=16), counts(hidden=20), 2),
        (counts(occupied=95, free=5), counts(occupied=95, free=5), 1),  # a bus
        (counts(occupied=95, free=5), counts(occupied=95, hidden=5), 0),
        (counts(occupied=10, empty=10), counts(occupied=10, empty=10), 1),
        (counts(occupied=5, pierced=15), counts(hidden=20), 1),
        (counts(occupied=5, empty=15), counts(hidden=20), 0),
        (counts(hidden=20), counts(empty=20), 1),
    ],
)
def test_signs_of_motion(arrivals, departures, sign):
    assert _signs.track_signs(arrivals, departures, np.ones(1)).tolist() == [sign]


@pytest.mark.parametrize(
    ('boxes', 'speed', 'scans'),
    [
        (evidence(STANDS, occupied=20), 1, 2),
        (evidence(occupied=20), 5, 2),
        (evidence(occupied=20), 1, 6),
        (evidence(hidden=20), 5, 13),
    ],
)
def test_how_long_a_mover_is_believed_without_a_sign(boxes, speed, scans):
    tracks, believed = settled(MAX_ODDS, (10, 0, CAR), speed=speed), 0
    while tracks.has_evidence()[0]:
        tracks, believed = weighed(tracks, boxes), believed + 1
    assert believed == scans


def test_a_track_that_stands_is_held_still_until_a_sign_frees_it():
    tracks = settled(MIN_ODDS, (10, 0, CAR), speed=2)
    tracks.covariances[:, VX, VX] = 1
    hold_still(tracks)
    assert abs(tracks.states[0, VX]) < 0.2
    freed = weighed(tracks, evidence(MOVES, free=20))
    assert freed.covariances[0, VX, VX] > 4 > 40 * tracks.covariances[0, VX, VX]


def test_a_young_mover_takes_its_speed_from_one_clear_step():
    def speed(odds):
        tracks = predict(settled(odds, (10, 0, CAR)), STEP, 2.0)
        tracks.hits = 2
        correct(tracks, associate(tracks, standing((10.9, 0, CAR)), ['unknown']))
        return tracks.states[0, VX]

    assert speed(1) == pytest.approx(9, abs=1) and speed(0) < 1


@pytest.mark.parametrize(
    ('speed', 'own_speed', 'occupied', 'believed'),
    [(0.3, 0, 0, False), (1.5, 0, 15, True), (1.5, 11, 15, False), (1.5, 11, 5, True)],
)
def test_a_box_that_stays_mostly_in_place_must_outrun_the_error_of_the_pose(
    speed, own_speed, occupied, believed
):
    ego = replace(STEP, velocity=np.array([own_speed, 0]))
    boxes = evidence(occupied=occupied, free=20 - occupied)
    assert Speeds.of(settled(MAX_ODDS, (10, 0, CAR), speed=speed), ego, boxes).believed == believed
