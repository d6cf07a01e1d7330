"""What self-calibration knows of one camera."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import rigid, rotation_of
from lidar_fusion_nodes.records.view import View

AXES = ('pitch', 'yaw', 'roll')  # about the optical frame's x (right), y (down) and z (forward)
Angles = tuple[float, float, float]
NO_ANGLES = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class RotationError:
    """Each is a rotation vector that takes the calibrated optical frame to the true one."""

    estimate_rad: Angles
    std_rad: Angles
    correction_rad: Angles  # what is applied: zero until the estimate is sure, and bounded
    sightings: int  # of objects that line up at the estimate
    is_misaligned: bool = False  # an error has been sure and lasting enough for a warning

    @cached_property
    def correction(self) -> Array:
        """4 x 4, to go before `camera_from_lidar`."""
        angle = math.hypot(*self.correction_rad)
        scale = math.sin(angle / 2) / angle if angle else 0.0
        return rigid(rotation_of([*(scale * a for a in self.correction_rad), math.cos(angle / 2)]))

    def corrected(self, view: View) -> View:
        if not any(self.correction_rad):
            return view
        rows = len(view.camera_from_lidar)  # a caller may leave out the last
        return replace(
            view, camera_from_lidar=self.correction[:rows, :rows] @ view.camera_from_lidar
        )

    def figures(self) -> dict[str, float]:
        """For diagnostics and summary.json."""
        vectors = self.estimate_rad, self.std_rad, self.correction_rad
        return {
            f'{axis}_{kind}_deg': round(math.degrees(angle), 2) + 0
            for kind, angles in zip(('error', 'std', 'correction'), vectors, strict=True)
            for axis, angle in zip(AXES, angles, strict=True)
        } | {'sightings': self.sightings, 'misaligned': self.is_misaligned}
