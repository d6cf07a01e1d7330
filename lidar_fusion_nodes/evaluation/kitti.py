"""The truth of a KITTI object folder: label_2 and calib, and velodyne and image_2 if present."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation.records import Box, Truth
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.images import IMAGE_SUFFIXES, image_size
from lidar_fusion_nodes.formats.text import numbered_lines, parse_number, read_text
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import apply

LABELS_FOLDER = 'label_2'
USUAL_WIDTH_PX = 1242
# KITTI's moderate difficulty, and enough points for a lidar to find the object.
MIN_HEIGHT_PX, MAX_OCCLUSION, MAX_TRUNCATION, MIN_POINTS = 25, 1, 0.3, 10


def read_kitti_truth(folder: Path, name: str) -> Truth:
    calibration = folder / 'calib' / f'{name}.txt'
    camera_from_lidar = read_extrinsics(calibration)
    lidar_from_camera = np.linalg.inv(camera_from_lidar)
    boxes, unlabelled = [], []
    for kind, values in _rows(folder / LABELS_FOLDER / f'{name}.txt'):
        if kind == 'dontcare':
            unlabelled.append(values[3:7])
        else:
            boxes.append(_box(kind, values, lidar_from_camera))

    scan = folder / 'velodyne' / f'{name}.bin'
    if scan.exists():
        points = xyz_of(read_cloud(scan))
        boxes = [
            replace(box, counted=box.counted and box.holds(points).sum() >= MIN_POINTS)
            for box in boxes
        ]
    images = (folder / 'image_2' / f'{name}{suffix}' for suffix in IMAGE_SUFFIXES)
    width = next((image_size(image)[0] for image in images if image.exists()), USUAL_WIDTH_PX)
    pixel_from_lidar = read_camera(calibration).rectified_from_optical @ camera_from_lidar
    return Truth(boxes, pixel_from_lidar, width, np.reshape(unlabelled, (-1, 4)))


def _rows(path: Path) -> list[tuple[str, list[float]]]:
    rows = []
    for number, line in numbered_lines(read_text(path)):
        kind, *words = line.split()
        if kind.startswith('#'):
            continue
        values = [v for v in map(parse_number, words) if v is not None and math.isfinite(v)]
        if len(values) != len(words) or len(values) not in (14, 15):
            raise InputError(
                f"{path}, line {number}: not in KITTI's label format (a class and 14 numbers, "
                f'with spaces between): {line.strip()[:80]!r}'
            )
        rows.append((kind.lower(), values))
    return rows


def _box(kind: str, values: list[float], lidar_from_camera: Array) -> Box:
    truncation, occlusion, _, _, top, _, bottom, height, width, length, x, y, z, turn = values[:14]
    center = apply(lidar_from_camera, np.array([x, y - height / 2, z]))  # y is down, at the base
    heading = lidar_from_camera[:3, :3] @ (math.cos(turn), 0, -math.sin(turn))
    return Box(
        kind,
        tuple(center.tolist()),
        (length, width, height),
        math.atan2(heading[1], heading[0]),
        counted=bottom - top >= MIN_HEIGHT_PX
        and occlusion <= MAX_OCCLUSION
        and truncation <= MAX_TRUNCATION,
    )
