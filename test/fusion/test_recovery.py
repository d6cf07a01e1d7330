"""A sure detection with no cluster recovers its points, and makes nothing of bare road."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAR, GROUND_Z, standing, view_of
from scenes import low_car

from lidar_fusion_nodes.fusion.hldf import LidarScene, fuse
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import levelling, rigid
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.split import GROUND, NOISE
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally

AHEAD = view_of(standing((32, 0, CAR)), ['car'], [0.97])
NOTHING = np.zeros((0, 3))


def arc(x, height_m, left=6.0, right=-6.0):
    """One beam's points across the road."""
    y = np.arange(right, left + 0.01, 0.1)
    return np.column_stack([x + 0 * y, y, GROUND_Z + height_m + 0 * y])


def trace(x=30, height_m=0.3):
    return arc(x, height_m, 0.8, -0.8)


ROAD = arc(20, 0), arc(38, 0, right=1.5), arc(38, 0, left=-1.5)


def fused(scene, *views):
    return fuse(scene, views, FusionSettings(), Tally()).objects


def scene_of(*ground, noise=NOTHING):
    cloud = np.vstack(ground).astype(np.float32)
    kind, labels = np.full(len(cloud), GROUND, np.uint8), np.full(len(noise), NOISE)
    return LidarScene(Objects.unnamed(Boxes.empty()), noise, labels, lambda: (cloud, kind))


def test_a_car_that_was_called_ground_gets_its_box():
    drive, detections = low_car()
    sweep = drive.sweep(0)
    points = sweep.points.astype(np.float32)
    scene = LidarScene.of(LidarStages().run(points), points)
    assert not len(scene.objects)
    view = View('camera', drive.camera.model, drive.camera_from_lidar, detections)
    objects = fused(scene, view)
    assert objects.names == ['car']
    assert objects.boxes.center == pytest.approx(sweep.objects.boxes.center, abs=0.4)


def test_a_tilted_lidar_recovers_the_same_box():
    level = fused(scene_of(*ROAD, trace()), AHEAD).boxes
    up = (0.28, 0.0, 0.96)
    scene = scene_of(np.vstack([*ROAD, trace()]) @ levelling(up))
    scene = scene._replace(objects=Objects.unnamed(Boxes.empty().tilted(up)))
    view = replace(AHEAD, camera_from_lidar=AHEAD.camera_from_lidar @ rigid(levelling(up)))
    assert fused(scene, view).boxes.levelled().center == pytest.approx(level.center, abs=0.01)


def test_noise_is_recovered_too():
    assert fused(scene_of(*ROAD, noise=trace(height_m=0.8)[::4]), AHEAD).names == ['car']


def test_the_cars_own_points_beside_the_frustum_are_not_the_road():
    assert fused(scene_of(*ROAD, arc(30, 0.3, 1.1, -0.6)), AHEAD).names == ['car']


def test_the_road_may_fall_away_beside_the_car():
    downhill = arc(10, 0.6), arc(70, -1.2, right=2.5)
    assert fused(scene_of(*downhill, trace()), AHEAD).names == ['car']


NO_OBJECT = {
    'an arc that goes on': scene_of(*ROAD, arc(30, 0.3)),
    'a bank on one side': scene_of(*ROAD, arc(30, 0.3, right=-0.8), arc(30, 0, left=-0.9)),
    'an arc that runs askew': scene_of(
        *ROAD, arc(30, 0, left=-1.3), trace(), arc(31.2, 0.3, 6, 1.3)
    ),
    'a bump': scene_of(arc(20, 0.2), arc(30, 0.2, right=1.3), trace()),
    'a gentle rise in a gap': scene_of(arc(15, 0), trace()),
    'a steep rise in a gap': scene_of(arc(25, 0), trace(), arc(35, 0.6, right=1.5)),
    'a gap with no ground beside it': scene_of(trace()),
    'a ramp that many beams meet': scene_of(
        *ROAD, *(trace(30 + k, 0.2 + 0.1 * k) for k in range(5))
    ),
    'three specks': scene_of(*ROAD, noise=trace(height_m=0.8)[::8]),
    'specks at two depths': scene_of(
        *ROAD, noise=np.vstack([trace(x, 0.8)[::8] for x in (30, 39)])
    ),
    'noise that goes on': scene_of(*ROAD, noise=arc(30, 0.3)[::2]),
}


@pytest.mark.parametrize('case', NO_OBJECT)
def test_a_false_detection_gets_no_box_from(case):
    assert fused(scene_of(*ROAD, trace()), AHEAD).names == ['car']
    assert fused(NO_OBJECT[case], AHEAD).names == []


def test_an_object_is_recovered_once():
    twice = view_of(standing((32, 0, CAR), (32, 0, CAR)), ['car', 'truck'], [0.97, 0.95])
    assert fused(scene_of(*ROAD, trace()), twice).names == ['car']
    walker = standing((30.2, 0, (0.4, 0.5, 1.7)))
    view = view_of(walker, ['person'], [0.97])
    scene = scene_of(*ROAD, noise=arc(30, 0.9, 0.2, -0.2))
    assert fused(scene, view, replace(view, name='second')).names == ['person']


def test_the_ground_is_fetched_only_for_a_sure_detection_with_no_cluster():
    calls, car = [], standing((32, 0, CAR))
    with_cluster = LidarScene(Objects.unnamed(car), ground=lambda: calls.append(1))
    without = with_cluster._replace(objects=Objects.unnamed(Boxes.empty()))
    fused(with_cluster, view_of(car.take([0, 0]), ['car', 'truck'], [0.97, 0.95]))
    fused(without, view_of(car, ['car'], [0.8]))
    fused(without, view_of(standing((60, 0, CAR)), ['car'], [0.97]))
    assert not calls
    assert not len(fused(without, AHEAD))
    assert calls == [1]
