"""Range sensors that do not spin a fan of beams. Each can stand in for a `Lidar`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.simulation.lidar import Lidar, Sweep
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene

# Multiples of these two, modulo 1, fill a square evenly and never repeat (the R2 sequence).
_PLASTIC_NUMBER = 1.324717957244746
_AZIMUTH_STEP, _ELEVATION_STEP = 1 / _PLASTIC_NUMBER, 1 / _PLASTIC_NUMBER**2


def _robot_mounting() -> Array:
    return rigid(translation=(0, 0, 0.4))


@dataclass(frozen=True, eq=False)
class Mid360(Lidar):
    """The field of view and the point rate of a Livox Mid-360. No two scans have the same rays."""

    beams: int = 4
    elevation_deg: tuple[float, float] = (-7.0, 52.0)
    columns: int = 5000
    min_range_m: float = 0.1
    max_range_m: float = 40.0
    layout: str = 'livox'
    base_from_lidar: Array = field(default_factory=_robot_mounting)
    first_column: int = 0  # of the endless pattern; `sweep` sets it from the time

    @cached_property
    def _rays(self) -> Array:
        fired = self.first_column + np.arange(self.columns)[:, None]
        azimuth = 2 * np.pi * (fired * _AZIMUTH_STEP % 1)
        share = (fired * _ELEVATION_STEP + np.arange(self.beams) / self.beams) % 1
        elevation = np.radians(np.interp(share, (0, 1), self.elevation_deg))
        flat = np.cos(elevation)
        return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], -1)

    def sweep(
        self, scene: Scene, vehicle: Motion, time_s: float, stamp_ns: int, rng: np.random.Generator
    ) -> Sweep:
        by_then = replace(self, first_column=round(time_s / self.period_s) * self.columns)
        return Lidar.sweep(by_then, scene, vehicle, time_s, stamp_ns, rng)


@dataclass(frozen=True, eq=False)
class DepthCamera(Lidar):
    """A pinhole depth camera that faces +x, with `beams` rows of `columns` pixels."""

    beams: int = 120
    elevation_deg: tuple[float, float] = (-29.0, 29.0)
    columns: int = 212
    noise_m: float = 0.01
    min_range_m: float = 0.3
    max_range_m: float = 8.0
    base_from_lidar: Array = field(default_factory=_robot_mounting)
    width_deg: float = 87.0

    @cached_property
    def _rays(self) -> Array:
        half_width = np.tan(np.radians(self.width_deg) / 2)
        left = np.linspace(half_width, -half_width, self.columns)[:, None]
        bottom, top = np.tan(np.radians(self.elevation_deg))
        up = np.linspace(bottom, top, self.beams)
        rays = np.stack(np.broadcast_arrays(1.0, left, up), axis=-1)
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)
