"""Open any input as scans."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, is_bag
from lidar_fusion_nodes.formats.bags.standard import standard_count
from lidar_fusion_nodes.formats.folders import ScanFiles, list_scans
from lidar_fusion_nodes.formats.poses import read_poses
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.offline import scan_poses
from lidar_fusion_nodes.offline.bag_detection import BagDetection, answer_with
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.detection import CachedDetector, DetectorLoader
from lidar_fusion_nodes.offline.detector_advice import advise_on_bag, advise_on_files
from lidar_fusion_nodes.offline.file_scans import file_scans, with_scan_odometry
from lidar_fusion_nodes.offline.pose_choice import wants_scan_odometry
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.tally import Tally

# Passes an input's results on, given how many there will be, and shows the progress.
Watch = Callable[[Iterable[ScanResult], int], Iterable[ScanResult]]


@dataclass(frozen=True)
class Input:
    scans: Iterable[Scan]  # can be iterated once
    count: int
    settings: Settings  # those given, with the cameras that a bag turned out to have
    files: list[Path]
    detector: CachedDetector | None = None


@contextmanager
def open_scans(
    path: Path,
    settings: Settings,
    tally: Tally,
    cloud_topic: str | None = None,
    with_images: bool = False,
    load_detector: DetectorLoader = Detector,
) -> Iterator[Input]:
    """`path` is a cloud file, a folder of them, a KITTI folder or a bag."""
    if not is_bag(path):
        files = list_scans(path)
        poses = _poses_beside(path, files, tally) if settings.tracking.enabled else None
        advise_on_files(files, settings, tally)
        detector = CachedDetector(settings, load_detector) if settings.detector.model else None
        scans = file_scans(files, poses, settings, tally, with_images, detector)
        lacks_poses = poses is None or settings.odometry_from_scans == 'always'
        if lacks_poses and files[0].stamp_ns is not None and wants_scan_odometry(settings):
            scans = with_scan_odometry(scans, settings, tally)
        yield Input(scans, len(files), settings, [path, *(scan.cloud for scan in files)], detector)
        return
    with Bag(path, tally) as bag:
        topics = find_topics(bag, settings, cloud_topic)
        advise_on_bag(topics, settings, tally)
        detector = CachedDetector(settings, load_detector) if settings.detector.model else None
        settings = topics.applied_to(settings)
        answer = answer_with(detector, settings, tally) if detector else None
        detection = BagDetection(bag, topics, settings, tally, answer) if answer else None
        bag_scans = BagScans(bag, topics, settings, tally, with_images, detection)
        count = standard_count(bag, topics.cloud)
        yield Input(bag_scans, count, settings, [path], detector)


def _poses_beside(path: Path, files: list[ScanFiles], tally: Tally) -> list[Array] | None:
    """The lidar's poses, for tracking a sequence over the ground. Boxes do not depend on them."""
    source = scan_poses.find_pose_file(path)
    if source is None or files[0].stamp_ns is None:
        return None
    try:
        poses = read_poses(source)
        mounting = scan_poses.posed_from_lidar(poses, None, files[0].calibration, tally)
        return [
            pose @ mounting for pose in scan_poses.poses_of_files(poses, files, len(files), tally)
        ]
    except InputError as error:
        tally.add('scans_without_pose', len(files), f"tracking in the lidar's own frame: {error}")
        return None
