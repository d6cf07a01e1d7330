from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lidar_fusion_nodes.geometry.camera import Camera, Readout
from lidar_fusion_nodes.geometry.camera_checks import check_camera

POINTS = np.array([[1.0, -0.5, 6.0], [-2.0, 1.0, 9.0], [0.1, 0.3, 2.0]])
BARREL = np.array([-0.3, 0.1, 0.001, 0, -0.01])
MILD = BARREL / 10


def k_of(fx, fy, cx, cy):
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]])


def camera(k, p=None, size=(1280, 720), tx=0, **fields):
    return Camera(*size, k, projection=np.c_[k if p is None else p, (tx, 0, 0)], **fields)


def read_out(whole, left, top, width, height, binning=1):
    cut = np.array([[1, 0, -left], [0, 1, -top], [0, 0, binning]]) / binning
    return replace(
        whole, width=width // binning, height=height // binning, matrix=cut @ whole.matrix,
        projection=cut @ whole.projection, readout=Readout((whole.width, whole.height), cut),
    )  # fmt: skip


def scaled(factor):
    return np.diag([factor, factor, 1]) @ K


K, GAZEBO = k_of(900, 900, 646, 355), k_of(277, 277, 160, 120)
TRUE, CENTRED = camera(K), camera(k_of(900, 900, 640, 360))
SIXTY_DEGREES = camera(k_of(1108, 1108, 640, 360))
RIGHT_EYE = camera(K, tx=-54)
REPAIRED = {
    'default P': (camera(K, GAZEBO), TRUE, 'K is used for both'),
    'default K': (camera(GAZEBO, K), TRUE, 'P is used for both'),
    'default K and P': (camera(GAZEBO), SIXTY_DEGREES, "Gazebo's defaults"),
    'default P at its own size': (
        camera(k_of(160, 160, 160, 120), GAZEBO, (320, 240)),
        camera(k_of(160, 160, 160, 120), size=(320, 240)),
        'K is used for both',
    ),
    'default K at its own size': (
        camera(GAZEBO, k_of(160, 160, 160, 120), (320, 240)),
        camera(k_of(160, 160, 160, 120), size=(320, 240)),
        'P is used for both',
    ),
    'default P with a baseline': (camera(K, GAZEBO, tx=-277 * 0.06), RIGHT_EYE, 'K is used'),
    'zoomed P': (camera(K, k_of(1100, 1100, 646, 355)), TRUE, 'at odds'),
    'shifted P': (camera(K, k_of(900, 900, 740, 355)), TRUE, 'at odds'),
    'zoomed P of a lens': (
        camera(K, k_of(1800, 1800, 646, 355), distortion=MILD),
        camera(K, distortion=MILD),
        'at odds',
    ),
    'P not resized': (
        camera(K, scaled(2), distortion=BARREL), camera(K, distortion=BARREL), 'at odds',
    ),
    'identity P': (camera(K, np.eye(3)), TRUE, 'K is used for both'),
    'identity K': (camera(np.eye(3), K), TRUE, 'P is used for both'),
    'singular P': (camera(K, K[[0, 0, 2]]), TRUE, 'K is used for both'),
    'half size': (camera(scaled(1 / 2)), TRUE, '640 x 360'),
    'larger size': (camera(scaled(1.5)), TRUE, '1920 x 1080'),
    'slightly larger size': (camera(scaled(1.25)), TRUE, '1600 x 900'),
    'other shape': (camera(k_of(450, 450, 323, 237.5)), TRUE, '640 x 480'),
    'transposed': (Camera(1280, 720, K.T), TRUE, 'column by column'),
    'all scaled': (camera(scaled(2) / 2), TRUE, 'ends in 0.5'),
    'negative': (camera(k_of(-900, -900, 646, 355)), TRUE, 'negative'),
    'normalised': (camera(K / [[1280], [720], [1]]), TRUE, 'shares of the image'),
    'no centre': (camera(k_of(900, 900, 0, 0)), CENTRED, 'the middle is used'),
    'centre exchanged': (camera(k_of(900, 900, 355, 646)), TRUE, 'cx and cy are exchanged'),
    'size exchanged': (camera(K, size=(720, 1280)), TRUE, 'width and height are exchanged'),
    'absurd size': (camera(K, size=(1, 1)), camera(K, size=(0, 0)), 'no image has that size'),
    'one focal length': (camera(k_of(900, 1, 646, 355)), TRUE, 'used for both'),
    'square view': (camera(k_of(900, 506.25, 646, 355)), TRUE, 'as high as it is wide'),
    'R of ones': (camera(K, rectification=np.ones((3, 3))), TRUE, 'R is no rotation'),
    'R of axes': (camera(K, rectification=np.eye(3)[[1, 2, 0]]), TRUE, 'R is no rotation'),
    'millimetres': (camera(K, tx=-54_000), RIGHT_EYE, 'millimetres'),
    'under a region': (
        read_out(camera(K, GAZEBO), 600, 40, 640, 480, 2),
        read_out(TRUE, 600, 40, 640, 480, 2),
        'K is used for both',
    ),
    'binned twice': (
        read_out(camera(K, size=(640, 360)), 0, 0, 640, 360, 2),
        read_out(TRUE, 0, 0, 1280, 720, 2),
        'binned already',
    ),
}  # fmt: skip
SOUND = {
    'no size': camera(K, size=(0, 0)),
    'sky cut off': camera(k_of(1400, 1400, 965, 60), size=(1920, 600)),
    'side cut off': camera(k_of(900, 900, 246, 355), size=(880, 720)),
    'portrait': camera(k_of(900, 900, 355, 646), size=(720, 1280)),
    'stretched': camera(k_of(450, 800, 323, 316), size=(640, 640)),
    'cheap lens': camera(k_of(1454, 1459, 470, 230), size=(800, 600)),
    'telephoto': camera(k_of(12_000, 12_000, 646, 355)),
    'Gazebo at 320 x 240': camera(GAZEBO, size=(320, 240)),
    'right eye': RIGHT_EYE,
    'homogeneous P': camera(K, 2 * K),
    'fisheye': camera(k_of(230, 230, 646, 355), k_of(90, 90, 640, 360), model='equidistant'),
    'region': read_out(TRUE, 0, 0, 320, 200),
    'binned region': read_out(TRUE, 800, 400, 400, 300, 2),
}


