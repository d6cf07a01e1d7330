"""A spinning lidar."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, invert, rigid
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.layouts import LAYOUTS, pack
from lidar_fusion_nodes.simulation.materials import PAVING, Material
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.receiver import Receiver
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.tracing import GROUND, trace

# Elevation span and columns, like a VLP-16, an HDL-32E and an HDL-64E at 10 Hz.
PRESETS = {16: ((-15.0, 15.0), 1800), 32: ((-30.67, 10.67), 2170), 64: ((-24.8, 2.0), 2000)}
# Without a receiver, intensity follows the colour.
_GROUND_ALBEDO, _PAINT_ALBEDO = 90, 255
_GRAZING_SHARE, _FACING_SHARE = 0.3, 0.7  # of the albedo: at any angle, and more head-on


@dataclass(frozen=True, eq=False)
class Sweep:
    """One turn of the lidar and its truth. Per-point arrays are in the cloud's order."""

    cloud: Array  # in the lidar's layout
    points: Array  # (N, 3) float32
    times_s: Array  # (N,), from the stamp
    labels: Array  # (N,) uint32, as in a SemanticKITTI .label file
    objects: Objects  # every actor in range, in the lidar's frame at the stamp
    object_points: Array  # (K,): how many points each got
    stamp_ns: int
    world_from_lidar: Array  # at the stamp

    @property
    def classes(self) -> Array:
        return self.labels & 0xFFFF

    @property
    def instances(self) -> Array:
        """The id of the actor that each point lies on, or 0."""
        return self.labels >> 16

    @property
    def is_ground(self) -> Array:
        return np.isin(self.classes, labels.GROUND_CLASSES)


@dataclass(frozen=True, eq=False)
class Lidar:
    beams: int = 64
    elevation_deg: tuple[float, float] = PRESETS[64][0]
    columns: int = PRESETS[64][1]
    noise_m: float = 0.02  # standard deviation of the range
    min_range_m: float = 1.0
    max_range_m: float = 100.0
    period_s: float = 0.1
    clockwise: bool = True  # seen from its +z; a sweep starts and ends at its -x
    distortion: bool = False  # true: each column is fired from where the sensor is by then
    layout: str = 'xyzi'  # a key of LAYOUTS
    missing: float | None = None  # a ray with no return is left out, or gets this as x, y and z
    base_from_lidar: Array = field(default_factory=lambda: rigid(translation=(0, 0, 1.73)))
    # Above 1, the beams crowd round the horizon, as those of most lidars for cars do.
    crowding: float = field(default=1.0, kw_only=True)
    receiver: Receiver | None = field(default=None, kw_only=True)  # None loses no return

    @classmethod
    def preset(cls, beams: int, **changes: Any) -> Lidar:
        """With the field of view of the nearest of the 16-, 32- and 64-beam presets."""
        span, columns = PRESETS[min(PRESETS, key=lambda known: abs(known - beams))]
        return replace(cls(beams, span, columns), **changes)

    @property
    def up(self) -> tuple[float, float, float]:
        """The vehicle's z axis in the lidar's frame."""
        x, y, z = self.base_from_lidar[2, :3].tolist()
        return Z_UP if z > 1 - 1e-12 else (x, y, z)

    @cached_property
    def _rays(self) -> Array:
        """(columns, beams, 3), in firing order."""
        azimuth = np.pi - 2 * np.pi * (np.arange(self.columns)[:, None] + 0.5) / self.columns
        azimuth = azimuth if self.clockwise else -azimuth
        elevation = np.radians(np.linspace(*self.elevation_deg, self.beams))
        if self.crowding != 1:
            ends = elevation[[0, -1]]
            low, high = np.sign(ends) * np.abs(ends) ** (1 / self.crowding)
            even = np.linspace(low, high, self.beams)
            elevation = np.sign(even) * np.abs(even) ** self.crowding
        flat = np.cos(elevation)
        axes = flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)
        return np.stack(np.broadcast_arrays(*axes), axis=-1)

    def sweep(
        self, scene: Scene, vehicle: Motion, time_s: float, stamp_ns: int, rng: np.random.Generator
    ) -> Sweep:
        """The scan stamped at `time_s`. Actors stand where they are at the stamp."""
        layout = LAYOUTS[self.layout]
        column_s = (np.arange(self.columns) / self.columns - layout.stamp_at_end) * self.period_s
        world_from_lidar = vehicle.poses(time_s, scene.ground) @ self.base_from_lidar
        poses, origins = world_from_lidar, world_from_lidar[:3, 3]
        if self.distortion:
            poses = vehicle.poses(time_s + column_s, scene.ground) @ self.base_from_lidar
            origins = np.repeat(poses[:, :3, 3], self.beams, axis=0)
        rays = self._rays if self.receiver is None else self.receiver.aimed(self._rays)
        directions = (rays @ np.swapaxes(poses[..., :3, :3], -1, -2)).reshape(-1, 3)

        reach_m = self.max_range_m + abs(vehicle.speed_mps) * self.period_s
        moment = scene.at(time_s, world_from_lidar[:3, 3], reach_m)
        hits = trace(scene.ground, moment.solids, origins, directions, self.max_range_m, self.beams)
        if self.receiver is not None:
            hits = self.receiver.widened(hits, self.beams, rng)
        ranges = hits.distance + self.noise_m * rng.standard_normal(len(directions))
        facing = -np.einsum('ij,ij->i', hits.normal, directions)
        if self.receiver is None:
            albedo = np.r_[moment.solids.colour.mean(axis=1), 0, _GROUND_ALBEDO][hits.target]
            if scene.ground is not None and scene.ground.lines_y:
                x, y, _ = (origins + directions * np.minimum(hits.distance, reach_m)[:, None]).T
                albedo[(hits.target == GROUND) & scene.ground.is_painted(x, y)] = _PAINT_ALBEDO
            intensity = np.rint(albedo * (_GRAZING_SHARE + _FACING_SHARE * facing))
        else:
            material = np.vstack([moment.solids.material, Material(), PAVING])[hits.target]
            ranges, intensity = self.receiver.measure(ranges, facing, material, self.beams, rng)
        returned = (ranges >= self.min_range_m) & (ranges <= self.max_range_m)
        ranges[~returned] = 0

        truth = np.r_[moment.solids.label, 0, 0].astype(np.uint32)[hits.target]
        if scene.ground is not None:
            y = origins[..., 1] + directions[:, 1] * np.minimum(hits.distance, reach_m)
            truth = np.where(hits.target == GROUND, scene.ground.label(y), truth)
        truth[~returned] = labels.UNLABELLED

        kept = np.flatnonzero(returned | (self.missing is not None))
        points = (self._rays.reshape(-1, 3) * ranges[:, None]).astype(np.float32).take(kept, axis=0)
        if self.missing is not None:
            points[~returned] = self.missing
        column, ring = np.divmod(kept, self.beams)
        counts = np.bincount(truth >> 16, minlength=1 << 16)
        return Sweep(
            pack(layout, points, intensity[kept], ring, column_s[column], stamp_ns),
            points,
            column_s[column],
            truth[kept],
            moment.objects(invert(world_from_lidar), self.up),
            counts[[placed.instance for placed in moment.actors]],
            stamp_ns,
            world_from_lidar,
        )
