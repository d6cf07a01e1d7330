"""The scans to map, from files or a bag, each with its pose."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag, is_bag
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.folders import list_scans
from lidar_fusion_nodes.formats.poses import read_poses
from lidar_fusion_nodes.offline import scan_poses
from lidar_fusion_nodes.offline.inputs import Input
from lidar_fusion_nodes.offline.posed_bag import PosedBag
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally


@dataclass(frozen=True)
class MapRequest:
    path: Path
    scans: int | None = None  # only the first
    poses: Path | None = None
    pose_frame: str | None = None  # 'camera' or 'lidar'; by default KITTI's and TUM's custom
    icp: bool = False  # even if there are poses
    cloud_topic: str | None = None


@contextmanager
def open_posed_scans(request: MapRequest, settings: Settings, tally: Tally) -> Iterator[Input]:
    """The scans have `fixed_from_lidar`, unless KISS-ICP is to find it."""
    if not is_bag(request.path):
        yield _posed_files(request, settings, tally)
        return
    with Bag(request.path, tally) as bag:
        yield _posed_bag(bag, request, settings, tally)


def _posed_bag(bag: Bag, request: MapRequest, settings: Settings, tally: Tally) -> Input:
    source = PosedBag(bag, request.cloud_topic, settings, tally)
    count = min(source.count, request.scans or source.count)
    scans: Iterable[Scan] = islice(source.scans(), request.scans or None)
    if request.poses:
        poses = read_poses(request.poses)
        if poses.stamps_ns:
            scans = scan_poses.with_poses_by_time(scans, poses, tally)
        else:
            listed = scan_poses.in_order(poses, list(range(count)))
            scans = (
                replace(s, fixed_from_lidar=listed[int(s.name)])
                for s in scans
                if int(s.name) < count
            )
        mounting = scan_poses.posed_from_lidar(poses, request.pose_frame, None, tally)
        scans = scan_poses.from_first(scans, mounting)
    elif source.has_poses and not request.icp:
        scans = source.with_poses(scans)
    return Input(scans, count, settings, [request.path, *filter(None, [request.poses])])


def _posed_files(request: MapRequest, settings: Settings, tally: Tally) -> Input:
    for name, is_set in (('base_frame', settings.base_frame), ('deskew', settings.deskew.enabled)):
        tally.add(f'{name}_unused', bool(is_set), f'{name} needs a bag: it is not applied')
    files = list_scans(request.path)
    used = files[: request.scans]
    scans: Iterable[Scan] = (Scan(str(f.cloud), read_cloud(f.cloud), f.stamp_ns) for f in used)
    pose_file = request.poses or (None if request.icp else scan_poses.find_pose_file(request.path))
    if pose_file:
        poses = read_poses(pose_file)
        listed = scan_poses.poses_of_files(poses, files, len(used), tally)
        mounting = scan_poses.posed_from_lidar(
            poses, request.pose_frame, used[0].calibration, tally
        )
        posed = (replace(s, fixed_from_lidar=pose) for s, pose in zip(scans, listed, strict=True))
        scans = scan_poses.from_first(posed, mounting)
    inputs = [request.path, *(scan.cloud for scan in files), *filter(None, [pose_file])]
    return Input(scans, len(used), settings, inputs)
