"""A radar scan in the tracks' frame, with the vehicle's own motion taken out of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import interpolate
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.radar.measurement import wrapped

MIN_ELEVATION_COS = 0.5  # a steeper line of sight says little about motion along the ground
DERIVATIVE_STEP_S = 1e-3
POSE_VELOCITY_STD_MPS = 0.3  # two poses give the mean over their step, which lags in hard braking
STANDING_BANDS_MPS = (1.0, 0.5, 0.3)  # each round of the fit keeps the returns this near to rest
MIN_STANDING_RETURNS = 10  # fewer may all come from one slow object


@dataclass(frozen=True, eq=False)
class Returns:
    """A row per return, as a radar at rest in the plane of the tracks would have measured it."""

    radar: Array  # (2,), m: where the radar was
    step_s: float  # from the lidar's stamp to the radar's
    ranges: Array  # m
    directions: Array  # (N, 2): unit vectors
    range_rates: Array  # m/s; where speeds wrap, the slowest of the possible values
    periods: Array | None  # m/s: what a range rate may be off by, any number of times
    noise: tuple[float, float, float]  # as RadarScan.noise

    @classmethod
    def of(cls, scan: RadarScan, ego: EgoMotion) -> Returns:
        step_s = ego.seconds_until(scan.stamp_ns)
        before, pose = (_pose(scan, ego, at_s) for at_s in (step_s - DERIVATIVE_STEP_S, step_s))
        velocity = (pose[:3, 3] - before[:3, 3]) / DERIVATIVE_STEP_S

        rays = scan.points @ pose[:3, :3].T
        ranges, slant_ranges = np.hypot(rays[:, 0], rays[:, 1]), np.linalg.norm(rays, axis=1)
        flat = ranges > MIN_ELEVATION_COS * slant_ranges
        sights, ranges = rays[flat] / slant_ranges[flat, None], ranges[flat]
        rates = wrapped(scan.range_rates[flat] + sights @ velocity, scan.max_speed_mps)
        if ego.over_ground:
            rates = rates + sights[:, :2] @ _velocity_error(sights[:, :2], rates, scan.noise[2])
        cos = ranges / slant_ranges[flat]
        periods = 2 * scan.max_speed_mps / cos if scan.max_speed_mps else None
        directions = sights[:, :2] / cos[:, None]
        return cls(pose[:2, 3], step_s, ranges, directions, rates / cos, periods, scan.noise)

    @property
    def points(self) -> Array:
        return self.radar + self.ranges[:, None] * self.directions


def _pose(scan: RadarScan, ego: EgoMotion, at_s: float) -> Array:
    """`level_from_radar` at a time from the lidar's stamp, as the last step's motion has it."""
    mounting = ego.level_from_lidar @ scan.lidar_from_radar
    if not (ego.over_ground and ego.step_s):
        return mounting
    return interpolate(np.eye(4), ego.now_from_before, -at_s / ego.step_s) @ mounting


def _velocity_error(sights: Array, rates: Array, std_mps: float) -> Array:
    """(2,): what the radar's velocity lacks, if most of what it sees is to stand still.

    This is a least-squares fit, with the velocity from the poses as its prior.
    """
    error, prior = np.zeros(2), (std_mps / POSE_VELOCITY_STD_MPS) ** 2 * np.eye(2)
    for band_mps in STANDING_BANDS_MPS:
        standing = np.abs(rates + sights @ error) < band_mps
        if standing.sum() < max(MIN_STANDING_RETURNS, len(rates) / 2):
            return np.zeros(2)
        A = sights[standing]
        error = np.linalg.solve(A.T @ A + prior, -A.T @ rates[standing])
    return error
