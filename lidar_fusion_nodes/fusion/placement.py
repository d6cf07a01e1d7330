"""Where a scan was taken: on the vehicle, and in the world."""

from __future__ import annotations

from lidar_fusion_nodes.formats.messages import Header
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import TransformError, TransformHistory
from lidar_fusion_nodes.tally import Tally


def mounting_of(scan: Header, base_frame: str, history: TransformHistory) -> Array | None:
    """`base_from_lidar`, or None with no base frame. Raises TransformError if tf lacks it."""
    if not base_frame:
        return None
    try:
        return history.lookup(base_frame, scan.frame, scan.stamp_ns)
    except TransformError as error:
        raise TransformError(f'base_frame is {base_frame!r}, but {error}') from None


def pose_of(
    scan: Header, fixed_frame: str, history: TransformHistory, tally: Tally
) -> tuple[str | None, Array | None]:
    """The fixed frame and `fixed_from_lidar`, or None twice. An empty name finds the frame."""
    frame = fixed_frame or history.fixed_frame_of(scan.frame)
    if not frame:
        return None, None
    try:
        return frame, history.lookup(frame, scan.frame, scan.stamp_ns)
    except TransformError as error:
        tally.add('scans_without_pose', warning=f"tracking in the lidar's own frame: {error}")
        return None, None
