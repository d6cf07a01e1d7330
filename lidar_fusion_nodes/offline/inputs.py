"""Open any input as scans."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag, is_bag
from lidar_fusion_nodes.formats.folders import list_scans
from lidar_fusion_nodes.fusion.result import Scan
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.file_scans import file_scans
from lidar_fusion_nodes.tally import Tally


@dataclass(frozen=True)
class Input:
    scans: Iterable[Scan]  # can be iterated once
    count: int
    settings: Settings  # those given, with the cameras that a bag turned out to have
    files: list[Path]


@contextmanager
def open_scans(
    path: Path,
    settings: Settings,
    tally: Tally,
    cloud_topic: str | None = None,
    with_images: bool = False,
) -> Iterator[Input]:
    """`path` is a cloud file, a folder of them, a KITTI folder or a bag."""
    if not is_bag(path):
        files = list_scans(path)
        scans = file_scans(files, None, settings, tally, with_images)
        yield Input(scans, len(files), settings, [path, *(scan.cloud for scan in files)])
        return
    with Bag(path, tally) as bag:
        topics = find_topics(bag, settings, cloud_topic)
        settings = topics.applied_to(settings)
        count = bag.topics[topics.cloud].count
        yield Input(BagScans(bag, topics, settings, tally, with_images), count, settings, [path])
