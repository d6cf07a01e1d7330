"""One camera's part in one scan."""

from __future__ import annotations

from dataclasses import dataclass, field

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.setting import SettingsGroup, setting

NO_ANSWER = Detections2D.empty()  # told by identity from an image in which nothing was found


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
    detector_fit: str = setting(
        'stretch', 'How the image became detector_size: stretched, or scaled evenly and then '
        'padded or cropped about its centre.', choices=('stretch', 'pad', 'crop'), kw_only=True,
    )  # fmt: skip
    character_ids: bool = setting(
        False, 'Each class id is one raw character, as detectnet sends, even if it looks like a '
        'digit or a letter.', kw_only=True,
    )  # fmt: skip
    frame: str = setting('', "The camera's optical frame in tf; empty takes CameraInfo's.")
    calibration_file: str = setting(
        '', 'A file with the lidar-to-camera transform, used instead of tf.'
    )
    intrinsics_file: str = setting('', 'A camera calibration file, used instead of CameraInfo.')
    check_model: bool = setting(
        True, 'Repair a camera model that cannot be right, and warn; false takes it as it is.',
        kw_only=True,
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class View:
    name: str
    camera: Camera
    camera_from_lidar: Array  # 4 x 4, into the optical frame
    detections: Detections2D  # NO_ANSWER when the camera was silent
    settings: CameraSettings = field(default_factory=CameraSettings)
