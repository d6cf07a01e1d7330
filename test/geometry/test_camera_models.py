import cv2
import numpy as np
import pytest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.camera import Camera

K = np.array([[610.0, 0, 630], [0, 600, 370], [0, 0, 1]])
LENSES = {
    'plumb_bob': [-0.28, 0.07, 0.002, -0.001, 0.004],
    'rational_polynomial': [0.9, 0.2, 0.001, -0.002, 0.005, 1.2, 0.45, 0.04],
    'equidistant': [-0.04, 0.01, -0.006, 0.001],
}
POINTS = np.random.default_rng(0).uniform((-4, -3, 5), (4, 3, 30), (300, 3))


@pytest.mark.parametrize('model', LENSES)
def test_projection_agrees_with_opencv(model):
    distortion, zero = np.array(LENSES[model]), np.zeros(3)
    project = cv2.fisheye.projectPoints if model == 'equidistant' else cv2.projectPoints
    expected = project(POINTS[:, None], zero, zero, K, distortion)[0].reshape(-1, 2)
    pixels = Camera(1280, 720, K, distortion, model).project(POINTS)
    np.testing.assert_allclose(pixels, expected, atol=1e-6)


@pytest.mark.parametrize('rectified', [False, True])
@pytest.mark.parametrize('model', LENSES)
def test_rays_undo_projection(model, rectified):
    rotation = cv2.Rodrigues(np.array([0.02, -0.01, 0.03]))[0]
    camera = Camera(1280, 720, K, np.array(LENSES[model]), model, rotation, np.c_[K, (45, 1, 0.01)])
    eye, rays = camera.rays(camera.project(POINTS, rectified), rectified)
    towards = (POINTS - eye) / np.linalg.norm(POINTS - eye, axis=1, keepdims=True)
    np.testing.assert_allclose(rays, towards, atol=1e-5)


def test_all_of_p_is_used():
    camera = Camera(1280, 720, K, projection=np.c_[K, (60, 0, 0)])
    assert camera.project(np.array([[0.0, 0, 10]]), rectified=True).tolist() == [[636, 370]]


def test_points_behind_or_folded_back_have_no_pixel():
    camera = Camera(1280, 720, K, np.array([-0.3, 0, 0, 0, 0]))
    # Unchecked, the polynomial would put the second point near the image's centre.
    assert np.isnan(camera.project(np.array([[0.0, 0, -5], [1.8, 0, 1]]))).all()


def test_an_unknown_model_matters_only_for_raw_images():
    camera = Camera(1280, 720, K, np.array([0.5, 0.1]), 'double_sphere')
    assert camera.fault(rectified=True) == ''
    with pytest.raises(InputError, match='double_sphere'):
        camera.project(POINTS)
