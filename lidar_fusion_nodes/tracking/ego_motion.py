"""How the sensor moved between two scans, as far as their poses tell."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, invert, levelling, rigid
from lidar_fusion_nodes.records.timing import USUAL_STEP_S

MAX_SENSOR_SPEED_MPS = 100.0  # no vehicle is faster, so the pose has jumped


@dataclass(frozen=True, eq=False)
class EgoMotion:
    """The step that led to a scan. Its frames are the scans' levelled frames, whose z is up."""

    stamp_ns: int | None = None  # None before the first scan
    step_s: float = 0.0
    level_from_lidar: Array = field(default_factory=rigid)
    fixed_from_level: Array | None = None
    now_from_before: Array = field(default_factory=rigid)
    over_ground: bool = False  # the step is known; else the sensor is taken to stand still
    velocity: Array = field(default_factory=lambda: np.zeros(2))  # m/s, when it was last known

    def seconds_until(self, stamp_ns: int) -> float:
        return 0.0 if self.stamp_ns is None else (stamp_ns - self.stamp_ns) / 1e9

    def advanced(
        self, stamp_ns: int, fixed_from_lidar: Array | None, up: tuple[float, float, float]
    ) -> EgoMotion:
        """The step from this scan to the next."""
        step_s = self.seconds_until(stamp_ns)
        level_from_lidar = rigid(None if up == Z_UP else levelling(up))
        pose = None if fixed_from_lidar is None else fixed_from_lidar @ level_from_lidar.T
        motion = self._motion_to(pose, step_s)
        over_ground, velocity = motion is not None, self.velocity
        if motion is None:
            motion = level_from_lidar @ self.level_from_lidar.T
        elif step_s:
            velocity = -motion[:2, 3] / step_s
        return EgoMotion(stamp_ns, step_s, level_from_lidar, pose, motion, over_ground, velocity)

    def _motion_to(self, pose: Array | None, step_s: float) -> Array | None:
        """`now_from_before`, or None if a pose is missing or has jumped."""
        if pose is None or self.fixed_from_level is None:
            return None
        motion = invert(pose) @ self.fixed_from_level
        reach_m = MAX_SENSOR_SPEED_MPS * max(step_s, USUAL_STEP_S)
        return motion if np.linalg.norm(motion[:3, 3]) <= reach_m else None
