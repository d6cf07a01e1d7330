"""What a radar measures."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class RadarScan:
    """The returns of one message, all finite, with what the tracker must know of their radar."""

    radar: str
    stamp_ns: int
    points: Array  # (N, 3), m, in the radar's frame
    range_rates: Array  # (N,), m/s, positive as the distance grows
    lidar_from_radar: Array
    # Standard deviations of one return's range (m), bearing (rad) and range rate (m/s).
    noise: tuple[float, float, float]
    max_speed_mps: float = 0.0  # a faster range rate wraps round to the opposite sign; 0 if none
