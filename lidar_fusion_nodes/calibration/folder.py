"""A capture folder: `images/` and `clouds/`, paired by name."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.corners import find_corners, suggest_count
from lidar_fusion_nodes.calibration.result import Pose
from lidar_fusion_nodes.calibration.search import Progress, silently
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import CLOUD_SUFFIXES, read_cloud
from lidar_fusion_nodes.formats.images import IMAGE_SUFFIXES, read_image
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.limits import MAX_BOARD_POSES, check_limit


class Pair(NamedTuple):
    name: str
    image: Path | None
    cloud: Path | None


def list_pairs(folder: Path) -> list[Pair]:
    """In natural order. A folder of images alone has no clouds, and gives only intrinsics."""
    if not folder.is_dir():
        raise InputError(f'{folder} is not a folder: give one that holds images/ and clouds/')
    inner = {path.name.lower(): path for path in folder.iterdir() if path.is_dir()}
    images = _by_name(inner.get('images', folder), IMAGE_SUFFIXES)
    clouds = _by_name(inner['clouds'], CLOUD_SUFFIXES) if 'clouds' in inner else {}
    if not images:
        raise InputError(f'{folder} holds no images: put them in images/, and the scans in clouds/')
    if 'clouds' in inner and not images.keys() & clouds.keys():
        example = next(iter(images.values()))
        raise InputError(
            f'no cloud in {inner["clouds"]} has the name of an image: {example.name} needs, for '
            f'example, {example.stem}.pcd'
        )
    names = sorted(images | clouds, key=lambda name: re.sub(r'\d+', lambda n: n[0].zfill(20), name))
    check_limit(len(names), MAX_BOARD_POSES, f'poses in {folder}')
    return [Pair((clouds | images)[n].stem, images.get(n), clouds.get(n)) for n in names]


def read_poses(
    pairs: list[Pair], board: Board, crop: Array | None = None, progress: Progress = silently
) -> tuple[list[Pose], tuple[int, int]]:
    """The poses, and the images' size. `crop` is (3, 2): the least and greatest x, y and z kept."""
    poses, sizes = [], []
    for pair in progress(pairs, 'Finding corners', len(pairs)):
        corners, scan, size, fault = None, np.zeros((0, 3)), None, ''
        try:
            if pair.image is None:
                raise InputError('no image of that name')
            image = read_image(pair.image)
            corners, size = find_corners(image, board), (image.shape[1], image.shape[0])
            if pair.cloud is None:
                raise InputError('no cloud of that name')
            scan = _read_scan(pair.cloud, crop)
        except InputError as error:  # one damaged file costs one pose
            fault = str(error)
        poses.append(Pose(pair.name, corners, scan, fault))
        sizes.append(size)
    if not any(sizes):
        raise InputError(next(p.fault for p, pair in zip(poses, pairs, strict=True) if pair.image))
    usual = Counter(size for size in sizes if size).most_common(1)[0][0]
    for i, size in enumerate(sizes):
        if size and size != usual:
            fault = (
                f'the image has {size[0]} x {size[1]} pixels, the others {usual[0]} x {usual[1]}'
            )
            poses[i] = Pose(poses[i].name, None, poses[i].scan, fault)
    readable = [
        (p, pair.image) for p, pair, s in zip(poses, pairs, sizes, strict=True) if s == usual
    ]
    _check_count(
        [image for p, image in readable if image and p.corners is None], len(readable), board
    )
    return poses, usual


def _check_count(missed: list[Path], total: int, board: Board) -> None:
    if len(missed) <= total / 2:
        return
    start = f'no {board} checkerboard in {len(missed)} of the {total} images in {missed[0].parent}'
    if count := suggest_count(map(read_image, missed[:: len(missed) // 4 + 1]), board):
        raise InputError(
            f'{start}, but a {count} one: --board counts inner corners, not squares, so give '
            f'--board {count}'
        )
    if len(missed) == total:
        raise InputError(
            f'{start}: --board counts inner corners (7x5 for 8 by 6 squares), and the whole '
            'pattern must be sharp and in view'
        )


def _read_scan(path: Path, crop: Array | None) -> Array:
    cloud = read_cloud(path)
    points = xyz_of(cloud)
    if crop is not None:
        points = points[((points >= crop[:, 0]) & (points <= crop[:, 1])).all(1)]
    return points.copy()


def _by_name(folder: Path, suffixes: tuple[str, ...]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in suffixes and not path.name.startswith('.'):
            other = files.setdefault(path.stem.casefold(), path)
            if other != path:
                raise InputError(f'{other} and {path.name} are both the pose {path.stem}: keep one')
    return files
