"""A vehicle with a lidar, a camera and any number of radars, moving through a scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.simulation.camera import SIGHT_M, MountedCamera
from lidar_fusion_nodes.simulation.detector import Detector, Sighting, sightings
from lidar_fusion_nodes.simulation.lidar import Lidar, Sweep
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.radar import Radar, RadarSweep
from lidar_fusion_nodes.simulation.rendering import render
from lidar_fusion_nodes.simulation.scene import Moment, Scene


@dataclass(frozen=True, eq=False)
class Drive:
    """Scan `index` is stamped `index` lidar periods after the start, and so is its image.

    Results depend on the seed and the index alone, not on the order of calls. For a second
    camera, use `dataclasses.replace(drive, camera=...)`.
    """

    scene: Scene
    vehicle: Motion = field(default_factory=Motion)
    lidar: Lidar = field(default_factory=Lidar)
    camera: MountedCamera = field(default_factory=MountedCamera)
    detector: Detector = field(default_factory=Detector)
    seed: int = 0
    start_ns: int = 1_700_000_000 * 10**9
    radars: Sequence[Radar] = ()

    @property
    def camera_from_lidar(self) -> Array:
        return invert(self.camera.base_from_camera) @ self.lidar.base_from_lidar

    def time_s(self, index: int) -> float:
        return index * self.lidar.period_s

    def stamp_ns(self, index: int) -> int:
        return self.start_ns + round(self.time_s(index) * 1e9)

    def world_from_base(self, time_s: float) -> Array:
        return self.vehicle.poses(time_s, self.scene.ground)

    def twist(self, time_s: float) -> tuple[Array, Array]:
        """Linear and angular velocity along the base's axes, as odometry reports them."""
        return self.vehicle.twist(time_s, self.scene.ground)

    def sweep(self, index: int = 0) -> Sweep:
        time_s, stamp_ns = self.time_s(index), self.stamp_ns(index)
        return self.lidar.sweep(self.scene, self.vehicle, time_s, stamp_ns, self._rng(index, 0))

    def radar_sweeps(self, index: int = 0) -> list[RadarSweep]:
        """Those of every radar from just after the lidar's last scan up to scan `index`."""
        sweeps = []
        for number, radar in enumerate(self.radars):
            for count in radar.counts(self.time_s(index - 1), self.time_s(index)):
                rng = np.random.default_rng([self.seed, count, 3, number])
                sweeps.append(radar.sweep(self.scene, self.vehicle, count, self.start_ns, rng))
        return sweeps

    def sightings(self, index: int = 0) -> list[Sighting]:
        """The truth behind `detections`."""
        return sightings(*self._camera_view(index))

    def detections(self, index: int = 0, seen: list[Sighting] | None = None) -> Detections2D:
        """Pass `seen` if you have this index's sightings already."""
        seen = self.sightings(index) if seen is None else seen
        return self.detector.detect(seen, self._rng(index, 1))

    def latency_s(self, index: int) -> float | None:
        """How long after their stamp the detections arrive; None if they never do."""
        return self.detector.latency_s(self._rng(index, 2))

    def image(self, index: int = 0) -> Array:
        return render(*self._camera_view(index))

    def _camera_view(self, index: int) -> tuple[Moment, MountedCamera, Array]:
        time_s = self.time_s(index)
        pose = self.world_from_base(time_s) @ self.camera.base_from_camera
        return self.scene.at(time_s, pose[:3, 3], SIGHT_M), self.camera, pose

    def _rng(self, index: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, index, purpose])
