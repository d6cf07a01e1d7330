"""Naming on simulated scans: the kinds of scene that defeat a plain overlap of boxes."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import Frame, distances_outside, known

from lidar_fusion_nodes.drawing.point_labels import label_points
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import levelling
from lidar_fusion_nodes.records.classes import NUMBERED, OTHER_NUMBER, class_number
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.simulation.actors import car, cyclist, pedestrian, truck
from lidar_fusion_nodes.simulation.camera import MountedCamera, looking, pinhole
from lidar_fusion_nodes.simulation.detector import Detector
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.lidar import Lidar
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import box, cylinder

ACROSS = np.pi / 2
SCENES = {
    'end on': ([car(Motion(20, 0))], []),
    'askew': ([car(Motion(14, 4, 0.6))], []),
    'a lorry': ([truck(Motion(22, -5, 0.2))], []),
    'cut by the border': ([car(Motion(6, -4.5))], []),
    'near hides far': ([car(Motion(11, 0)), car(Motion(19, 1.7))], []),
    'a pole in front': ([car(Motion(18, 0, ACROSS))], [cylinder((9, 0, 0), 0.2, 4)]),
    'a hedge in front': ([car(Motion(18, 0, ACROSS))], [box((13, 0, 0.5), (0.6, 9, 1))]),
    'a wall behind': ([pedestrian(Motion(12, 1))], [box((12.5, 0, 1.5), (0.3, 9, 3))]),
    'along a hedge': ([car(Motion(14, -3))], [box((14, -4.3, 0.9), (16, 0.6, 1.8))]),
    'bumper to bumper': ([car(Motion(12, -4)), car(Motion(16.35, -4))], []),
    'two side by side': ([pedestrian(Motion(10, 0.3)), pedestrian(Motion(10, -0.3))], []),
    'a cyclist': ([cyclist(Motion(12, 2, 1.2))], []),
    'a person by a car': ([car(Motion(12, 3)), pedestrian(Motion(11, 1.7))], []),
    'far away': ([car(Motion(70, 3)), pedestrian(Motion(55, -4))], []),
}


def frame_of(scene, cameras=None, **drive):
    actors, solids = SCENES[scene]
    drive = Drive(Scene(solids=solids, actors=actors), detector=Detector(noise_px=0.5), **drive)
    return Frame.simulated(drive, cameras=cameras)


def assert_found(objects, truth):
    assert sorted(objects.names[k] for k in known(objects)) == sorted(truth.names)
    found = objects.boxes.take(known(objects))
    for name, center, yaw in zip(truth.names, truth.boxes.center, truth.boxes.yaw, strict=True):
        gaps = np.linalg.norm(found.center - center, axis=1)
        assert gaps.min() < (0.15 if name == 'person' else 0.4) + 0.01 * center[0]
        if name != 'person':
            assert abs(np.sin(found.yaw[gaps.argmin()] - yaw)) < 0.15


@pytest.mark.parametrize('scene', SCENES)
def test_each_road_user_is_found_once_and_no_obstacle_is_lost(scene):
    frame = frame_of(scene)
    objects = frame.named()
    assert_found(objects, frame.sweep.objects)
    assert distances_outside(objects.boxes, frame.points[frame.labels >= 0]).max() < 0.01


@pytest.mark.parametrize(
    'scene', ['askew', 'near hides far', 'a pole in front', 'two side by side']
)
def test_sixteen_beams(scene):
    frame = frame_of(scene, lidar=Lidar.preset(16))
    assert_found(frame.named(), frame.sweep.objects)


def test_the_scenes_do_split_and_merge_clusters():
    assert len(frame_of('two side by side').objects) == 1
    split = frame_of('a pole in front')
    assert (len(split.objects), len(split.named())) == (3, 2)
    assert len(split.named(complete=False)) == 2


@pytest.mark.parametrize(
    ('model', 'distortion'),
    [
        ('plumb_bob', [-0.25, 0.06, 0.002, -0.001, 0]),
        ('rational_polynomial', [0.9, 0.2, 0, 0, 0.005, 1.2, 0.45, 0.04]),
        ('equidistant', [-0.04, 0.01, 0, 0]),
    ],
)
def test_raw_images(model, distortion):
    lens = Camera(896, 320, pinhole().matrix, np.array(distortion), model)
    raw = MountedCamera(lens, looking(0.75), rectified=False)
    frame = frame_of('two side by side', [raw])
    assert_found(frame.named(), frame.sweep.objects)
    frame.views = [
        replace(view, settings=replace(view.settings, rectified=True)) for view in frame.views
    ]
    assert not known(frame.named())


def test_two_cameras_share_a_scene():
    cameras = [MountedCamera(base_from_camera=looking(yaw)) for yaw in (0.4, -0.7, 3.1)]
    for scene in ('near hides far', 'two side by side', 'a lorry'):
        frame = frame_of(scene, cameras)
        assert_found(frame.named(), frame.sweep.objects)


def test_rounding_of_yaws_changes_nothing():
    frame = frame_of('along a hedge')
    before, boxes = frame.named(), frame.objects.boxes
    for nudge in (1e-15, -1e-15):
        frame.objects = replace(frame.objects, boxes=replace(boxes, yaw=boxes.yaw + nudge))
        np.testing.assert_allclose(frame.named().boxes.corners(), before.boxes.corners(), atol=1e-9)


def test_points_carry_their_class_and_track():
    frame = frame_of('along a hedge')
    objects = frame.named()
    objects = replace(objects, ids=100 + np.arange(len(objects)))
    cloud = label_points(frame.points, frame.labels, objects)
    assert cloud.dtype.names == ('x', 'y', 'z', 'class', 'track', 'rgb')
    np.testing.assert_array_equal(cloud['x'], frame.points[:, 0])
    on_car = distances_outside(frame.sweep.objects.boxes, frame.points) < 0.05
    assert np.mean(cloud['class'][on_car] == 3) > 0.99  # the rest is cut off with the hedge
    assert set(cloud['track'][cloud['class'] == 3]) == {100 + objects.names.index('car')}
    assert np.mean(cloud['class'][~on_car] == 0) > 0.9
    assert len(set(cloud['rgb'].view(np.uint32))) == 2

    up = (0.5, 0.0, 0.8)
    tilted = label_points(frame.points @ levelling(up), frame.labels, objects.tilted(up))
    assert np.mean(tilted['track'] == cloud['track']) > 0.999


def test_points_without_objects():
    nothing = Objects.unnamed(Boxes.empty())
    cloud = label_points(np.ones((2, 3), np.float32), np.array([0, -1]), nothing)
    assert (cloud['class'].tolist(), cloud['track'].tolist()) == ([0, 0], [-1, -1])
    assert not len(label_points(np.ones((0, 3), np.float32), np.zeros(0, int), nothing))


def test_class_numbers_are_stable():
    names = ('unknown', 'person', 'car', 'traffic_light', 'toothbrush', 'cyclist', 'tram', 'ufo')
    assert [class_number(name) for name in names] == [0, 1, 3, 10, 80, 81, 84, OTHER_NUMBER]
    assert len(set(NUMBERED)) == len(NUMBERED)
