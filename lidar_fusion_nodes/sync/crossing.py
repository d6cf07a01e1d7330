"""The moment at which a sweep crossed a camera's view."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.timing import SweepTimes

HALF_VIEW_RAD = math.radians(30)  # the middle of the view, left and right of the optical axis
MIN_POINTS = 5
SEAM_SHARE = 0.5  # of the sweep: a longer pause between points in view is its start and its end
MAJORITY = 2  # times as many points make the side of the seam that is farther from the stamp win


def crossing_ns(sweep: SweepTimes | None, camera_from_lidar: Array) -> int:
    """From the scan's stamp. It is 0 with no point times, or with no points in view."""
    if sweep is None:
        return 0
    right, _, ahead = camera_from_lidar[:3, :3] @ sweep.points.T + camera_from_lidar[:3, 3:]
    times_s = np.sort(sweep.times_s[np.abs(right) < math.tan(HALF_VIEW_RAD) * ahead])
    if len(times_s) < MIN_POINTS:
        return 0
    pauses_s = np.diff(times_s)
    if pauses_s.max() > SEAM_SHARE * np.ptp(sweep.times_s):
        sides = np.split(times_s, [pauses_s.argmax() + 1])
        near, far = sorted(sides, key=lambda side: abs(side[0]))
        times_s = far if len(far) > MAJORITY * len(near) else near
    # The middle of the span, since the median would follow where the scene returns most points.
    return round((float(times_s[0]) + float(times_s[-1])) / 2 * 1e9)
