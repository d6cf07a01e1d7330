import json
from dataclasses import replace

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.lidar.settings import FilterSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker

WALLS = [sim.box((20, y, 3), (160, 0.4, 6)) for y in (-12, 12)]
DRIVING = sim.Motion(speed_mps=8)
ROOF = rigid(None, (0, 0, 1.8))


def run(
    solids=(), actors=(), motion=DRIVING, mounting=ROOF, beams=32, body_m=(), scans=10, seen=None
):
    """The advised filter.body_m or None, and the speeds of the last scan's boxes within 5 m."""
    lidar = sim.Lidar.preset(beams, base_from_lidar=mounting, columns=900, min_range_m=0.3)
    drive = sim.Drive(sim.Scene(solids=[*WALLS, *solids], actors=actors), motion, lidar)
    stages, tracker = LidarStages(FilterSettings(body_m=body_m)), Tracker(TrackingSettings())
    tally = Tally()
    for number in range(scans):
        sweep = drive.sweep(number)
        if seen:
            sweep = replace(sweep, points=sweep.points[seen(number, sweep.points)])
        found = stages.run(sweep.points, mounting)
        split = found.split
        points = ScanPoints(split.obstacles, found.labels, sweep.points, split.kind == GROUND)
        objects = Objects.unnamed(found.boxes)
        tracks = tracker.update(objects, sweep.stamp_ns, sweep.world_from_lidar, points=points)
        tracker.body.advise(mounting, body_m, tally)
    advice = tally.warnings.get('scans_with_own_body')
    speeds = np.linalg.norm(tracks.velocity, axis=1)[np.hypot(*tracks.boxes.center[:, :2].T) < 5]
    return advice and tuple(json.loads(advice.partition('filter.body_m to ')[2])), speeds


def parts(motion, *solids):
    return replace(sim.car(motion), parts={'car': sim.solids.Solids.join(solids)})


@pytest.mark.parametrize(
    'scene',
    [
        {'actors': [sim.car(DRIVING)]},
        {'actors': [sim.car(DRIVING)], 'mounting': rigid(about_z(1.57), (0.4, 0, 1.8))},
        {
            'actors': [parts(sim.Motion(speed_mps=1), sim.cylinder((-0.5, 0.2, 0), 0.05, 0.9))],
            'motion': sim.Motion(speed_mps=1),
            'mounting': rigid(None, (0, 0, 0.6)),
            'beams': 16,
            'scans': 28,
        },
    ],
    ids=['roof', 'turned lidar', 'mast on a slow robot'],
)
def test_the_body_is_no_mover_and_the_advised_box_drops_it(scene):
    body_m, speeds = run(**scene)
    assert len(speeds) and not speeds.any()
    assert np.abs(body_m).max() < 2.6
    advice, speeds = run(**scene, body_m=body_m)
    assert advice is None and not len(speeds)


def test_the_last_advice_holds_the_parts_that_showed_early_and_late():
    def seen(number, points):  # the front half of the body, and then the rear half
        is_hidden = points[:, 0] < 0.5 if number < 14 else points[:, 0] > -0.5
        return ~(is_hidden & (np.abs(points[:, :2]) < 3).all(axis=1))

    scene = {'actors': [sim.car(DRIVING)], 'beams': 16, 'mounting': rigid(None, (0, 0, 1.65))}
    body_m, _ = run(**scene, scans=32, seen=seen)
    assert body_m[0] < -0.5 and body_m[1] > 0.5


def test_the_advice_keeps_what_is_dropped_already():
    body_m, _ = run(actors=[sim.car(DRIVING)], body_m=(-5, 0, -1, 1, 0, 2))
    assert body_m[0] == -5 and body_m[1] > 0.5


@pytest.mark.parametrize('beams', [16, 64])
@pytest.mark.parametrize(
    'solids',
    [
        [sim.box((20, 1.5, 1), (160, 0.2, 2))],
        [sim.box((20, 1.6, 0.5), (160, 0.1, 1))],
        [sim.cylinder((0.8 * k, 1.5, 0), 0.1, 2) for k in range(-10, 30)],
    ],
    ids=['wall', 'rail', 'posts, one for each scan'],
)
def test_scenery_that_runs_alongside_is_no_body(solids, beams):
    assert run(solids, beams=beams)[0] is None


@pytest.mark.parametrize(
    'actor',
    [sim.cyclist(sim.Motion(0, 2.6, speed_mps=8)), sim.car(sim.Motion(5.6, 0, speed_mps=8))],
    ids=['alongside', 'ahead'],
)
def test_traffic_that_keeps_pace_is_no_body(actor):
    assert run(actors=[actor], beams=64)[0] is None


def test_nothing_is_advised_at_rest():
    assert run(actors=[sim.pedestrian(sim.Motion(1.5, 0))], motion=sim.Motion())[0] is None
