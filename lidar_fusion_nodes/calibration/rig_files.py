"""The calibration files that the cameras' settings name, read once and again on each change."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

_File = tuple[Callable[[Path], Any], str]  # how it is read, and its path


class CalibrationFiles:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._named: list[tuple[str, _File]] = []  # by camera
        self._contents: dict[_File, Any] = {}

    def reload(self, cameras: Mapping[str, CameraSettings]) -> None:
        """Raises InputError only for a file that is newly named.

        One that was named before must not block an unrelated change of the settings. It keeps
        what was last read from it, and is tried again for each scan if that is nothing.
        """
        named_before = self._named
        self._named = [
            (name, (reader, path))
            for name, camera in cameras.items()
            for reader, path in (
                (_read_intrinsics, camera.intrinsics_file),
                (_read_calibration, camera.calibration_file),
            )
            if path
        ]
        for name, (reader, path) in self._named:
            try:
                self._contents[reader, path] = reader(Path(path))
            except InputError as error:
                if (name, (reader, path)) not in named_before:
                    raise
                self._tally.add('bad_configuration', warning=str(error))

    def intrinsics(self, camera: CameraSettings) -> Camera | None:
        path = camera.intrinsics_file
        return self._content(_read_intrinsics, path) if path else None

    def calibration(self, camera: CameraSettings) -> tuple[Camera | None, Array | None]:
        """The camera model that stands beside the extrinsics, if any, and the extrinsics."""
        path = camera.calibration_file
        return self._content(_read_calibration, path) if path else (None, None)

    def _content(self, reader: Callable[[Path], Any], path: str) -> Any:
        if (reader, path) not in self._contents:
            self._contents[reader, path] = reader(Path(path))
        return self._contents[reader, path]


# The readers are imported on first use: a node that takes all from tf starts without them.
def _read_intrinsics(path: Path) -> Camera:
    from lidar_fusion_nodes.formats.calibration import read_camera

    return read_camera(path)


def _read_calibration(path: Path) -> tuple[Camera | None, Array]:
    from lidar_fusion_nodes.formats.calibration import read_extrinsics

    camera_from_lidar = read_extrinsics(path)
    try:
        return _read_intrinsics(path), camera_from_lidar
    except InputError:  # extrinsics alone are a whole file
        return None, camera_from_lidar
