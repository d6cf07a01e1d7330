"""Reading a camera, and the transform into its optical frame."""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import kitti
from lidar_fusion_nodes.formats.calibration.cameras import camera_of
from lidar_fusion_nodes.formats.calibration.entries import Entries
from lidar_fusion_nodes.formats.calibration.syntax import read_entries
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import checked_rigid

FORMAT_VERSION = 1
NAMES_IN_A_FOLDER = (
    'extrinsics.yaml', kitti.RAW_CAMERAS, kitti.RAW_LIDAR, 'calib.txt', 'camera.yaml', 'ost.yaml',
    'calib_results.mat', 'calib_results.m',
)  # fmt: skip


def read_camera(path: Path | str, index: int | None = None) -> Camera:
    """`index` chooses among a file's cameras: by default KITTI's camera 2, else the first."""
    file, entries = _open(Path(path))
    if kitti.is_kitti(entries):
        return kitti.kitti_camera(entries, file, index)
    return camera_of(entries.section('camera') or entries, index)


def read_extrinsics(path: Path | str) -> Array:
    """`camera_from_lidar`, into the optical frame of the same file's `read_camera`."""
    file, entries = _open(Path(path))
    if entries.find('camera_from_lidar'):
        matrix = entries.numbers('camera_from_lidar', 12, 16).reshape(-1, 4)
        return checked_rigid(matrix, f'camera_from_lidar in {file}')
    if kitti.is_kitti(entries):
        return kitti.kitti_extrinsics(entries, file)
    raise InputError(
        f'{file} holds no lidar-to-camera transform: give the extrinsics.yaml of '
        '`lidar-fusion calibrate`, a file with camera_from_lidar, or a KITTI calibration'
    )


def _open(path: Path) -> tuple[Path, Entries]:
    if path.is_dir():
        files = {file.name.lower(): file for file in path.iterdir()}
        name = next((name for name in NAMES_IN_A_FOLDER if name in files), None)
        if name is None:
            raise InputError(f'{path} is a folder with none of {", ".join(NAMES_IN_A_FOLDER)}')
        path = files[name]
    entries = read_entries(path)
    version = entries.optional('format_version', 1)
    if version is not None and version[0] > FORMAT_VERSION:
        raise InputError(
            f'{path} has format_version {version[0]:g}, but this release reads only up to '
            f'{FORMAT_VERSION}: update lidar_fusion_nodes'
        )
    return path, entries
