"""Let the detections say how far the vehicle moved between a scan's points and an image.

Stamps can mislead. An offset may be a driver's delay and no real one, and a cloud may have been
deskewed without a sign of it. Allowing for motion that never was is as bad as ignoring real motion.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np

from lidar_fusion_nodes.fusion.alignment.detections import MIN_SCORE
from lidar_fusion_nodes.fusion.alignment.outlines import MAX_HEIGHT_M, MAX_LENGTH_M, MIN_HEIGHT_M
from lidar_fusion_nodes.fusion.cameras.projection import image_size, overlaps
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply
from lidar_fusion_nodes.records.view import NO_MOTION, View
from lidar_fusion_nodes.tally import Tally

USUAL_RANGE_M = 15.0  # of the objects that are named, at which a turn is compared with a shift
MAX_RANGE_M = 40.0  # a shift hardly moves what is farther away
MIN_SHIFT_M = 0.15  # motions that differ by less give the same result, and show nothing
MIN_IOU = 0.5  # under some motion, for a detection to count as matched
FIRST_CHECKS, THEN_EVERY = 8, 50  # scans, which keeps the cost small
MIN_DETECTIONS, MIN_T = 5, 3.0  # for another motion to win, by a paired t-test
FADING = 0.95  # of the evidence at each check, so that a mended driver is noticed


@dataclass
class _Differences:
    """Of the IoU of the same detections under two motions."""

    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    def add(self, values: Array) -> None:
        self.count = FADING * self.count + len(values)
        self.total = FADING * self.total + float(values.sum())
        self.squares = FADING * self.squares + float(values @ values)

    def t_statistic(self) -> float:
        if self.count < MIN_DETECTIONS or not self.squares:
            return 0.0
        variance = (self.squares - self.total**2 / self.count) / (self.count - 1)
        return self.total / math.sqrt(max(variance, 1e-12) * self.count)


@dataclass
class _Camera:
    motion: str = ''  # the one that has won; empty leaves it to the stamps
    checks: int = 0
    pause: int = 0  # scans until the next check
    # By a motion and its rival: how much better the rival fits.
    gains: defaultdict[tuple[str, str], _Differences] = field(
        default_factory=lambda: defaultdict(_Differences)
    )


class MotionCheck:
    def __init__(self) -> None:
        self._cameras: defaultdict[str, _Camera] = defaultdict(_Camera)

    def best_motion(self, view: View) -> str:
        """The motion that the view's stamps imply, unless another has clearly fitted better."""
        motion = self._cameras[view.name].motion
        is_offered = motion == NO_MOTION or motion in view.motions
        return motion if is_offered and view.settings.compensate_motion == 'auto' else view.motion

    def is_due(self, view: View) -> bool:
        """Whether to `learn` from this view. Ask once for each."""
        if view.settings.compensate_motion != 'auto' or not (view.motions and len(view.detections)):
            return False
        camera = self._cameras[view.name]
        camera.pause -= 1
        return camera.pause <= 0 and _largest_shift_m(view) >= MIN_SHIFT_M

    def learn(self, view: View, boxes: Boxes, settings: FusionSettings) -> None:
        camera, motion = self._cameras[view.name], self.best_motion(view)
        ious = _matched_ious(view, boxes, settings)
        for one, rival in permutations(ious, 2):
            camera.gains[one, rival].add(ious[rival] - ious[one])
        gains = {rival: camera.gains[motion, rival] for rival in ious if rival != motion}
        better = [rival for rival, gain in gains.items() if gain.t_statistic() > MIN_T]
        if better:
            camera.motion = max(better, key=lambda rival: gains[rival].total)
        camera.checks += 1
        is_clear = all(gain.t_statistic() < -MIN_T for gain in gains.values())
        camera.pause = THEN_EVERY if is_clear or camera.checks >= FIRST_CHECKS else 0


def _largest_shift_m(view: View) -> float:
    lever = (USUAL_RANGE_M, USUAL_RANGE_M, USUAL_RANGE_M, 1)
    pairs = combinations([np.eye(4), *view.motions.values()], 2)
    return max(float(np.abs((one - other) * lever).max()) for one, other in pairs)


def _matched_ious(view: View, boxes: Boxes, settings: FusionSettings) -> dict[str, Array]:
    """By motion, each matched detection's best IoU with a box of road-user size."""
    view = prepare_view(view, Z_UP, settings, Tally())
    found = view.detections.rectangles[view.detections.scores >= MIN_SCORE]
    length_m, height_m = boxes.size[:, :2].max(axis=1), boxes.size[:, 2]
    sized = (length_m <= MAX_LENGTH_M) & (height_m >= MIN_HEIGHT_M) & (height_m <= MAX_HEIGHT_M)
    centres = apply(view.camera_from_lidar, boxes.center)
    is_near = (centres[:, 2] > 0) & (np.linalg.norm(centres, axis=1) <= MAX_RANGE_M)
    corners = boxes.take(np.flatnonzero(sized & is_near)).corners()

    motions = {NO_MOTION: np.eye(4), **view.motions}
    seen = np.array([apply(view.mounting @ motion, corners) for motion in motions.values()])
    pixels = view.camera.project(seen.reshape(-1, 3), view.settings.rectified)
    pixels = pixels.reshape(len(motions), *corners.shape[:2], 2)
    pixels = np.clip(pixels[:, np.isfinite(pixels).all(axis=(0, 2, 3))], 0, image_size(view))
    rectangles = np.concatenate([pixels.min(axis=2), pixels.max(axis=2)], axis=2)
    ious = np.array([overlaps(found, each).max(axis=1, initial=0) for each in rectangles])
    return dict(zip(motions, ious[:, ious.max(axis=0) >= MIN_IOU], strict=True))
