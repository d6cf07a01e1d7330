"""A vehicle's size does not change, so all of its completed boxes measure the same one."""

from __future__ import annotations

import math

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import VEHICLE
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.tracking.association import MAX_GROWTH_SHARE
from lidar_fusion_nodes.tracking.tracks import Tracks

SCORE_POWER = 8  # a box of which little was seen has 3/4 of the score, and so a tenth of the weight
MIN_SCORE, MAX_SCORE = 0.1, 1.0  # some detectors leave the score at 0, or give it in percent
FADING = 0.9  # of the earlier boxes' weight at each new one, since their errors are alike
MAX_SHRINK_M = 0.15  # a mirror; more could uncover what the lidar sees in this scan


def with_refined_sizes(tracks: Tracks, measured: Objects, published: Boxes) -> Boxes:
    """Vehicles get the weighted mean of their lengths and widths. Updates `tracks` in place.

    All three have a row for each track. The faces towards the sensor were seen, and stay.
    """
    rows = (tracks.kinds == VEHICLE).nonzero()[0].tolist()
    if not rows:
        return published
    center, size = published.center.copy(), published.size.copy()
    for row in rows:
        mean_length, mean_width, total = tracks.size_estimate[row].tolist()
        if measured.names[row] != UNKNOWN:
            width, length = sorted(measured.boxes.size[row, :2].tolist())
            weight = min(max(float(measured.scores[row]), MIN_SCORE), MAX_SCORE) ** SCORE_POWER
            total = FADING * total + weight
            mean_length += (length - mean_length) * weight / total
            mean_width += (width - mean_width) * weight / total
            tracks.size_estimate[row] = mean_length, mean_width, total

        (x, y, _), (along, across, _) = center[row].tolist(), size[row].tolist()
        means = (mean_length, mean_width) if along >= across else (mean_width, mean_length)
        cos, sin = math.cos(published.yaw[row]), math.sin(published.yaw[row])
        along, forward = _resized(along, means[0], x * cos + y * sin)
        across, leftward = _resized(across, means[1], y * cos - x * sin)
        center[row, :2] = forward * cos - leftward * sin, forward * sin + leftward * cos
        size[row, :2] = along, across
    return Boxes(center, size, published.yaw)


def _resized(side_m: float, mean_m: float, middle_m: float) -> tuple[float, float]:
    """A side and its middle, along one axis from the sensor. Seen square on, both ends move."""
    new_m = min(max(mean_m, side_m - MAX_SHRINK_M), side_m * (1 + MAX_GROWTH_SHARE))
    away = math.copysign(1, middle_m) if abs(middle_m) >= side_m / 2 else 2 * middle_m / side_m
    return new_m, middle_m + away * (new_m - side_m) / 2
