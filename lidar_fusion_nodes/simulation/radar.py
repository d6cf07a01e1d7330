"""An automotive radar: a few noisy returns with Doppler speeds, and false alarms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import apply, directions_of, invert, rigid
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import STEP_S, Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.tracing import GROUND, trace
from lidar_fusion_nodes.tracking.radar.measurement import wrapped

RAY_STEP_DEG = 0.5
ELEVATIONS_DEG = (-2.0, -0.5, 0.5, 2.0)
GROUND_SHARE = 0.1  # a road reflects most of the beam away from the radar
FALSE_ALARM_MPS = 30.0  # their speeds are spread evenly up to this, either way


class RadarSweep(NamedTuple):
    radar: Radar
    stamp_ns: int
    cloud: Array  # x, y, z and doppler, in the radar's frame
    instances: Array  # (N,): the id of the actor that each return is from, or 0


@dataclass(frozen=True, eq=False)
class Radar:
    name: str = 'radar'  # also its frame
    base_from_radar: Array = field(default_factory=lambda: rigid(translation=(2.0, 0, 0.6)))
    field_of_view_deg: float = 120.0
    max_range_m: float = 100.0
    period_s: float = 0.06  # out of step with the lidar, as a real one is
    delay_s: float = 0.02  # from a stamp to its message
    detection_rate: float = 0.2  # the chance that a ray which meets an object gives a return
    range_std_m: float = 0.15
    angle_std_deg: float = 1.0
    range_rate_std_mps: float = 0.12
    false_alarms: int = 10  # in each scan
    max_speed_mps: float = 0.0  # Doppler wraps past this; 0 never
    doppler_sign: int = 1  # -1 where an approaching object is positive

    def counts(self, after_s: float, until_s: float) -> range:
        """The numbers of the scans in a span of time. Number 0 is at time 0."""
        first, last = (math.floor(round(s / self.period_s, 6)) for s in (after_s, until_s))
        return range(max(first + 1, 0), last + 1)

    def sweep(
        self, scene: Scene, vehicle: Motion, count: int, start_ns: int, rng: np.random.Generator
    ) -> RadarSweep:
        time_s, half_deg = count * self.period_s, self.field_of_view_deg / 2
        azimuths = np.arange(-half_deg, half_deg, RAY_STEP_DEG) + rng.uniform(0, RAY_STEP_DEG)
        angles = np.radians(np.stack(np.meshgrid(azimuths, ELEVATIONS_DEG, indexing='ij'), -1))
        angles = angles.reshape(-1, 2)
        pose = vehicle.poses(time_s, scene.ground) @ self.base_from_radar
        origin, rays = pose[:3, 3], directions_of(*angles.T) @ pose[:3, :3].T
        moment = scene.at(time_s, origin, self.max_range_m)
        hits = trace(
            scene.ground, moment.solids, origin, rays, self.max_range_m, len(ELEVATIONS_DEG)
        )
        chances = self.detection_rate * np.where(hits.target == GROUND, GROUND_SHARE, 1)
        kept = (hits.distance <= self.max_range_m) & (rng.random(len(rays)) < chances)
        ranges, rays, angles = hits.distance[kept], rays[kept], angles[kept]
        instances = np.r_[moment.solids.label, 0, 0].astype(np.uint32)[hits.target[kept]] >> 16

        points = origin + ranges[:, None] * rays
        velocities = np.zeros_like(points) - _velocities(origin, vehicle, time_s, scene.ground)
        for placed in moment.actors:
            on, actor = instances == placed.instance, placed.actor
            if on.any():
                upright = actor.label == labels.PERSON
                velocities[on] += _velocities(
                    points[on], actor.motion, time_s, scene.ground, upright
                )
        values = np.c_[ranges, angles, np.einsum('ij,ij->i', velocities, rays)]
        angle_std = math.radians(self.angle_std_deg)
        stds = self.range_std_m, angle_std, angle_std, self.range_rate_std_mps
        values += stds * rng.standard_normal(values.shape)

        limits = np.array([self.max_range_m, math.radians(half_deg), angle_std, FALSE_ALARM_MPS])
        alarms = rng.uniform(limits * (0, -1, -1, -1), limits, (self.false_alarms, 4))
        ranges, azimuths, elevations, rates = np.r_[values, alarms].T
        cloud = make_cloud(
            ranges[:, None] * directions_of(azimuths, elevations),
            doppler=wrapped(self.doppler_sign * rates, self.max_speed_mps).astype(np.float32),
        )
        instances = np.r_[instances, np.zeros(self.false_alarms, np.uint32)]
        return RadarSweep(self, start_ns + round(time_s * 1e9), cloud, instances)


def _velocities(
    points: Array, motion: Motion, time_s: float, ground: Ground | None, upright: bool = False
) -> Array:
    """Of points in the world that ride on a moving body."""
    before, now, after = motion.poses(time_s + STEP_S * np.array([-1, 0, 1]), ground, upright)
    on_body = apply(invert(now), points)
    return (apply(after, on_body) - apply(before, on_body)) / (2 * STEP_S)
