"""Settings of the cameras, of naming, and of tracking."""

from __future__ import annotations

from dataclasses import dataclass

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
    min_iou: float = setting(0.3, 'Least image overlap that names a box.', '', 0.01, 1)


@dataclass(frozen=True)
class TrackingSettings(SettingsGroup):
    enabled: bool = setting(True, "Track objects; false passes HLDF's own output on.")
