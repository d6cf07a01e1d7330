"""Labels from the cameras: named tracks are road users, and the rest of their view is not."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.geometry.owners import find_owners
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply
from lidar_fusion_nodes.records.classes import CYCLES, CYCLIST, PEOPLE, VEHICLES
from lidar_fusion_nodes.records.detections import NO_ID
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.records.scan import ScanResult
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles
from lidar_fusion_nodes.semantics.training.labels import (
    NO_ROAD_USER,
    UNLABELLED,
    LabelledScan,
    any_of,
)
from lidar_fusion_nodes.tally import Tally

MIN_SCORE = 0.6  # of a name that teaches; fusion lowers the score of a box that fits poorly
MIN_NAMED_SCANS = 3  # of a track whose name also teaches the scans before it
MAX_GROWTH = 1.2  # of such an earlier box over the named one; a larger one holds something else
BOX_MARGIN_M = 0.1
RECTANGLE_MARGIN = 0.1  # of a 2D box's size, for errors of calibration and timing
# Farther off, that a detector finds nothing proves little. Named boxes stop teaching there too, or
# the network would learn that everything far away is a car.
MAX_RANGE_M = 60.0

_CLASS_OF_NAME = (
    dict.fromkeys(VEHICLES, any_of(PointClass.VEHICLE))
    | dict.fromkeys(PEOPLE, any_of(PointClass.PERSON))
    | dict.fromkeys((*CYCLES, CYCLIST), any_of(PointClass.CYCLE))
)


class _Track(NamedTuple):
    classes: int
    named_scans: int
    extent: Array


@dataclass(frozen=True, eq=False)
class _Lesson:
    """A scan with the labels that were known at its time."""

    obstacles: Obstacles
    owners: Array  # (M,): each point's box, or -1
    unnamed: dict[int, tuple[tuple[int, int], Array]]  # by box: its track and its extent


class CameraTeacher:
    """Hears the results of one recording in order, and keeps at most `max_scans`, evenly spread."""

    def __init__(self, fusion: FusionSettings, max_scans: int) -> None:
        self._fusion, self._max_scans = fusion, max_scans
        self._lessons: list[_Lesson] = []
        self._tracks: dict[tuple[int, int], _Track] = {}  # the named ones, by epoch and id
        self._heard, self._stride = 0, 1

    def add(self, result: ScanResult) -> None:
        objects = result.objects
        tracks = [(result.scan.epoch, track) for track in objects.ids.tolist()]
        classes = [_CLASS_OF_NAME.get(name, UNLABELLED) for name in objects.names]
        sizes = objects.boxes.size
        extents = np.column_stack([np.hypot(sizes[:, 0], sizes[:, 1]), sizes[:, 2]])
        unnamed = {}
        for box, track in enumerate(tracks):
            if result.scan.stamp_ns is None or track[1] == NO_ID:
                continue
            earlier = self._tracks.pop(track, None)  # a name that has faded was a mistake
            if classes[box]:
                scans = earlier.named_scans if earlier else 0
                self._tracks[track] = _Track(classes[box], scans + 1, extents[box])
            else:
                unnamed[box] = track, extents[box]
        if self._heard % self._stride == 0:
            self._lessons.append(_Lesson(*self._labelled(result, np.array(classes, int)), unnamed))
            if len(self._lessons) > self._max_scans:
                self._lessons, self._stride = self._lessons[::2], 2 * self._stride
        self._heard += 1

    def lessons(self) -> list[Obstacles]:
        """A car that overtakes is named late, and only now teaches how it looked from ahead."""
        taught = []
        for lesson in self._lessons:
            classes = lesson.obstacles.classes.copy()
            for box, (key, extent) in lesson.unnamed.items():
                track = self._tracks.get(key)
                if track and track.named_scans >= MIN_NAMED_SCANS:
                    is_alone = (extent <= MAX_GROWTH * track.extent).all()
                    classes[lesson.owners == box] = track.classes if is_alone else UNLABELLED
            classes[np.linalg.norm(lesson.obstacles.points, axis=1) > MAX_RANGE_M] = UNLABELLED
            taught.append(replace(lesson.obstacles, classes=classes))
        return taught

    def _labelled(self, result: ScanResult, box_classes: Array) -> tuple[Obstacles, Array]:
        scan, split, objects = result.scan, result.lidar.split, result.objects
        # A point in two boxes goes to the first, so the road users' come first.
        order = np.argsort(box_classes == UNLABELLED, kind='stable')
        owners = find_owners(split.obstacles, objects.boxes.take(order), BOX_MARGIN_M)
        owners = np.append(order, -1).astype(np.int32)[owners]

        views = scan.views if result.matched_views is None else result.matched_views
        classes = np.where(self._in_empty_view(split.obstacles, views), NO_ROAD_USER, UNLABELLED)
        is_named = np.append(box_classes != UNLABELLED, False)[owners]
        sure_classes = np.where(objects.scores >= MIN_SCORE, box_classes, UNLABELLED)
        classes[is_named] = sure_classes[owners[is_named]]

        unlabelled = np.zeros(len(scan.cloud), np.uint8)
        whole = LabelledScan(xyz_of(scan.cloud), intensity_of(scan.cloud), unlabelled)
        return replace(Obstacles.of(whole, split), classes=classes.astype(np.uint8)), owners

    def _in_empty_view(self, points: Array, views: list[View]) -> Array:
        """A mask of the points that a camera looked at, and that none has in a road user's box."""
        seen, covered = np.zeros((2, len(points)), bool)
        for view in views:
            if view.detections is NO_ANSWER or view.camera.fault(view.settings.rectified):
                continue
            view = prepare_view(view, Z_UP, self._fusion, Tally())
            in_camera = apply(view.camera_from_lidar, points)
            pixels = view.camera.project(in_camera, view.settings.rectified)
            shown = np.flatnonzero(_within(pixels, (0, 0), image_size(view)))
            seen[shown] = True
            found = view.detections
            for (start, end), name in zip(
                found.rectangles.reshape(-1, 2, 2), found.names, strict=True
            ):
                if name in _CLASS_OF_NAME:
                    margin = RECTANGLE_MARGIN * (end - start)
                    covered[shown[_within(pixels[shown], start - margin, end + margin)]] = True
        return seen & ~covered


def _within(pixels: Array, start: Array | tuple[int, int], end: Array | tuple[float, ...]) -> Array:
    u, v = pixels.T
    return (u >= start[0]) & (u < end[0]) & (v >= start[1]) & (v < end[1])
