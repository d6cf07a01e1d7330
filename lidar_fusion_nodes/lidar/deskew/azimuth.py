"""Times for a spinning lidar that sends none, from how far it had turned."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.deskew.times import STAMP_SHARES

ORDER_SAMPLES = 2000  # more than two to a beam, so that beam-by-beam order shows as many turns
BEAM_SPREAD_TURNS = 0.05  # how far apart in azimuth the beams of one firing may point


def times_from_azimuth(points: Array, settings: DeskewSettings) -> Array:
    """Seconds from the stamp for (N, 3) points in the lidar's own frame; NaN without an azimuth."""
    x, y = np.ascontiguousarray(points[:, 0]), np.ascontiguousarray(points[:, 1])
    with np.errstate(invalid='ignore'):
        turns = np.arctan2(y, x) * np.float32(1 / math.tau)
    valid = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    turns[~valid] = np.nan
    if not valid.any():
        return turns
    order = _firing_direction(turns)
    direction = {'clockwise': -1, 'counterclockwise': 1, 'auto': order or -1}[settings.spin]
    start = settings.start_azimuth_deg
    share = (turns - (start[0] / 360 if start else turns[valid.argmax()])) * direction
    share -= np.floor(share + 1e-5)  # rounding must not send the first column to the end
    if order:  # beams fired together straddle the seam; their place in the cloud tells the side
        half = int(np.flatnonzero(valid)[np.count_nonzero(valid) // 2])
        early, late = share[:half], share[half:]
        early[early > 1 - BEAM_SPREAD_TURNS] -= 1
        late[late < BEAM_SPREAD_TURNS] += 1
    return (share - STAMP_SHARES.get(settings.stamp_at, 0.0)) * settings.period_s


def _firing_direction(turns: Array) -> int:
    """1 or -1 if the points are in firing order, making at most one turn; else 0."""
    sample = turns[:: max(len(turns) // ORDER_SAMPLES, 1)]
    steps = np.diff(sample[np.isfinite(sample)])
    steps -= np.round(steps)
    total = float(steps.sum())
    steady = len(steps) and np.quantile(np.abs(steps), 0.99) < BEAM_SPREAD_TURNS
    return int(math.copysign(1, total)) if steady and 0.15 < abs(total) < 1.5 else 0
