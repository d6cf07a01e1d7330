from dataclasses import replace

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, invert

K = np.array([[150, 0.5, 158], [0, 152, 101], [0, 0, 1]])
CAMERAS = {
    'plumb_bob': (Camera(320, 200, K, np.array([-0.2, 0.05, 0.002, -0.001, 0])), False),
    'fisheye': (Camera(320, 200, K, np.array([-0.05, 0.01, 0, 0]), 'equidistant'), False),
    'stereo': (Camera(320, 200, K, projection=np.c_[K, (-80, 0, 0)]), True),
}
CAR = sim.car(sim.Motion(12, 0))


def red(image):
    blue, green, red = image.astype(int).transpose(2, 0, 1)
    return (red > 100) & (green < 40) & (blue < 40)


@pytest.mark.parametrize('kind', CAMERAS)
def test_things_appear_where_the_camera_model_projects_them(kind):
    model, rectified = CAMERAS[kind]
    camera, ball = sim.MountedCamera(model, sim.looking(2.0), rectified), np.array([-5.5, 3.5, 3])
    scene = sim.Scene(solids=[sim.sphere(ball, 0.3, colour=(0, 0, 255))])
    rows, columns = np.nonzero(red(sim.Drive(scene, camera=camera).image()))
    expected = model.project(apply(invert(camera.base_from_camera), ball)[None], rectified)[0]
    np.testing.assert_allclose((columns.mean(), rows.mean()), expected, atol=0.4)


@pytest.mark.parametrize('kind', CAMERAS)
@pytest.mark.parametrize('place', [(8, 2, 0.6), (2.5, -2.2, 0)])
def test_a_detection_fits_the_objects_pixels(kind, place):
    model, rectified = CAMERAS[kind]
    body = sim.box((0, 0, 0.75), (4, 1.8, 1.5), colour=(0, 0, 255))
    actor = sim.Actor('car', sim.labels.CAR, (4, 1.8, 1.5), sim.Motion(*place), {'car': body})
    drive = sim.Drive(
        sim.Scene(actors=[actor]), camera=sim.MountedCamera(model, rectified=rectified)
    )
    rows, columns = np.nonzero(red(drive.image()))
    drawn = columns.min(), rows.min(), columns.max(), rows.max()
    np.testing.assert_allclose(drive.sightings()[0].rectangle, drawn, atol=3)


def test_what_is_hidden_or_behind_is_not_detected():
    def names(*solids, yaw=0.0):
        camera = sim.MountedCamera(base_from_camera=sim.looking(yaw))
        return sim.Drive(sim.Scene(solids=solids, actors=[CAR]), camera=camera).detections().names

    assert names() == names(sim.cylinder((6, 0, 0), 0.05, 3)) == ['car']
    assert names(sim.box((6, 0, 1), (0.2, 4, 4))) == names(yaw=np.pi) == []


def test_a_cyclist_is_a_person_above_a_bicycle():
    found = sim.Drive(sim.Scene(actors=[sim.cyclist(sim.Motion(9, 0, 1.2))])).detections()
    assert found.names == ['person', 'bicycle']
    assert (found.rectangles[0, 1::2] < found.rectangles[1, 1::2]).all()


def test_flaws_come_at_their_rates():
    exact = sim.Drive(sim.Scene(actors=[CAR]))
    flawed = replace(exact, detector=sim.Detector(2, 0.25, 0.1, delay_s=0.2, jitter_s=0.1))
    seen = exact.sightings()
    rectangles = np.concatenate([flawed.detections(index, seen).rectangles for index in range(800)])
    assert len(rectangles) == pytest.approx(600, abs=40)
    assert np.std(rectangles - seen[0].rectangle) == pytest.approx(2, rel=0.1)
    delays = np.array([flawed.latency_s(index) for index in range(800)], float)
    assert np.isnan(delays).sum() == pytest.approx(80, abs=25)
    assert 0.2 <= np.nanmin(delays) < 0.21 and 0.29 < np.nanmax(delays) <= 0.3
