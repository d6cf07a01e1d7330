"""Writing ROS's camera YAML, and extrinsics.yaml."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from lidar_fusion_nodes.formats.atomic import write_atomic
from lidar_fusion_nodes.formats.calibration.readers import FORMAT_VERSION
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera


def write_camera(path: Path, camera: Camera, name: str = 'camera') -> None:
    """The file that camera drivers take as `camera_info_url`."""
    write_atomic(path, _dump(_camera_entries(camera, name)))


def write_extrinsics(
    path: Path,
    camera_from_lidar: Array,
    camera: Camera | None = None,
    details: Mapping[str, Any] | None = None,
) -> None:
    """`details` are further keys, of plain Python values, which the readers pass over."""
    entries = {
        'format_version': FORMAT_VERSION,
        'camera_from_lidar': np.round(camera_from_lidar, 9).tolist(),
        **(details or {}),
    }
    if camera is not None:
        entries['camera'] = _camera_entries(camera, 'camera')
    comment = '# camera_from_lidar takes lidar points, in metres, into the optical frame.\n'
    write_atomic(path, comment + _dump(entries))


def _camera_entries(camera: Camera, name: str) -> dict[str, Any]:
    def matrix(values: Array) -> dict[str, Any]:
        rows, columns = np.atleast_2d(values).shape
        return {'rows': rows, 'cols': columns, 'data': values.astype(float).ravel().tolist()}

    p = np.c_[camera.matrix, np.zeros(3)] if camera.projection is None else camera.projection
    return {
        'image_width': int(camera.width),
        'image_height': int(camera.height),
        'camera_name': name,
        'camera_matrix': matrix(camera.matrix),
        'distortion_model': camera.model,
        'distortion_coefficients': matrix(camera.distortion),
        'rectification_matrix': matrix(camera.rectification),
        'projection_matrix': matrix(p),
    }


def _dump(entries: dict[str, Any]) -> str:
    return yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, width=200)
