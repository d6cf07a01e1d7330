"""Give each scan its pose from a pose file, in the first scan's lidar frame."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import kitti, read_extrinsics
from lidar_fusion_nodes.formats.calibration.syntax import read_entries
from lidar_fusion_nodes.formats.folders import ScanFiles
from lidar_fusion_nodes.formats.poses import Poses, stamp_of
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, invert, rigid
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally

POSE_FILES = ('poses.txt', 'poses.tum', 'poses_tum.txt', 'groundtruth.txt', 'trajectory.txt')


def find_pose_file(folder: Path) -> Path | None:
    """In the folder, or where KITTI keeps that of sequences/01: in poses/01.txt."""
    if not folder.is_dir():
        return None
    files = {file.name.lower(): file for file in folder.iterdir()}
    found = next((files[name] for name in POSE_FILES if name in files), None)
    whole = folder.resolve()
    beside = whole.parent.parent / 'poses' / f'{whole.name}.txt'
    return found or (beside if whole.parent.name == 'sequences' and beside.is_file() else None)


def posed_from_lidar(
    poses: Poses, frame: str | None, calibration: Path | None, tally: Tally
) -> Array:
    """Where the lidar sits on the thing whose poses these are: KITTI's are its left camera's."""
    if (frame or ('lidar' if poses.stamps_ns else 'camera')) == 'lidar':
        return rigid()
    if calibration:
        keys = (*kitti.LIDAR_KEYS.split(), 'R_rect_00', 'camera_from_lidar')
        if read_entries(calibration).find(*keys):
            return read_extrinsics(calibration)
    tally.add(
        'poses_without_tr',
        warning=f'{f"{calibration} has no Tr" if calibration else "there is no calib.txt with Tr"}'
        f", so the camera poses in {poses.path} become the lidar's by a plain axis swap, and the "
        "map may blur; if they are the lidar's own, add --pose-frame lidar",
    )
    return OPTICAL_FROM_BODY


def poses_of_files(poses: Poses, files: list[ScanFiles], count: int, tally: Tally) -> list[Array]:
    """For the first `count` files: by time where both have it, else by number or order."""
    stamps = _stamps_of(files, poses)
    if stamps and poses.stamps_ns:
        if any(map(poses.covers, stamps)) or len(poses) != len(files):
            poses.refuse_wild_until(stamps[count - 1])
            return [poses.at(stamp) for stamp in stamps[:count]]
        tally.add(
            'poses_by_order',
            warning=f"the times in {poses.path} are not the scans', so they are paired in order",
        )
    numbers = [int(scan.name) if scan.name.isdecimal() else len(poses) for scan in files]
    is_part = len(poses) > len(files) and max(numbers) < len(poses)  # of a longer sequence
    return in_order(poses, numbers[:count] if is_part else list(range(count)))


def in_order(poses: Poses, indices: list[int]) -> list[Array]:
    if max(indices, default=0) >= len(poses):
        raise InputError(
            f'{poses.path} ends at line {poses.lines[-1]} with {len(poses):,} poses for '
            f'{len(indices):,} scans: add the rest, or use --scans {len(poses)}'
        )
    used = poses.take(indices)
    used.refuse_wild()
    return list(used.transforms)


def with_poses_by_time(scans: Iterable[Scan], poses: Poses, tally: Tally) -> Iterator[Scan]:
    """A recording often starts before its poses do, so scans without one are only skipped."""
    poses.refuse_wild()
    for scan in scans:
        try:
            yield replace(scan, fixed_from_lidar=poses.at(scan.stamp_ns or 0))
        except InputError as error:
            tally.add('scans_without_pose', warning=f'scans are left out: {error}')


def from_first(scans: Iterable[Scan], posed_from_lidar: Array) -> Iterator[Scan]:
    """Turn the poses of what carries the lidar into `first_lidar_from_lidar`."""
    first_from_world = None
    for scan in scans:
        assert scan.fixed_from_lidar is not None
        world_from_lidar = scan.fixed_from_lidar @ posed_from_lidar
        if first_from_world is None:
            first_from_world = invert(world_from_lidar)
        yield replace(scan, fixed_frame=None, fixed_from_lidar=first_from_world @ world_from_lidar)


def _stamps_of(files: list[ScanFiles], poses: Poses) -> list[int]:
    stated = [scan.stamp_ns for scan in files if scan.stamp_ns is not None]
    if stated or not all(re.fullmatch(r'\d{1,19}\.\d+|\d{10,19}', scan.name) for scan in files):
        return stated
    named = [stamp_of(scan.name) for scan in files]  # as ROS tools name the clouds they save
    return named if any(map(poses.covers, named)) and min(named) > 0 else []
