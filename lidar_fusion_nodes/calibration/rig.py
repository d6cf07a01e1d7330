"""Where each camera is and how it projects, from CameraInfo and tf or from calibration files."""

from __future__ import annotations

from collections.abc import Mapping

from lidar_fusion_nodes.calibration.rig_files import CalibrationFiles
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.view import CameraSettings, View
from lidar_fusion_nodes.tally import Tally

_SKYWARD_COSINE = 0.8  # an axis within 37 degrees of straight up


class Rig:
    def __init__(self, history: TransformHistory, tally: Tally) -> None:
        self._history, self._tally = history, tally
        self._settings: Mapping[str, CameraSettings] = {}
        self._base_frame = ''
        self._infos: dict[str, tuple[str, Camera]] = {}
        self._files = CalibrationFiles(tally)

    def configure(self, settings: Mapping[str, CameraSettings], base_frame: str = '') -> None:
        """Take each camera's settings. Raises InputError for a newly named file that is no use."""
        self._settings, self._base_frame = settings, base_frame
        self._files.reload(settings)

    def add_info(self, name: str, header: Header, camera: Camera) -> None:
        self._infos[name] = header.frame, camera

    def camera(self, name: str) -> Camera | None:
        """Its intrinsics, if any are known by now."""
        settings, (_, sent) = self._settings[name], self._infos.get(name, ('', None))
        try:
            return self._files.intrinsics(settings) or sent or self._files.calibration(settings)[0]
        except InputError:  # `views` warns of it
            return None

    def views(self, scan: Header, detections: Mapping[str, Detections2D]) -> list[View]:
        """A view for each camera whose calibration is whole; a warning says what others lack."""
        views = []
        for name, found in detections.items():
            try:
                views.append(self.view(name, scan, found))
            except InputError as error:
                if len(found):
                    self._tally.add('calibration_missing', 1, f'boxes stay unknown: {error}', name)
        return views

    def view(self, name: str, scan: Header, detections: Detections2D) -> View:
        settings = self._settings[name]
        stated = self._files.intrinsics(settings)
        fallback, camera_from_lidar = self._files.calibration(settings)
        frame, sent = self._infos.get(name, ('', None))
        camera = stated or sent or fallback
        if camera is None:
            raise InputError(
                f'no usable CameraInfo has come from {name!r}; publish {name}/camera_info, '
                f'or set {name}.intrinsics_file'
            )
        if camera_from_lidar is None:
            frame = settings.frame or frame
            camera_from_lidar = self._from_tf(name, frame, scan)
            if self._is_body_frame(frame, scan, camera_from_lidar):
                camera_from_lidar = OPTICAL_FROM_BODY @ camera_from_lidar
                self._tally.add(
                    'camera_frame_not_optical',
                    warning=f'the frame {frame!r} of {name!r} has z up, so it is taken as x '
                    f'forward; name the optical frame in CameraInfo or in {name}.frame',
                )
        return View(name, camera, camera_from_lidar, detections, settings)

    def _from_tf(self, name: str, frame: str, scan: Header) -> Array:
        advice = f'publish the extrinsics on /tf_static, or set {name}.calibration_file'
        if not frame:
            raise InputError(f'{name!r} names no frame; set {name}.frame and {advice}')
        self._tally.add(
            'camera_in_lidar_frame',
            frame == scan.frame,
            f"{name!r} names the lidar's frame {frame!r} as its own, so it is taken to look along "
            f'z; if it does not, name its optical frame in CameraInfo or in {name}.frame',
        )
        try:
            return self._history.lookup(frame, scan.frame, scan.stamp_ns)
        except InputError as error:
            raise InputError(f'{error}; {advice}') from None

    def _is_body_frame(self, frame: str, scan: Header, camera_from_lidar: Array) -> bool:
        """An optical axis that points at the sky is really the z of an x-forward frame."""
        if 'optical' in frame or frame == scan.frame:
            return False
        if self._base_frame:
            camera_from_lidar = self._history.lookup(frame, self._base_frame, scan.stamp_ns)
        return bool(camera_from_lidar[2, 2] > _SKYWARD_COSINE)
