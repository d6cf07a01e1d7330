"""KITTI's four dialects, which all describe its rectified images.

The optical frame is the rectified camera 0's: R0_rect goes into the transform, and the offset to
the chosen camera stays in P's fourth column, as in a CameraInfo.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration.cameras import checked_camera
from lidar_fusion_nodes.formats.calibration.entries import Entries
from lidar_fusion_nodes.formats.calibration.syntax import read_entries
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import checked_rigid, rigid

LEFT_COLOUR = 2
RAW_CAMERAS, RAW_LIDAR = 'calib_cam_to_cam.txt', 'calib_velo_to_cam.txt'
LIDAR_KEYS = 'Tr_velo_to_cam Tr_velo_cam Tr'


def is_kitti(entries: Entries) -> bool:
    keys = ('P0', 'P2', 'P_rect_02', 'calib_time', *LIDAR_KEYS.split())
    return bool(entries.find(*keys)) and not entries.find('camera_matrix', 'M1', 'K1')


def kitti_camera(entries: Entries, path: Path, index: int | None) -> Camera:
    index = LEFT_COLOUR if index is None else index
    if _is_raw_transform(entries):
        entries = _beside(path, RAW_CAMERAS)
    projection = entries.numbers(
        f'P_rect_0{index} P{index}' if _is_raw(entries) else f'P{index}', 12
    )
    size = entries.optional(f'S_rect_0{index}', 2)
    return checked_camera(entries.source, size, projection.reshape(3, 4)[:, :3], p=projection)


def kitti_extrinsics(entries: Entries, path: Path) -> Array:
    if _is_raw(entries):
        cameras = _beside(path, RAW_CAMERAS) if _is_raw_transform(entries) else entries
        # The IMU's file has the same keys as the lidar's; only the name tells them apart.
        is_lidar = _is_raw_transform(entries) and 'imu' not in path.name.lower()
        lidar = entries if is_lidar else _beside(path, RAW_LIDAR)
        transform = np.c_[lidar.numbers('R', 9).reshape(3, 3), lidar.numbers('T', 3)]
        rectification: Array | None = cameras.numbers('R_rect_00', 9)
    elif entries.find(*LIDAR_KEYS.split()):
        transform = entries.numbers(LIDAR_KEYS, 12, 16).reshape(-1, 4)
        rectification = entries.optional('R0_rect R_rect', 9)
    else:
        raise InputError(
            f'{path} has no Tr line, so it does not say where the lidar is: take calib.txt from '
            "KITTI's odometry calibration archive, not from an image archive"
        )
    transform = checked_rigid(transform, f'the lidar-to-camera transform in {path}')
    if rectification is None:  # the odometry set's Tr includes it
        return transform
    return checked_rigid(rigid(rectification.reshape(3, 3)), f'R0_rect in {path}') @ transform


def _is_raw(entries: Entries) -> bool:
    return bool(entries.find('R_rect_00', 'P_rect_02')) or _is_raw_transform(entries)


def _is_raw_transform(entries: Entries) -> bool:
    return bool(entries.find('R') and entries.find('T'))


def _beside(path: Path, name: str) -> Entries:
    other = next((file for file in path.parent.iterdir() if file.name.lower() == name), None)
    if other is None:
        raise InputError(f'{path} is half of a KITTI raw calibration: put {name} beside it')
    return read_entries(other)
