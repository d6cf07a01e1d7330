"""The checkerboard finder in light that differs across the board, or is poor all over."""

import cv2
import numpy as np
import pytest
from calibration_truth import board_of, pair_of

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.corners import find_corners, suggest_count
from lidar_fusion_nodes.calibration.corners.grid import sharpened
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.simulation.checkerboard import Studio

STUDIO = Studio()
BOARD = board_of(STUDIO)
TRUTH = STUDIO.camera.project(apply(STUDIO.pose(0), BOARD.corners))
# Of the grey levels, and of x and y from -1 to 1 across the board.
LIGHTS = {
    'shade': lambda grey, x, y: grey * np.clip(0.5 + x, 0.1, 1),
    'shadow edge': lambda grey, x, y: grey * np.clip(0.5 + 8 * (x + 0.4 * y), 0.15, 1),
    'vignetting': lambda grey, x, y: grey * np.maximum(np.exp(-2 * (x * x + y * y)), 0.05),
    'glare': lambda grey, x, y: grey + 0.9 * (255 - grey) * np.exp(-4 * (x * x + y * y)),
    'low contrast': lambda grey, x, y: 150 + 0.08 * grey,
    'dark': lambda grey, x, y: 0.06 * grey,
}


def lit(kind, grey, corners):
    y, x = np.indices(grey.shape)
    (middle_x, middle_y), reach = corners.mean(0), np.ptp(corners, axis=0).max() / 2
    image = LIGHTS[kind](grey.astype(float), (x - middle_x) / reach, (y - middle_y) / reach)
    return np.random.default_rng(0).normal(image, 1).clip(0, 255).astype(np.uint8)


def errors_px(corners, truth):
    return np.linalg.norm(corners[:, None] - truth, axis=2).min(0)


@pytest.mark.parametrize('kind', LIGHTS)
def test_corners_lie_where_they_were_rendered(kind):
    corners = find_corners(lit(kind, pair_of(0)[0][..., 0], TRUTH), BOARD, thorough=False)
    errors = errors_px(corners, TRUTH)
    assert errors.mean() < 0.3 and errors.max() < 1.5


def test_a_wrong_count_finds_nothing_in_shade_and_gets_the_right_one():
    image = lit('shadow edge', pair_of(0)[0][..., 0], TRUTH)
    assert find_corners(image, Board(3, 5, 0.1)) is None  # as many as are in the light
    assert suggest_count([image], Board(8, 6, 0.1)) == '7x5'


def test_a_corner_under_a_highlight_is_placed_by_its_neighbours():
    grey, grid = pair_of(0)[0][..., 0].copy(), TRUTH.reshape(BOARD.rows, BOARD.columns, 2)
    radius = round(0.2 * np.linalg.norm(grid[2, 4] - grid[2, 3]))
    cv2.circle(grey, [round(at) + radius // 2 for at in grid[2, 3]], radius, 255, -1)
    assert errors_px(sharpened(grey, grid), TRUTH).max() < 0.3


def test_a_corner_that_the_detector_misplaced_is_put_back():
    grey, grid = pair_of(0)[0][..., 0], TRUTH.reshape(BOARD.rows, BOARD.columns, 2).copy()
    grid[2, 3] += 0.45 * (grid[3, 4] - grid[2, 3])
    assert errors_px(sharpened(grey, grid), TRUTH).max() < 0.2


@pytest.mark.parametrize(('level', 'blur_px'), [(128, 0.1), (8, 0.1), (100, 2)])
def test_amplified_noise_never_reaches_the_slow_detectors(level, blur_px, monkeypatch):
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 3, (480, 640)), (0, 0), blur_px)
    wall = (level + noise * 3 / noise.std()).clip(0, 255).astype(np.uint8)
    shown, detect = [], cv2.findChessboardCorners

    def watched(picture, *arguments, **options):
        shown.append(picture)
        return detect(picture, *arguments, **options)

    monkeypatch.setattr(cv2, 'findChessboardCorners', watched)
    assert find_corners(wall, BOARD) is None
    assert len(shown) == 1 and shown[0] is wall


def test_real_boards_half_in_deep_shade(data):
    board = Board(9, 6, 0.025)
    for path in sorted((data / 'chessboard-images').glob('*.jpg'))[::3]:
        grey = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        shaded = (grey * np.clip(np.linspace(-4, 5, grey.shape[1]), 0.12, 1)).astype(np.uint8)
        assert errors_px(find_corners(shaded, board), find_corners(grey, board)).max() < 0.6