@pytest.mark.parametrize('kind', REPAIRED)
def test_the_true_projection_is_recovered(kind):
    stated, true, cause = REPAIRED[kind]
    checked = check_camera(stated)
    assert cause in checked.warning('front', stated)
    assert (checked.camera.width, checked.camera.height) == (true.width, true.height)
    for rectified in (False, True):
        expected = true.project(POINTS, rectified)
        assert checked.camera.project(POINTS, rectified) == pytest.approx(expected)
    assert not check_camera(checked.camera).faults


@pytest.mark.parametrize('k', [np.eye(3), k_of(3.6, 3.6, 640, 360), k_of(1e6, 1e6, 640, 360)])
@pytest.mark.parametrize('size', [(1280, 720), (0, 0)])
def test_an_absurd_focal_length_is_refused(k, size):
    checked = check_camera(camera(k, size=size))
    assert checked.camera is None and 'no lens has' in checked.faults[0]


@pytest.mark.parametrize(
    ('stated', 'cause'),
    [
        (camera(k_of(900, 900, 200, 600)), 'far from the middle'),
        (camera(k_of(900, 900, 640, -50)), 'far from the middle'),
        (camera(K, distortion=np.array([-30.0, 0, 0, 0, 0])), 'folds'),
    ],
)
def test_what_has_no_repair_is_kept_and_reported(stated, cause):
    checked = check_camera(stated)
    assert cause in checked.faults[0]
    assert checked.camera.projection == pytest.approx(stated.projection)


@pytest.mark.parametrize('kind', SOUND)
def test_a_sound_model_is_left_alone(kind):
    assert check_camera(SOUND[kind])[:2] == (SOUND[kind], [])


@pytest.mark.parametrize('alpha', [0, 0.5, 1])
@pytest.mark.parametrize('focal', [600, 900, 2000])
@pytest.mark.parametrize('distortion', [MILD, BARREL, -MILD])
def test_what_opencv_rectifies_is_sound(alpha, focal, distortion):
    k, size = k_of(focal, focal, 670, 340), (1280, 720)
    p = cv2.getOptimalNewCameraMatrix(k, distortion, size, alpha)[0]
    assert not check_camera(camera(k, p, distortion=distortion)).faults
    for verged in (0.0, 0.02, 0.2):
        for flags in (0, cv2.CALIB_ZERO_DISPARITY):
            turn, shift = np.array([[0], [verged], [0]]), np.array([[-0.2], [0.001], [0]])
            r1, r2, p1, p2 = cv2.stereoRectify(
                k, distortion, k, distortion, size, turn, shift, flags=flags, alpha=alpha
            )[:4]
            for r, p in ((r1, p1), (r2, p2)):
                assert not check_camera(Camera(*size, k, distortion, 'plumb_bob', r, p)).faults


VALUES = st.sampled_from([0, 0, 1, -1, 0.5, 1e-9, 277, 360, 640, 900, 1e29])


@settings(max_examples=60, deadline=None)
@given(st.lists(VALUES, min_size=26, max_size=26), st.sampled_from([(0, 0), (0, 9), (1280, 720)]))
@pytest.mark.filterwarnings('error')
def test_any_numbers_give_a_verdict(values, size):
    k, p, d = np.split(np.array(values, float), [9, 21])
    for matrix in (k.reshape(3, 3), K):
        checked = check_camera(Camera(*size, matrix, d, projection=p.reshape(3, 4)))
        assert checked.faults if checked.camera is None else not checked.camera.fault()
