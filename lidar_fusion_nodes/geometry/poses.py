"""Where a scan was taken: on the vehicle, and in the world. Nodes and bags share this look-up."""

from __future__ import annotations

from typing import NamedTuple

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name
from lidar_fusion_nodes.geometry.history import LATEST, Link, TransformHistory
from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.tally import Tally

ScanHeader = tuple[int, str]  # the stamp in nanoseconds, and the lidar's frame
# A converted data set often stamps its first scan zero and means it. Its tf is then this young.
CLOCK_START_NS = 500_000_000


class Pose(NamedTuple):
    fixed_frame: str
    fixed_from_lidar: Array


class PoseLookup:
    """Poses from tf, or from an Odometry topic where tf has none.

    `stated` is the `fixed_frame` setting, which is empty if the frame is to be found.
    """

    def __init__(self, history: TransformHistory) -> None:
        self._tf = history
        self._odometry = TransformHistory()
        self._odometry_link: Link | None = None

    def add_odometry(self, link: Link) -> None:
        self._odometry.add(link)
        self._odometry_link = link

    def forget_after(self, stamp_ns: int) -> None:
        self._tf.forget_after(stamp_ns)
        self._odometry.forget_after(stamp_ns)

    def mounting(self, scan: ScanHeader, base_frame: str) -> Array | None:
        """`base_from_lidar`, or None with no base frame. Raises TransformError if tf lacks it."""
        stamp_ns, frame = scan
        if not base_frame:
            return None
        try:
            return self._tf.lookup(base_frame, frame, stamp_ns)
        except TransformError as error:
            raise TransformError(f'base_frame is {base_frame!r}, but {error}') from None

    def fixed_frame(self, frame: str, stated: str) -> str | None:
        if stated:
            return frame_name(stated)
        found, odometry = self._tf.fixed_frame_of(frame), self._odometry_link
        if odometry and found in (None, odometry.child):
            return odometry.parent
        return found

    def lookup(self, scan: ScanHeader, stated: str, extrapolate: bool = True) -> Pose:
        """Raises TransformError, which says what is missing."""
        stamp_ns, frame = scan
        fixed, odometry = self.fixed_frame(frame, stated), self._odometry_link
        if not fixed:
            raise TransformError(
                f'no moving frame lies above {frame!r} in tf (its frames: '
                f'{self._tf.listed_frames()}): publish odometry on /tf, or set fixed_frame '
                "(to the lidar's own frame, if it stands still)"
            )
        try:
            return Pose(fixed, _lookup(self._tf, fixed, frame, stamp_ns, extrapolate))
        except TransformError:
            if odometry is None or odometry.parent != fixed:
                raise
        vehicle_from_lidar = self._tf.lookup(odometry.child, frame, stamp_ns)
        fixed_from_vehicle = _lookup(self._odometry, fixed, odometry.child, stamp_ns, extrapolate)
        return Pose(fixed, fixed_from_vehicle @ vehicle_from_lidar)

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


def _lookup(
    history: TransformHistory, fixed: str, frame: str, stamp_ns: int, extrapolate: bool
) -> Array:
    if stamp_ns == LATEST and history.latest_ns(fixed, frame) < CLOCK_START_NS:
        return history.lookup(fixed, frame, stamp_ns + 1)
    return history.lookup(fixed, frame, stamp_ns, extrapolate)
