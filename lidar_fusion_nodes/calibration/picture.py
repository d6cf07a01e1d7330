"""A pose's scan drawn on its image, to judge a calibration by eye."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.result import Calibration, PoseResult
from lidar_fusion_nodes.calibration.search import within_reach
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply

MAX_DOTS = 30_000
MAGENTA, WHITE, RED = (255, 0, 255), (255, 255, 255), (80, 80, 255)


def draw_pose(
    image: Array, scan: Array, pose: PoseResult, calibration: Calibration, board: Board
) -> Array:
    """Points from red (near) to blue (far), the fitted ones magenta, the pattern outlined."""
    picture = image.copy()
    height, width = picture.shape[:2]
    unit = max(1, round(width / 900))

    def visible(points: Array) -> tuple[Array, Array]:
        points = apply(calibration.camera_from_lidar, points)
        pixels = calibration.camera.project(points)
        inside = np.flatnonzero(((pixels >= 0) & (pixels < (width, height))).all(1))
        if len(inside) > MAX_DOTS:
            inside = np.random.default_rng(0).choice(inside, MAX_DOTS, replace=False)
        inside = inside[np.argsort(-points[inside, 2])]
        return np.rint(pixels[inside]).astype(int), np.linalg.norm(points[inside], axis=1)

    pixels, ranges = visible(within_reach(scan))
    if len(pixels):
        shades = np.interp(np.log(ranges), np.log(np.percentile(ranges, (1, 99))), (235, 20))
        colours = cv2.applyColorMap(shades.astype(np.uint8)[:, None], cv2.COLORMAP_TURBO)[:, 0]
        for pixel, colour in zip(pixels.tolist(), colours.tolist(), strict=True):
            cv2.circle(picture, tuple(pixel), unit, colour, -1)
    for pixel in [] if pose.points is None else visible(pose.points)[0].tolist():
        cv2.circle(picture, tuple(pixel), unit, MAGENTA, -1)
    if pose.camera_from_board is not None:
        outline = calibration.camera.project(apply(pose.camera_from_board, _outline(board)))
        outline = np.rint(outline[np.isfinite(outline).all(1)]).astype(np.int32)
        cv2.polylines(picture, [outline], True, (0, 255, 0), unit, cv2.LINE_AA)

    verdict = (
        f'REJECTED: {pose.rejected}' if pose.rejected else f'{1000 * (pose.residual_m or 0):.1f} mm'
    )
    caption = f'{pose.name}: {verdict}'.encode('ascii', 'replace').decode()
    length = cv2.getTextSize(caption, cv2.FONT_HERSHEY_SIMPLEX, 1, unit)[0][0]
    bar = np.zeros((28 * unit, width, 3), np.uint8)  # below, so that it hides nothing
    scale, colour = min(0.6 * unit, 0.96 * width / length), RED if pose.rejected else WHITE
    origin = (6 * unit, 20 * unit)
    cv2.putText(bar, caption, origin, cv2.FONT_HERSHEY_SIMPLEX, scale, colour, unit, cv2.LINE_AA)
    return np.vstack([picture, bar])


def _outline(board: Board) -> Array:
    """In short steps, because the lens bends it."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * board.pattern_m / 2
    steps = np.linspace(corners[:-1], corners[1:], 12, axis=1).reshape(-1, 2)
    return np.c_[steps, np.zeros(len(steps))]
