"""Settings of the cameras, of naming, and of tracking."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.fusion.classes import COCO_NAMES, USUAL_SIZES, size_table
from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class CameraSettings(SettingsGroup):
    stamp_offset_s: float = setting(
        0.0, "Added to this camera's stamps to put them on the lidar's clock.", 's', -1e10, 1e10
    )
    rectified: bool = setting(
        True, 'The detector ran on the rectified image (use P); false for the raw one (K and D).'
    )
    detector_size: tuple[int, ...] = setting(
        (), 'Width and height the image was resized to for the detector; empty if it was not.',
        'px', 1, 100_000, kind=int, length=2,
    )  # fmt: skip
    frame: str = setting('', "The camera's optical frame in tf; empty takes CameraInfo's.")
    calibration_file: str = setting(
        '', 'A file with the lidar-to-camera transform, used instead of tf.'
    )
    intrinsics_file: str = setting('', 'A camera calibration file, used instead of CameraInfo.')


@dataclass(frozen=True)
class FusionSettings(SettingsGroup):
    method: str = setting(
        'points', 'Match detections to cluster points, or to projected box corners by plain IoU.',
        choices=('points', 'corners'),
    )  # fmt: skip
    min_fit: float = setting(
        0.35, 'Least fit of points to a sure detection that names them (points).', '', 0.01, 1
    )
    min_iou: float = setting(0.3, 'Least image overlap that names a box (corners).', '', 0.01, 1)
    min_score: float = setting(0.0, 'Detections with a lower score are ignored.', '', 0, 1)
    class_names: tuple[str, ...] = setting(
        COCO_NAMES, 'The names of numeric class ids, from 0. The default is COCO-80.'
    )
    complete: bool = setting(True, "Grow named boxes to their class's size, away from the sensor.")
    class_sizes: tuple[str, ...] = setting(
        USUAL_SIZES, "'name length width height' in metres. Classes left out keep their default."
    )

    def check_together(self) -> None:
        size_table(self.class_sizes)


@dataclass(frozen=True)
class TrackingSettings(SettingsGroup):
    enabled: bool = setting(True, "Track objects; false passes HLDF's own output on.")
    max_unseen_s: float = setting(
        1.0, 'How long a track outlives its last box. A longer gap between scans resets all.',
        's', 0.05, 60,
    )  # fmt: skip
    acceleration_mps2: float = setting(
        2.0, 'Typical acceleration: higher follows faster, lower gives smoother velocities.',
        'm/s^2', 0.01, 100,
    )  # fmt: skip
