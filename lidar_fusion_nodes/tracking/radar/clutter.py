"""How often false alarms would agree on a track's speed by chance."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.radar.measurement import dot, left_of
from lidar_fusion_nodes.tracking.radar.returns import Returns

# The least that a radar covers in range (m), bearing (rad) and range rate (m/s). A few returns
# that lie close together would otherwise look like dense clutter.
MIN_COVERAGE = (20.0, 1.0, 10.0)


def false_alarm_densities(returns: Returns, is_false: Array) -> Array:
    """At each return, false alarms per m^2 and per m/s, from those that are known to be false.

    They are taken to be spread evenly over the radar's cells of range, bearing and range rate.
    """
    if not is_false.any():
        return np.zeros(len(is_false))
    ahead = returns.directions.mean(axis=0)
    bearings = np.arctan2(dot(returns.directions, left_of(ahead)), dot(returns.directions, ahead))
    spans = [np.ptp(values) for values in (returns.ranges, bearings, returns.range_rates)]
    return is_false.sum() / math.prod(np.maximum(spans, MIN_COVERAGE)) / returns.ranges


def chance_agreements(per_mps: Array, gate_mps: Array, reach_mps: Array, counts: Array) -> Array:
    """Roughly the expected number of groups of `counts` false alarms within a gate.

    `per_mps` is their density on the track's footprint. A group's lie within reach of its first.
    """
    return 2 * gate_mps * per_mps * np.minimum(2 * reach_mps * per_mps / counts, 1) ** (counts - 1)
