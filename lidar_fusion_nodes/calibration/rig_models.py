"""Choosing each camera's model among its sources, and saying what is wrong with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.camera_checks import CheckedCamera, check_camera, same_model
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

_SAME_SIZE = 0.025  # relative; KITTI's images differ by this much from one day to another


class CameraModels:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._checked: dict[tuple[str, str], tuple[Camera, CheckedCamera]] = {}  # by name and file
        self.image_sizes: dict[str, tuple[int, int]] = {}

    def choose(
        self, name: str, settings: CameraSettings, sources: Iterable[tuple[str, Camera | None]]
    ) -> Camera:
        """The first usable model, repaired. Each comes with its file, or '' for CameraInfo."""
        warning = ''
        for file, stated in sources:
            if stated is None:
                continue
            if not stated.width and (size := self.image_sizes.get(name)):  # as in KITTI's files
                stated = replace(stated, width=size[0], height=size[1])
            if not settings.check_model:
                return stated
            checked = self._check(name, file, stated)
            if checked.faults:
                source = f'{name!r} in {file}' if file else repr(name)
                warning = (
                    f'{checked.warning(source, stated)}. {name}.intrinsics_file replaces the '
                    f'model, and {name}.check_model set to false takes it as it is'
                )
            if checked.camera:
                self._tally.add('camera_model_unsound', bool(warning), warning, name)
                if not settings.detector_size:
                    self._compare_with_images(name, checked.camera)
                return checked.camera if checked.faults else stated
        raise InputError(
            warning
            or f'no usable CameraInfo has come from {name!r}; publish {name}/camera_info, '
            f'or set {name}.intrinsics_file'
        )

    def _check(self, name: str, file: str, stated: Camera) -> CheckedCamera:
        last = self._checked.get((name, file))
        if last is None or not same_model(last[0], stated):
            last = self._checked[name, file] = stated, check_camera(stated)
        return last[1]

    def _compare_with_images(self, name: str, camera: Camera) -> None:
        if name not in self.image_sizes or not camera.width:
            return
        width, height = self.image_sizes[name]
        self._tally.add(
            'camera_image_size',
            max(abs(camera.width / width - 1), abs(camera.height / height - 1)) > _SAME_SIZE,
            f'the images of {name!r} have {width} x {height} px, but its camera model is for '
            f'{camera.width} x {camera.height} px; calibrate at the resolution in use, or if the '
            f'images are only resized, set {name}.detector_size to [{width}, {height}]',
            name,
        )
