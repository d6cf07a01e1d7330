"""Where a scan was taken: on the vehicle, and in the world. Nodes and bags share this look-up."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name, is_lidar_frame, is_world_frame
from lidar_fusion_nodes.geometry.history import LATEST, Link, TransformHistory
from lidar_fusion_nodes.geometry.link_history import MAX_EXTRAPOLATION_NS, TransformError
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.tally import Tally

ScanHeader = tuple[int, str]  # the stamp in nanoseconds, and the lidar's frame
# A converted data set often stamps its first scan zero and means it. Its tf is then this young.
CLOCK_START_NS = 500_000_000
# Where poses come from, as results name it.
TF_POSES, ODOMETRY_POSES, SCAN_POSES, FILE_POSES = 'tf', 'odometry', 'kiss-icp', 'file'
NO_POSES = 'none'
MOVING_M_S = 0.1  # odometry that is faster than this and stays at its origin has no poses
_ONE_LIDAR_M = 0.3  # frames that lie this close together belong to one sensor


class Pose(NamedTuple):
    fixed_frame: str
    fixed_from_lidar: Array


class PoseLookup:
    """Poses from tf, or from an Odometry topic where tf has none.

    Poses that were found from the scans come before both, since those are only made on request.

    `stated` is the `fixed_frame` setting, which is empty if the frame is to be found.
    """

    def __init__(self, history: TransformHistory) -> None:
        self._tf = history
        self._odometry, self._scans = TransformHistory(), TransformHistory()
        self._odometry_link: Link | None = None
        self._scan_link: Link | None = None
        self.odometry_has_moved = False
        self._speeds_at_origin = 0

    def add_odometry(self, link: Link, speed_m_s: float = 0.0) -> None:
        """A source of speeds alone leaves its pose at the origin, and is not used."""
        self._odometry.add(link)
        self.odometry_has_moved |= not np.array_equal(link.parent_from_child, np.eye(4))
        self._speeds_at_origin += speed_m_s > MOVING_M_S
        has_poses = self.odometry_has_moved or self._speeds_at_origin < 2  # the first is the start
        self._odometry_link = link if has_poses else None

    def add_scan_pose(self, link: Link) -> None:
        if link.stamp_ns <= self.last_scan_pose_ns:  # time has started again, and so have the poses
            self._scans = TransformHistory()
        self._scans.add(link)
        self._scan_link = link

    @property
    def last_scan_pose_ns(self) -> int:
        return self._scan_link.stamp_ns if self._scan_link else 0

    def forget_after(self, stamp_ns: int) -> None:
        self._tf.forget_after(stamp_ns)
        self._odometry.forget_after(stamp_ns)
        if self.last_scan_pose_ns > stamp_ns + MAX_EXTRAPOLATION_NS:
            self._scans, self._scan_link = TransformHistory(), None

    def mounting(self, scan: ScanHeader, base_frame: str) -> Array | None:
        """`base_from_lidar`, or None with no base frame. Raises TransformError if tf lacks it."""
        stamp_ns, frame = scan
        if not base_frame:
            return None
        try:
            return self._tf.lookup(base_frame, frame, stamp_ns)
        except TransformError as error:
            raise TransformError(f'base_frame is {base_frame!r}, but {error}') from None

    def viewpoint(self, scan: ScanHeader, base_frame: str) -> tuple[str, Array] | None:
        """For a scan in a world frame: a frame on the vehicle, and the transform into that frame.

        It is the lidar's if the names in tf show just one lidar, and else the base frame.
        """
        stamp_ns, frame = scan[0], frame_name(scan[1])
        base = frame_name(base_frame)
        if frame == base or not (is_world_frame(frame) or frame == self._tf.fixed_frame_of(base)):
            return None
        base_from_world = self.mounting(scan, base_frame)
        assert base_from_world is not None
        mountings = {}
        for lidar in filter(is_lidar_frame, self._tf.frames()):
            with suppress(TransformError):
                mountings[lidar] = self._tf.lookup(base, lidar, stamp_ns)
        places = [mounting[:3, 3] for mounting in mountings.values()]
        if not places or np.ptp(places, axis=0).max() > _ONE_LIDAR_M:
            return base, base_from_world
        lidar = min(mountings)
        return lidar, invert(mountings[lidar]) @ base_from_world

    def fixed_frame(self, frame: str, stated: str) -> str | None:
        if stated:
            return frame_name(stated)
        if self._scan_link:
            return self._scan_link.parent
        found, odometry = self._tf.fixed_frame_of(frame), self._odometry_link
        if odometry and found in (None, odometry.child):
            return odometry.parent
        return found

    def lookup(self, scan: ScanHeader, stated: str, extrapolate: bool = True) -> Pose:
        """Raises TransformError, which says what is missing."""
        return self._find(scan, stated, extrapolate)[0]

    def source(self, scan: ScanHeader, stated: str) -> str:
        """Where the scan's pose comes from."""
        if not self.fixed_frame(scan[1], stated):
            return NO_POSES
        try:
            return self._find(scan, stated, True)[1]
        except TransformError:
            return NO_POSES

    def _find(self, scan: ScanHeader, stated: str, extrapolate: bool) -> tuple[Pose, str]:
        stamp_ns, frame = scan
        fixed, odometry = self.fixed_frame(frame, stated), self._odometry_link
        if not fixed:
            raise TransformError(
                f'no moving frame lies above {frame!r} in tf (its frames: '
                f'{self._tf.listed_frames()}): publish odometry on /tf, or set fixed_frame '
                "(to the lidar's own frame, if it stands still)"
            )
        if self._scan_link and self._scan_link.parent == fixed:
            pose = _lookup(self._scans, fixed, self._scan_link.child, stamp_ns, extrapolate)
            return Pose(fixed, pose), SCAN_POSES
        try:
            return Pose(fixed, _lookup(self._tf, fixed, frame, stamp_ns, extrapolate)), TF_POSES
        except TransformError:
            if odometry is None or odometry.parent != fixed:
                raise
        vehicle_from_lidar = self._tf.lookup(odometry.child, frame, stamp_ns)
        fixed_from_vehicle = _lookup(self._odometry, fixed, odometry.child, stamp_ns, extrapolate)
        return Pose(fixed, fixed_from_vehicle @ vehicle_from_lidar), ODOMETRY_POSES

    def for_tracking(self, scan: ScanHeader, stated: str, tally: Tally) -> Pose | None:
        """None where there is no fixed frame, which is no fault, or where the look-up fails."""
        _, frame = scan
        if not self.fixed_frame(frame, stated):
            return None
        try:
            return self.lookup(scan, stated)
        except TransformError as error:
            tally.add('scans_without_pose', warning=f"tracking in the lidar's own frame: {error}")
            return None


def relative_speeds_note(frame: str, remedy: str) -> str:
    """What a user is told, once, when tracking has no poses."""
    return (
        f'there are no poses, so speeds are relative to the frame {frame!r}. If the vehicle '
        f'moves, provide odometry, {remedy}'
    )


def _lookup(
    history: TransformHistory, fixed: str, frame: str, stamp_ns: int, extrapolate: bool
) -> Array:
    if stamp_ns == LATEST and history.latest_ns(fixed, frame) < CLOCK_START_NS:
        return history.lookup(fixed, frame, stamp_ns + 1)
    return history.lookup(fixed, frame, stamp_ns, extrapolate)
