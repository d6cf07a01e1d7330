from dataclasses import replace

import cv2
import numpy as np
import pytest
from calibration_truth import board_of, pair_of

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.corners import find_corners, suggest_count
from lidar_fusion_nodes.calibration.corners.grid import is_whole_pattern
from lidar_fusion_nodes.calibration.intrinsics import (
    adapt_intrinsics,
    estimate_intrinsics,
    warn_if_loose,
)
from lidar_fusion_nodes.calibration.sighting import sight_board
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.simulation.checkerboard import Studio
from lidar_fusion_nodes.tally import Tally

CLOSE = Studio(distance_m=(1.1, 2))
BOARD, SIZE = board_of(CLOSE), (960, 600)
WIDE = np.array([[330.0, 0, 470], [0, 331, 305], [0, 0, 1]])
FISHEYE = Camera(*SIZE, WIDE, np.array([-0.03, 0.01, 0, 0]), 'equidistant')


def views_of(studio, count=10):
    rng = np.random.default_rng(0)
    exact = (studio.camera.project(apply(studio.pose(i), BOARD.corners)) for i in range(count))
    return [rng.normal(corners, 0.1) for corners in exact]


def test_corners_lie_where_they_were_rendered():
    studio = Studio()
    truth = studio.camera.project(apply(studio.pose(0), BOARD.corners))
    corners = find_corners(pair_of(0)[0], BOARD)
    assert np.linalg.norm(corners[:, None] - truth, axis=2).min(0).max() < 0.2


def test_every_second_row_is_no_board():
    """OpenCV 4.5 returns this sheared grid when it is asked for 6 x 3 corners."""
    image = pair_of(0)[0]
    grid, grey = (
        find_corners(image, BOARD).reshape(5, 7, 2),
        cv2.cvtColor(image, cv2.COLOR_BGR2GRAY),
    )
    first = np.r_[[2 * grid[0, 0] - grid[0, 1]], grid[0, :5]]
    assert is_whole_pattern(grey, grid)
    assert not is_whole_pattern(grey, np.array([first, grid[2, :6], grid[4, 1:]]))


@pytest.mark.parametrize('count', [(8, 6), (6, 4), (9, 6), (7, 4)])
def test_a_wrong_count_finds_nothing_and_gets_the_right_one(count):
    board, images = Board(*count, 0.1), [pair_of(0)[0], pair_of(1)[0]]
    assert find_corners(images[0], board) is None
    assert suggest_count(images, board) == '7x5'


@pytest.mark.parametrize('studio', [CLOSE, Studio(camera=FISHEYE, distance_m=(0.6, 1.2))])
def test_the_lens_model_and_its_values_are_recovered(studio):
    found = estimate_intrinsics(views_of(studio), BOARD, SIZE)
    assert found.camera.model == studio.camera.model
    errors = (found.camera.matrix - studio.camera.matrix)[[0, 1, 0, 1], [0, 1, 2, 2]]
    assert (np.abs(errors) < 3.5 * found.deviation_px).all() and found.deviation_px.max() < 2


def test_too_few_or_face_on_views():
    with pytest.raises(InputError, match='at least 3'):
        estimate_intrinsics(views_of(CLOSE, 2), BOARD, SIZE)
    tally = Tally()
    warn_if_loose(estimate_intrinsics(views_of(CLOSE), BOARD, SIZE), tally)
    assert not tally.warnings
    warn_if_loose(
        estimate_intrinsics(views_of(replace(CLOSE, tilt_deg=(0, 0)), 4), BOARD, SIZE), tally
    )
    assert 'strongly tilted' in tally.warnings['loose_intrinsics']


def test_given_intrinsics_are_checked_against_the_images():
    def adapted(**changes):
        tally = Tally()
        camera = adapt_intrinsics(
            replace(CLOSE.camera, **changes), views_of(CLOSE), BOARD, SIZE, tally
        )
        return camera, list(tally.warnings)

    k = CLOSE.camera.matrix
    assert adapted()[1] == adapted(width=0, height=0)[1] == []
    assert adapted(distortion=np.zeros(5))[1] == ['intrinsics_misfit']
    assert adapted(matrix=k * (1.05, 1.05, 1))[1] == ['intrinsics_misfit']
    doubled = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]]) @ k
    camera, warnings = adapted(width=1920, height=1200, matrix=doubled)
    assert warnings == ['intrinsics_size'] and camera.matrix == pytest.approx(k)
    assert not adapted(projection=np.c_[k, (45, 0, 0)])[0].projection[:, 3].any()


@pytest.mark.parametrize('tilt_deg', [(0, 0), (35, 30)])
def test_the_board_pose_allows_for_skew(tilt_deg):
    matrix = CLOSE.camera.matrix + np.array([[0, 20, 0], [0, 0, 0], [0, 0, 0]])
    studio = replace(CLOSE, camera=replace(CLOSE.camera, matrix=matrix), tilt_deg=tilt_deg)
    corners = studio.camera.project(apply(studio.pose(0), BOARD.corners))
    seen = sight_board(corners, BOARD, studio.camera)
    assert seen.camera_from_board == pytest.approx(studio.pose(0), abs=1e-4)
