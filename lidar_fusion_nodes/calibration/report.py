"""A calibration in words, and as the further keys of extrinsics.yaml."""

from __future__ import annotations

import shlex
from typing import Any

import numpy as np

from lidar_fusion_nodes.calibration.intrinsics import Intrinsics
from lidar_fusion_nodes.calibration.result import Calibration, PoseResult
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import invert, quaternion_of

FIGURES = ('residual_m', 'held_out_m', 'points_m', 'edges_m')


def publisher_command(camera_from_lidar: Array, lidar_frame: str, camera_frame: str) -> str:
    """The command that makes the camera's optical frame a child of the lidar's in tf."""
    pose = invert(camera_from_lidar)
    values = zip(
        ('x', 'y', 'z', 'qx', 'qy', 'qz', 'qw'),
        np.r_[pose[:3, 3], quaternion_of(pose)],
        strict=True,
    )
    return (
        'ros2 run tf2_ros static_transform_publisher '
        + ' '.join(f'--{name} {value:.6f}' for name, value in values)
        + f' --frame-id {shlex.quote(lidar_frame)} --child-frame-id {shlex.quote(camera_frame)}'
    )


def pose_entries(values: Array) -> dict[str, list[float]]:
    return {
        'rotation_deg': np.degrees(values[:3]).round(4).tolist(),
        'translation_m': values[3:].round(5).tolist(),
    }


def details(calibration: Calibration, lidar_frame: str, camera_frame: str) -> dict[str, Any]:
    command = publisher_command(calibration.camera_from_lidar, lidar_frame, camera_frame)
    return {
        'lidar_frame': lidar_frame,
        'camera_frame': camera_frame,
        'static_transform_publisher': command,
        'uncertainty': {
            'standard_deviation': pose_entries(calibration.deviation),
            'interval_95': pose_entries(calibration.interval_95),
        },
        'residual_m': round(calibration.residual_m, 5),
        'held_out_m': round(calibration.held_out_m, 5),
        'poses_used': len(calibration.used),
        'poses': [_pose_details(pose) for pose in calibration.poses],
    }


def summary(calibration: Calibration) -> str:
    width = max(4, *(len(pose.name) for pose in calibration.poses))
    lines = [f'{"pose":{width}}  points  residual mm  held out mm  edges mm  corners px']
    for pose in calibration.poses:
        if pose.rejected:
            lines.append(f'{pose.name:{width}}  rejected: {pose.rejected}')
            continue
        row = _pose_details(pose)
        lines.append(
            f'{pose.name:{width}}  {row["points"]:6}  {1000 * row["residual_m"]:11.1f}  '
            f'{1000 * row["held_out_m"]:11.1f}  {1000 * row["edges_m"]:8.1f}  '
            f'{row["corner_error_px"]:10.2f}'
        )
    turn, shift = np.degrees(calibration.interval_95[:3]), 100 * calibration.interval_95[3:]
    lines += [
        '',
        f'Used {len(calibration.used)} of {len(calibration.poses)} poses. Residual '
        f'{1000 * calibration.residual_m:.1f} mm, held out {1000 * calibration.held_out_m:.1f} mm.',
        'camera_from_lidar:',
        *(''.join(f'{value:11.6f}' for value in row) for row in calibration.camera_from_lidar),
        "Uncertainty (95%) in the camera's x (right), y (down) and z (forward):",
        '  rotation     ' + '  '.join(f'+-{value:.2f}' for value in turn) + ' deg',
        '  translation  ' + '  '.join(f'+-{value:.2f}' for value in shift) + ' cm',
    ]
    return '\n'.join(lines)


def intrinsics_summary(intrinsics: Intrinsics) -> str:
    camera = intrinsics.camera
    values = camera.matrix[[0, 1, 0, 1], [0, 1, 2, 2]]
    named = zip(('fx', 'fy', 'cx', 'cy'), values, intrinsics.deviation_px, strict=True)
    return (
        f'Intrinsics from {len(intrinsics.errors_px)} images, {camera.model}, corner error '
        f'{intrinsics.error_px:.2f} px:\n  '
        + ', '.join(f'{name} {value:.1f} +-{2 * deviation:.1f}' for name, value, deviation in named)
        + ' px (95%)'
    )


def _pose_details(pose: PoseResult) -> dict[str, Any]:
    row: dict[str, Any] = {'name': pose.name, 'used': not pose.rejected}
    if pose.rejected:
        row['reason'] = pose.rejected
    if pose.points is not None:
        row['points'] = len(pose.points)
    for name in (*FIGURES, 'corner_error_px'):
        if (value := getattr(pose, name)) is not None:
            row[name] = round(value, 5)
    return row
