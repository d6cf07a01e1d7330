"""A labelled sequence in SemanticKITTI's layout: its scans, and how fast its objects move."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation.points import IS_MOVING, classes_of, read_labels
from lidar_fusion_nodes.formats.calibration import read_extrinsics
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.folders import list_scans
from lidar_fusion_nodes.formats.poses import read_poses
from lidar_fusion_nodes.formats.results import LABELS_FOLDER
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import apply

POSES_FILE, CALIBRATION_FILE = 'poses.txt', 'calib.txt'
PARTS = (LABELS_FOLDER, 'velodyne', 'times.txt', POSES_FILE, CALIBRATION_FILE)
MIN_SIGHTINGS = 4  # with fewer, a centroid's jitter would pass for speed


def is_sequence(folder: Path) -> bool:
    return all((folder / part).exists() for part in PARTS)


class LabelledSequence:
    def __init__(self, folder: Path) -> None:
        self.folder, self.files = folder, list_scans(folder)

    def scans(self) -> Iterator[tuple[Array, Array]]:
        """The points and the labels of one scan at a time, since a sequence may not fit memory."""
        for scan in self.files:
            path = self.folder / LABELS_FOLDER / f'{scan.name}.label'
            points, labels = xyz_of(read_cloud(scan.cloud)), read_labels(path)
            if len(points) != len(labels):
                raise InputError(
                    f'{path} labels {len(labels):,} points, but {scan.cloud} has {len(points):,}'
                )
            yield points, labels

    def speeds_mps(self) -> dict[int, float]:
        """By label, from the path of its centroid. A car that waits is labelled as moving too."""
        poses = read_poses(self.folder / POSES_FILE)
        if len(poses) < len(self.files):
            raise InputError(f'{poses.path} has {len(poses)} poses for {len(self.files)} scans')
        camera_from_lidar = read_extrinsics(self.folder / CALIBRATION_FILE)
        times_s, places = defaultdict(list), defaultdict(list)
        for index, (points, labels) in enumerate(self.scans()):
            fixed_from_lidar = poses.transforms[index] @ camera_from_lidar
            for label in np.unique(labels[IS_MOVING[classes_of(labels)]]).tolist():
                times_s[label].append((self.files[index].stamp_ns or 0) / 1e9)
                places[label].append(apply(fixed_from_lidar, points[labels == label].mean(axis=0)))
        return {
            label: float(np.linalg.norm(np.polyfit(np.subtract(at, at[0]), places[label], 1)[0]))
            for label, at in times_s.items()
            if len(set(at)) >= MIN_SIGHTINGS
        }
