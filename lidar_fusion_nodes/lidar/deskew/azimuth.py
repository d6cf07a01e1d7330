"""Times for a spinning lidar that sends none, from how far it had turned."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.deskew.times import STAMP_SHARES

CLOCKWISE, UNORDERED, COUNTERCLOCKWISE = -1, 0, 1  # the sign of the azimuth's change
ORDER_SAMPLES = 2000  # more than two to a beam, so that beam-by-beam order shows as many turns
BEAM_SPREAD_TURNS = 0.05  # how far apart in azimuth the beams of one firing may point
STEADY_SHARE = 0.99  # of the steps between samples must be that small; the rest may cross gaps
MIN_SWEEP_TURNS, MAX_SWEEP_TURNS = 0.15, 1.5  # from a cropped scan to one that overlaps itself
ROUNDING_TURNS = 1e-5  # float32's error must not send the first column to the sweep's end


def times_from_azimuth(points: Array, settings: DeskewSettings) -> Array:
    """Seconds from the stamp for (N, 3) points in the lidar's own frame; NaN without an azimuth."""
    if points.ndim != 2 or points.shape[1] < 2:
        raise InputError(f'points must be (N, 3), not {points.shape}')
    turns, valid = _azimuth_turns(points)
    if not valid.any():
        return turns
    order = _firing_direction(turns)
    spins = {'clockwise': CLOCKWISE, 'counterclockwise': COUNTERCLOCKWISE}
    direction = spins.get(settings.spin, CLOCKWISE if order == UNORDERED else order)
    start_deg = settings.start_azimuth_deg
    start_turns = start_deg[0] / 360 if start_deg else turns[valid.argmax()]
    phase = (turns - start_turns) * direction  # the share of the sweep before each point
    phase -= np.floor(phase + ROUNDING_TURNS)
    if order != UNORDERED:
        _unwrap_seam(phase, valid)
    return (phase - STAMP_SHARES.get(settings.stamp_at, 0.0)) * settings.period_s


def _azimuth_turns(points: Array) -> tuple[Array, Array]:
    """Each point's azimuth in turns, and whether it has one."""
    x, y = np.ascontiguousarray(points[:, 0]), np.ascontiguousarray(points[:, 1])
    with np.errstate(invalid='ignore'):
        turns = np.arctan2(y, x) * np.float32(1 / math.tau)
    valid = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    turns[~valid] = np.nan
    return turns, valid


def _firing_direction(turns: Array) -> int:
    """The way that the lidar spins, if the points are in firing order; else UNORDERED."""
    sample = turns[:: max(len(turns) // ORDER_SAMPLES, 1)]
    steps = np.diff(sample[np.isfinite(sample)])
    steps -= np.round(steps)  # the shorter way round
    total = float(steps.sum())
    steady = len(steps) and np.quantile(np.abs(steps), STEADY_SHARE) < BEAM_SPREAD_TURNS
    if not (steady and MIN_SWEEP_TURNS < abs(total) < MAX_SWEEP_TURNS):
        return UNORDERED
    return COUNTERCLOCKWISE if total > 0 else CLOCKWISE


def _unwrap_seam(phase: Array, valid: Array) -> None:
    """Beams fired together straddle the sweep's start. Their place in the cloud tells the side."""
    half = int(np.flatnonzero(valid)[np.count_nonzero(valid) // 2])
    early, late = phase[:half], phase[half:]
    early[early > 1 - BEAM_SPREAD_TURNS] -= 1
    late[late < BEAM_SPREAD_TURNS] += 1
