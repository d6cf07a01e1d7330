"""From posed scans to a registered cloud and an occupancy map."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply, levelling, quaternion_of, rigid
from lidar_fusion_nodes.lidar.ground.removal import split_scan
from lidar_fusion_nodes.lidar.sanity import check_coordinates
from lidar_fusion_nodes.mapping.icp import IcpOdometry
from lidar_fusion_nodes.mapping.mapper import OccupancyMapper
from lidar_fusion_nodes.mapping.movers import MoverFilter, SplitScan
from lidar_fusion_nodes.mapping.occupancy import OccupancyMap
from lidar_fusion_nodes.mapping.registration import RegisteredCloud
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE
from lidar_fusion_nodes.records.timing import USUAL_STEP_NS
from lidar_fusion_nodes.tally import Tally

STEEPEST_ROAD_DEG = 20.0  # ground that leans more in a fixed frame means that the frame leans


@dataclass(frozen=True, eq=False)
class BuiltMap:
    occupancy: OccupancyMap
    cloud: Array
    path: Array  # (N, 3): the lidar's positions in the grid's frame
    fixed_frame: str | None  # None for the first scan's lidar frame


@dataclass(frozen=True, eq=False)
class _PosedScan:
    scan: Scan
    points: Array
    kind: Array  # of each point
    split: SplitScan
    surfaces: Array  # a mask of the points for the registered cloud


def build_map(scans: Iterable[Scan], source: Path, settings: Settings, tally: Tally) -> BuiltMap:
    mapper = OccupancyMapper(settings.map, tally)
    cloud = RegisteredCloud(settings.map.voxel_m, tally)
    path: list[list[float]] = []
    level_from_map, fixed_frame, epoch = None, None, 0
    for posed, moving in _with_movers(_posed(scans, source, settings, tally), settings.map):
        scan, split, kept = posed.scan, posed.split, posed.surfaces
        if scan.epoch != epoch:
            mapper.reset()
            cloud, path = RegisteredCloud(settings.map.voxel_m, tally), []
            epoch = scan.epoch
        pose, fixed_frame = split.map_from_lidar, scan.fixed_frame
        if level_from_map is None and kept.any():
            level_from_map = _level_from_map(split.up, pose, fixed_frame, tally)
        level_from_lidar = pose if level_from_map is None else level_from_map @ pose
        mapper.add(split.ground, split.obstacles, level_from_lidar, split.above_ground, moving)
        kept[posed.kind == OBSTACLE] = ~moving
        intensity = intensity_of(scan.cloud)
        cloud.add(posed.points[kept], pose, None if intensity is None else intensity[kept])
        path.append(level_from_lidar[:3, 3].tolist())
    occupancy = mapper.occupancy()
    if occupancy is None or level_from_map is None:
        raise InputError(f'no scan of {source} can be mapped: {_why_empty(tally)}')
    if len(path) > 1 and not np.ptp(path, axis=0).any():
        tally.add(
            'lidar_at_rest', warning='by its poses the lidar never moves; if it did, try --icp'
        )
    return BuiltMap(occupancy, cloud.cloud(), np.array(path), fixed_frame)


def _posed(
    scans: Iterable[Scan], source: Path, settings: Settings, tally: Tally
) -> Iterator[_PosedScan]:
    # Not ScanOdometry: that splits each scan again, and leaves a scan of a bare field with no pose.
    icp = IcpOdometry(str(source))
    for index, scan in enumerate(scans):
        points = xyz_of(scan.cloud)
        check_coordinates(points, f'scan {scan.name}', tally)
        split = split_scan(points, settings.filter, settings.ground, scan.base_from_lidar, tally)
        pose, surfaces = scan.fixed_from_lidar, split.surfaces()
        if pose is None:
            pose = icp.register(points[surfaces])
        stamp_ns = index * USUAL_STEP_NS if scan.stamp_ns is None else scan.stamp_ns
        ground = points[split.kind == GROUND]
        parts = SplitScan(stamp_ns, pose, ground, split.obstacles, split.above_ground, split.up)
        yield _PosedScan(scan, points, split.kind, parts, surfaces)


def _with_movers(
    scans: Iterable[_PosedScan], settings: MapSettings
) -> Iterator[tuple[_PosedScan, Array]]:
    movers: MoverFilter[_PosedScan] = MoverFilter(settings.remove_moving)
    for posed in scans:
        yield from movers.add(posed, posed.split)
    yield from movers.flush()


def _level_from_map(
    up: tuple[float, float, float], map_from_lidar: Array, fixed_frame: str | None, tally: Tally
) -> Array:
    """A grid in a leaning frame would smear every wall."""
    map_up = apply(rigid(map_from_lidar[:3, :3]), np.array(up) / np.linalg.norm(up))
    lean_deg = math.degrees(math.acos(np.clip(map_up[2], -1, 1)))
    if lean_deg < STEEPEST_ROAD_DEG if fixed_frame else (up == Z_UP and lean_deg < 1):
        return np.eye(4)
    rotation = levelling(map_up)
    quaternion = ' '.join(f'{part:.4f}' for part in quaternion_of(rotation))
    tally.add(
        'map_levelled',
        warning=f"cloud.pcd's frame leans by {lean_deg:.0f} degrees, so the grid is in that frame "
        f'turned level, by the quaternion (x y z w) {quaternion}',
    )
    return rigid(rotation)


def _why_empty(tally: Tally) -> str:
    if 'scans_without_pose' in tally.warnings:
        return (
            f'{tally.warnings["scans_without_pose"]}; give other poses with --poses, or use --icp'
        )
    return tally.warnings.get('bad_messages', 'there are no valid points')
