"""The whole pipeline, one scan after another. The nodes make the same calls."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.sanity import check_coordinates
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.classifying import ClassifierStage
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import GROUND, LidarResult
from lidar_fusion_nodes.semantics.objects.instances import cluster_by_class
from lidar_fusion_nodes.semantics.objects.naming import AllRoundNaming
from lidar_fusion_nodes.semantics.road.finder import RoadFinder
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.rewind import RewindingTracker


def process(scans: Iterable[Scan], settings: Settings, tally: Tally) -> Iterator[ScanResult]:
    lidar = LidarStages(settings.filter, settings.ground, settings.cluster, settings.box, tally)
    classifier = ClassifierStage(settings.classifier) if settings.classifier.model else None
    naming = AllRoundNaming(settings.fusion, tally)
    tracker = RewindingTracker(settings.tracking, tally)
    road_finder = RoadFinder(settings.road, settings.filter, settings.ground, tally)
    for scan in scans:
        seconds: dict[str, float] = {}
        points = xyz_of(scan.cloud)
        check_coordinates(points, f'scan {scan.name}', tally)
        with _timed(seconds, 'ground'):
            split = lidar.split(points, scan.base_from_lidar)
        with _timed(seconds, 'clusters'):
            labels, classes = lidar.label(split), None
        if classifier:
            with _timed(seconds, 'classes'):
                classes = classifier.classify_split(scan.cloud, split, labels)
            with _timed(seconds, 'instances'):
                labels = cluster_by_class(
                    split.obstacles, labels, classes, settings.cluster, split.above_ground, split.up
                )
        with _timed(seconds, 'boxes'):
            boxes = lidar.fit(split, labels)
        with _timed(seconds, 'naming'):
            for stamp_ns, view in scan.late_views:
                if (revised := naming.name_late(stamp_ns, view)) is not None:
                    tracker.revise(revised, stamp_ns)
            scene = LidarScene.of(LidarResult(split, labels, boxes), points)
            objects = naming.name(scan.header.stamp_ns, scene, scan.views, classes)
        if scan.stamp_ns is not None:  # frames with no time are unrelated
            with _timed(seconds, 'tracking'):
                seen = ScanPoints(split.obstacles, labels, points, split.kind == GROUND)
                objects = tracker.update(
                    objects, scan.stamp_ns, scan.fixed_from_lidar, scan.radar, seen
                )
            tracker.body.advise(scan.base_from_lidar, settings.filter.body_m, tally)
        road = None
        if settings.road.enabled:
            with _timed(seconds, 'road'):
                road = road_finder.find(scan.cloud, split)
        found = LidarResult(split, labels, boxes, classes)
        yield ScanResult(
            scan, found, objects, seconds, naming.matched_views, naming.rotation_errors, road
        )
    naming.finish()


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = time.perf_counter() - start
