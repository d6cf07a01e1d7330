"""One camera's part in one scan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.setting import SettingsGroup, setting

NO_ANSWER = Detections2D.empty()  # told by identity from an image in which nothing was found
# The vehicle's motion up to the image: none, since the scan's stamp, or since the sweep's crossing.
NO_MOTION, FROM_STAMP, FROM_CROSSING = 'none', 'from_stamp', 'from_crossing'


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
    learn_offset: bool = setting(
        True, 'Pair by the steady offset of its stamps and by the point times. Setting '
        'stamp_offset_s, or a narrower stamp_tolerance_s, also turns this off.', kw_only=True,
    )  # fmt: skip
    compensate_motion: str = setting(
        'auto', "Allow for the vehicle's motion between scan and image: always, never, or "
        '(auto) as far as the detections bear it out.',
        choices=('auto', 'always', 'never'), kw_only=True,
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class View:
    name: str
    camera: Camera
    camera_from_lidar: Array  # 4 x 4, into the optical frame
    detections: Detections2D  # NO_ANSWER when the camera was silent
    settings: CameraSettings = field(default_factory=CameraSettings)
    # By name, what the lidar's motion up to the image may be: each takes points to that moment.
    motions: Mapping[str, Array] = field(default_factory=dict)
    motion: str = NO_MOTION  # the one that `camera_from_lidar` includes

    @property
    def mounting(self) -> Array:
        """`camera_from_lidar` without the vehicle's motion."""
        if self.motion == NO_MOTION:
            return self.camera_from_lidar
        return self.camera_from_lidar @ invert(self.motions[self.motion])

    def with_motion(self, motion: str) -> View:
        if motion == self.motion:
            return self
        pose = self.mounting if motion == NO_MOTION else self.mounting @ self.motions[motion]
        return replace(self, camera_from_lidar=pose, motion=motion)
