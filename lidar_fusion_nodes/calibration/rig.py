"""Where each camera is and how it projects, from CameraInfo and tf or from calibration files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

from lidar_fusion_nodes.calibration.rig_files import CalibrationFiles
from lidar_fusion_nodes.calibration.rig_models import CameraModels
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.camera_axes import lies_along_x
from lidar_fusion_nodes.geometry.camera_checks import same_model
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes
from lidar_fusion_nodes.records.view import CameraSettings, View
from lidar_fusion_nodes.sync.crossing import crossing_ns
from lidar_fusion_nodes.tally import Tally

_SKYWARD_COSINE = 0.8  # an axis within 37 degrees of straight up


class Rig:
    def __init__(self, history: TransformHistory, tally: Tally) -> None:
        self._history, self._tally = history, tally
        self._settings: Mapping[str, CameraSettings] = {}
        self._base_frame = ''
        self._infos: dict[str, tuple[str, Camera | None]] = {}
        self._files = CalibrationFiles(tally)
        self._models, self._quiet_models = CameraModels(tally), CameraModels(Tally())
        self._along_x: dict[str, bool] = {}  # by the frame that a cloud shares with a camera

    def configure(self, settings: Mapping[str, CameraSettings], base_frame: str = '') -> None:
        """Take each camera's settings. Raises InputError for a newly named file that is no use."""
        self._settings, self._base_frame = settings, base_frame
        self._files.reload(settings)

    def add_info(self, name: str, header: Header, camera: Camera) -> None:
        _, known = self._infos.get(name, ('', None))
        # The first of equal models stays, since it has its inverses and its lens table at hand.
        self._infos[name] = header.frame, known if known and same_model(known, camera) else camera

    def add_frame(self, name: str, frame: str) -> None:
        """In place of `add_info`, for a caller that needs only `crossings_ns`."""
        self._infos[name] = frame, None

    def add_image_size(self, name: str, size: tuple[int, int] | None) -> None:
        """The width and height of the images themselves, where they are at hand."""
        if size and all(size):
            self._models.image_sizes[name] = size

    def add_points(self, frame: str, points: Array) -> None:
        """A depth camera's own points show along which axis of its frame it looks."""
        frames = [setup.frame for setup in self._settings.values()]
        frames += [stated for stated, _ in self._infos.values()]
        if frame in frames and (along_x := lies_along_x(points)) is not None:
            self._along_x[frame] = along_x

    def camera(self, name: str) -> Camera | None:
        """Its intrinsics, if any are known by now."""
        try:
            return self._quiet_models.choose(name, self._settings[name], self._sources(name))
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
                    warning = f'{name!r} names no boxes: {error}'
                    self._tally.add('calibration_missing', 1, warning, name)
        return views

    def view(self, name: str, scan: Header, detections: Detections2D) -> View:
        settings = self._settings[name]
        self._files.calibration(settings)  # a file that is no use is the first thing to report
        camera = self._models.choose(name, settings, self._sources(name))
        return View(name, camera, self._mounting(name, scan), detections, settings)

    def crossings_ns(self, scan: Header, sweep: SweepTimes | None) -> dict[str, int]:
        """When the sweep crossed the view of each camera whose mounting is known by now."""
        crossings = {}
        for name in self._settings if sweep else ():
            with suppress(InputError):  # `views` warns of it
                crossings[name] = crossing_ns(sweep, self._mounting(name, scan, quietly=True))
        return crossings

    def _mounting(self, name: str, scan: Header, quietly: bool = False) -> Array:
        settings = self._settings[name]
        _, camera_from_lidar = self._files.calibration(settings)
        frame, _ = self._infos.get(name, ('', None))
        if camera_from_lidar is None:
            frame = settings.frame or frame
            camera_from_lidar = self._from_tf(name, frame, scan)
            if self._is_body_frame(frame, scan, camera_from_lidar):
                camera_from_lidar = OPTICAL_FROM_BODY @ camera_from_lidar
                if not quietly:
                    self._warn_of_body_frame(name, frame, scan)
        return camera_from_lidar

    def _sources(self, name: str) -> Iterator[tuple[str, Camera | None]]:
        """The camera's models and their files, in the order of preference."""
        settings = self._settings[name]
        yield settings.intrinsics_file, self._files.intrinsics(settings)
        yield '', self._infos.get(name, ('', None))[1]
        yield settings.calibration_file, self._files.calibration(settings)[0]

    def _warn_of_body_frame(self, name: str, frame: str, scan: Header) -> None:
        fix = f'name the optical frame in CameraInfo or in {name}.frame'
        if frame != scan.frame:
            cause = f'the frame {frame!r} of {name!r} has z up, so it is taken as x forward'
            self._tally.add('camera_frame_not_optical', warning=f'{cause}; {fix}')
            return
        if 'optical' in frame:
            fix = 'give the cloud an x-forward frame, or tf will turn it on its side'
        self._tally.add(
            'camera_in_lidar_frame',
            warning=f'{name!r} shares the frame {frame!r} with a cloud that is x forward, as '
            f"Gazebo's depth cameras send it, so it is taken to look along x; {fix}",
        )

    def _from_tf(self, name: str, frame: str, scan: Header) -> Array:
        advice = f'publish the extrinsics on /tf_static, or set {name}.calibration_file'
        if not frame:
            raise InputError(f'{name!r} names no frame; set {name}.frame and {advice}')
        try:
            return self._history.lookup(frame, scan.frame, scan.stamp_ns)
        except InputError as error:
            raise InputError(f'{error}; {advice}') from None

    def _is_body_frame(self, frame: str, scan: Header, camera_from_lidar: Array) -> bool:
        """An optical axis that points at the sky is really the z of an x-forward frame."""
        if frame == scan.frame and frame in self._along_x:
            return self._along_x[frame]
        if 'optical' in frame:
            return False
        if self._base_frame:
            camera_from_lidar = self._history.lookup(frame, self._base_frame, scan.stamp_ns)
        return bool(camera_from_lidar[2, 2] > _SKYWARD_COSINE)
