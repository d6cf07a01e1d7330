"""`lidar-fusion calibrate`: intrinsics and the lidar-camera transform from checkerboard poses."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.calibration import report
from lidar_fusion_nodes.calibration.board import Board, parse_board
from lidar_fusion_nodes.calibration.extrinsics import calibrate
from lidar_fusion_nodes.calibration.folder import Pair, list_pairs, read_poses
from lidar_fusion_nodes.calibration.intrinsics import (
    LENSES,
    Intrinsics,
    adapt_intrinsics,
    estimate_intrinsics,
    warn_if_loose,
)
from lidar_fusion_nodes.calibration.picture import draw_pose
from lidar_fusion_nodes.calibration.result import Calibration, Pose
from lidar_fusion_nodes.cli.console import progress, warn
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import refuse_file_as_folder, refuse_overwriting
from lidar_fusion_nodes.formats.calibration import read_camera, write_camera, write_extrinsics
from lidar_fusion_nodes.formats.images import read_image, write_image
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.tally import Tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('folder', type=Path, metavar='DIR', help='holds images/ and clouds/, paired by name')
    add('--board', required=True, metavar='7x5', help='inner corners, not squares')
    add('--square', required=True, type=float, metavar='M', help='side of a square, in metres')
    add('--out', required=True, type=Path, metavar='DIR', help='where the results go')
    add('--camera', type=Path, metavar='FILE', help='intrinsics; else estimated from the images')
    add('--camera-index', type=int, metavar='N', help="which of that file's cameras, from 0")
    add('--lens', choices=['auto', *LENSES], default='auto', help='model to estimate')
    add('--board-size', metavar='0.85x0.61', help='hint: the whole plate, in metres')
    add(
        '--crop', type=float, nargs=6, metavar=('X0', 'X1', 'Y0', 'Y1', 'Z0', 'Z1'),
        help="hint: a box in the lidar's frame that holds the board in every pose",
    )  # fmt: skip
    add('--lidar-frame', default='lidar', metavar='NAME', help='for the tf command')
    add('--camera-frame', default='camera_optical', metavar='NAME', help='for the tf command')


def run(arguments: argparse.Namespace) -> None:
    board = parse_board(arguments.board, arguments.square, arguments.board_size)
    given = read_camera(arguments.camera, arguments.camera_index) if arguments.camera else None
    pairs, out = list_pairs(arguments.folder), arguments.out
    has_clouds = any(pair.cloud for pair in pairs)
    if given and not has_clouds:
        raise InputError(
            f'{arguments.folder} has no clouds/, and --camera leaves nothing to estimate'
        )
    _check_out(arguments, pairs)

    tally = Tally(lambda _, message: warn(message))
    poses, size = read_poses(pairs, board, _crop_box(arguments.crop), progress)
    views = [pose.corners for pose in poses if pose.corners is not None]
    intrinsics: Camera | Intrinsics
    if given:
        intrinsics = adapt_intrinsics(given, views, board, size, tally)
    else:
        intrinsics = estimate_intrinsics(views, board, size, arguments.lens)
        warn_if_loose(intrinsics, tally)
        print(report.intrinsics_summary(intrinsics))
        if not has_clouds:
            write_camera(out / 'camera.yaml', intrinsics.camera)
            print(f'Wrote {out / "camera.yaml"}. With no clouds/, there is no transform to find.')
            return

    calibration = calibrate(poses, board, intrinsics, tally, progress)

    _write_pictures(out / 'poses', pairs, poses, calibration, board)
    details = report.details(calibration, arguments.lidar_frame, arguments.camera_frame)
    details |= {
        'intrinsics': 'given' if given else 'estimated',
        'warnings': [*tally.warnings.values()],
    }
    write_camera(out / 'camera.yaml', calibration.camera)
    write_extrinsics(
        out / 'extrinsics.yaml', calibration.camera_from_lidar, calibration.camera, details
    )
    print(report.summary(calibration))
    print(f'\nFor tf:\n{details["static_transform_publisher"]}')
    print(f'\nWrote extrinsics.yaml, camera.yaml and a picture of each pose to {out}')


def _check_out(arguments: argparse.Namespace, pairs: list[Pair]) -> None:
    out = arguments.out
    refuse_file_as_folder(out)
    inputs = [path for pair in pairs for path in (pair.image, pair.cloud) if path]
    if camera := arguments.camera:
        inputs += [*camera.iterdir()] if camera.is_dir() else [camera]
    refuse_overwriting([out / 'extrinsics.yaml', out / 'camera.yaml', out / 'poses'], inputs)


def _crop_box(values: list[float] | None) -> Array | None:
    if values is None:
        return None
    box = np.reshape(values, (3, 2))
    if not (box[:, 0] < box[:, 1]).all():
        raise InputError('--crop takes X0 X1 Y0 Y1 Z0 Z1, each least value before its greatest')
    return box


def _write_pictures(
    folder: Path, pairs: list[Pair], poses: list[Pose], calibration: Calibration, board: Board
) -> None:
    everything = zip(pairs, poses, calibration.poses, strict=True)
    for pair, pose, result in progress(everything, 'Drawing pictures', len(pairs)):
        if pair.image and not pose.fault:
            picture = draw_pose(read_image(pair.image), pose.scan, result, calibration, board)
            write_image(folder / f'{pose.name}.jpg', picture)
