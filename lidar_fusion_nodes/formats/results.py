"""A run's folder: objects.jsonl, labels/, classes/ and summary.json."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lidar_fusion_nodes.formats.atomic import atomic_file, write_atomic
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, quaternion_of
from lidar_fusion_nodes.records.detections import NO_ID, Objects
from lidar_fusion_nodes.records.point_classes import (
    DROPPED_LABEL,
    GROUND_LABEL,
    LABEL_OF_CLASS,
    MARKING_LABEL,
    PointClass,
)
from lidar_fusion_nodes.records.road import FIRST_ANGLE_RAD, Road
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE, LidarResult

FORMAT_VERSION = 1  # of them all; it is written in summary.json
REPORT_FILE = 'report.html'
OBJECTS_FILE, SUMMARY_FILE, LABELS_FOLDER = 'objects.jsonl', 'summary.json', 'labels'
CLASSES_FOLDER = 'classes'
# SemanticKITTI's numbers, by DROPPED, GROUND and OBSTACLE, and by PointClass.
_LABEL_BY_KIND = np.array([DROPPED_LABEL, GROUND_LABEL, LABEL_OF_CLASS[PointClass.OTHER]], '<u4')
_LABEL_BY_CLASS = np.array([LABEL_OF_CLASS[each] for each in PointClass], '<u4')
_INSTANCE_SHIFT = 16


class RunWriter:
    def __init__(self, folder: Path, lines: BinaryIO) -> None:
        self._folder, self._lines = folder, lines

    def add_objects(
        self,
        name: str,
        stamp_ns: int | None,
        objects: Objects,
        pose_source: str = '',
        road: dict[str, Any] | None = None,
    ) -> None:
        line: dict[str, Any] = {'frame': name, 'stamp_ns': stamp_ns}
        line['objects'] = object_records(objects)
        if pose_source and objects.velocity is not None:
            line['pose_source'] = pose_source
        if road is not None:
            line['road'] = road
        self._lines.write(json.dumps(line, allow_nan=False).encode() + b'\n')

    def add_labels(self, name: str, kind: Array, clusters: Array) -> None:
        self._write_points(LABELS_FOLDER, name, _LABEL_BY_KIND[kind], kind, clusters)

    def add_classes(self, name: str, lidar: LidarResult, painted: Array | None = None) -> None:
        """`painted` is a mask of the ground points."""
        kind = lidar.split.kind
        labels = _LABEL_BY_KIND[kind]
        if lidar.classes is not None:
            labels[kind == OBSTACLE] = _LABEL_BY_CLASS[lidar.classes.best]
        if painted is not None:
            labels[np.flatnonzero(kind == GROUND)[painted]] = MARKING_LABEL
        self._write_points(CLASSES_FOLDER, name, labels, kind, lidar.labels)

    def _write_points(
        self, folder: str, name: str, labels: Array, kind: Array, clusters: Array
    ) -> None:
        labels[kind == OBSTACLE] |= (clusters + 1).astype('<u4') << _INSTANCE_SHIFT
        write_atomic(self._folder / folder / f'{name}.label', labels.tobytes())


@contextmanager
def run_writer(folder: Path) -> Iterator[RunWriter]:
    """objects.jsonl replaces an earlier run's only if the block ends well."""
    with atomic_file(folder / OBJECTS_FILE) as lines:
        yield RunWriter(folder, lines)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomic(folder / SUMMARY_FILE, json.dumps(summary, indent=1) + '\n')


def object_records(objects: Objects) -> list[dict[str, Any]]:
    boxes = objects.boxes
    rotations = boxes.rotations()
    columns = {
        'id': [None if track == NO_ID else track for track in objects.ids.tolist()],
        'class': objects.names,
        'score': _rounded(objects.scores),
        'center': _rounded(boxes.center),
        'size': _rounded(boxes.size),
        'yaw': _rounded(np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])),
    }
    if boxes.up != Z_UP:  # a yaw alone cannot say how a box stands in a tilted frame
        columns['orientation'] = [_rounded(quaternion_of(rotation)) for rotation in rotations]
    if objects.velocity is not None:
        columns['velocity'] = _rounded(objects.velocity)
    if objects.moving is not None:
        columns['moving'] = objects.moving.astype(bool).tolist()
    if objects.age_s is not None:
        columns['age_s'] = _rounded(objects.age_s)
    if objects.yaw_rate is not None:
        columns['yaw_rate'] = _rounded(objects.yaw_rate)
    if objects.velocity_covariance is not None:
        columns['velocity_std'] = _stds(objects.velocity_covariance)
    if objects.pose_covariance is not None:
        columns['center_std'] = _stds(objects.pose_covariance[:, :3, :3])
        up = np.array(boxes.up) / np.linalg.norm(boxes.up)
        columns['yaw_std'] = _rounded(np.sqrt(objects.pose_covariance[:, 3:, 3:] @ up @ up))
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for record, sensor in zip(records, objects.named_by or (), strict=False):
        if sensor:
            record['named_by'] = sensor
    return records


def road_record(road: Road, frame: str) -> dict[str, Any]:
    """JSON has no infinity, so a clear direction gets range_max. One that is unseen gets null."""
    scan = road.free_space
    ranges = np.round(np.minimum(scan.ranges.astype(float), scan.max_range_m), 3).tolist()
    return {
        'frame_id': frame,
        'up': _rounded(np.array(scan.up)),
        'angle_min': FIRST_ANGLE_RAD,
        'angle_increment': scan.step_rad,
        'range_max': scan.max_range_m,
        'free_space': [None if math.isnan(range_m) else range_m for range_m in ranges],
        'marking_points': int(road.painted.sum()),
        'lane_lines': [_rounded(line) for line in road.lines],
    }


def _stds(covariances: Array) -> list[Any]:
    return _rounded(np.sqrt(covariances.diagonal(axis1=1, axis2=2)))


def _rounded(values: Array) -> list[Any]:
    return (np.round(values.astype(float), 4) + 0.0).tolist()  # adding zero removes -0.0
