"""A few images and thinned scans, to draw a calibration before and after."""

from __future__ import annotations

from collections import defaultdict

import cv2
import numpy as np

from lidar_fusion_nodes.calibration.targetless.recording import Pair, Shot, Sweep, pairs_of
from lidar_fusion_nodes.calibration.targetless.solver import MIN_IOUS, Refinement
from lidar_fusion_nodes.drawing.alignment import draw_alignment
from lidar_fusion_nodes.formats.images import decode_image
from lidar_fusion_nodes.fusion.alignment.edges import match_outlines, projected, rectangles_around
from lidar_fusion_nodes.fusion.alignment.outlines import MAX_RANGE_M
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.split import LidarResult

IMAGES = 10  # of each camera, spread over the recording
MAX_DOTS = 12_000  # of each scan
CELL_M = 0.15  # one dot is kept of each cube, so that near walls do not take them all
SAME_IMAGE_S = 0.02


class Snapshots:
    def __init__(self, scans: int) -> None:
        self._scans_per_image = scans / IMAGES
        self._dots: dict[float, tuple[Array, Array]] = {}  # by time: points, and their clusters
        self._images: defaultdict[str, dict[float, bytes]] = defaultdict(dict)

    def add_scan(self, time_s: float, lidar: LidarResult) -> None:
        points = lidar.split.obstacles
        rows = np.flatnonzero(np.abs(points).max(axis=1, initial=0) < MAX_RANGE_M)
        cells = ((points[rows] + MAX_RANGE_M) / CELL_M).astype(int)
        numbers = np.ravel_multi_index(tuple(cells.T), [int(2 * MAX_RANGE_M / CELL_M) + 2] * 3)
        rows = rows[np.unique(numbers, return_index=True)[1]]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MAX_DOTS)).astype(int)]
        self._dots[time_s] = points[rows].astype(np.float16), lidar.labels[rows]

    def wants_image(self, name: str) -> bool:
        return len(self._dots) > (len(self._images[name]) + 0.5) * self._scans_per_image

    def add_image(self, name: str, time_s: float, image: Array) -> None:
        self._images[name][time_s] = cv2.imencode('.jpg', image)[1].tobytes()

    def picture(
        self, name: str, sweeps: list[Sweep], shots: list[Shot], sizes: Sizes, result: Refinement
    ) -> Array:
        """The guess above the result, on the shot with the most matches that has an image."""
        choices = []
        for shot in shots:
            for after in pairs_of(sweeps, [shot], result.correction, result.offset_s, result.lag_s):
                matched = match_outlines(after.outlines, after.view, sizes, MIN_IOUS[-1]).clusters
                choices.append((shot, after, matched, self._image_at(name, shot.time_s)))
        shot, after, matched, jpeg = max(choices, key=lambda c: (bool(c[3]), len(c[2])))
        image = decode_image(jpeg, name) if jpeg else None

        sweep, ahead_s = after.sweep, shot.time_s - after.sweep.time_s
        before = Pair(shot.view, sweep.outlines.moved(ahead_s * sweep.velocities), sweep)
        panels = [
            draw_alignment(
                image,
                pair.view,
                self._dots_of(pair, seconds),
                rectangles_around(projected(pair.outlines, pair.view)[matched], pair.view),
                title,
            )
            for title, pair, seconds in (
                ('before', before, ahead_s),
                ('after', after, ahead_s + result.offset_s),
            )
        ]
        return np.vstack(panels)

    def _image_at(self, name: str, time_s: float) -> bytes:
        near = (jpeg for t, jpeg in self._images[name].items() if abs(t - time_s) < SAME_IMAGE_S)
        return next(near, b'')

    def _dots_of(self, pair: Pair, ahead_s: float) -> Array:
        """The scan's points `ahead_s` later. Those of an outline go where it went."""
        points, labels = self._dots[pair.sweep.time_s]
        shifts = ahead_s * pair.sweep.flow(points.astype(float))
        moves = pair.outlines.centres - pair.sweep.outlines.centres
        for label, move in zip(pair.outlines.labels, moves, strict=True):
            shifts[labels == label] = move
        return points + shifts
