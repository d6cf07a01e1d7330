"""Where a scan was taken: on the vehicle, and in the world."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import TransformError, TransformHistory
from lidar_fusion_nodes.tally import Tally


def mounting_of(
    stamp_ns: int, frame: str, base_frame: str, history: TransformHistory
) -> Array | None:
    """`base_from_lidar`, or None with no base frame. Raises TransformError if tf lacks it."""
    if not base_frame:
        return None
    try:
        return history.lookup(base_frame, frame, stamp_ns)
    except TransformError as error:
        raise TransformError(f'base_frame is {base_frame!r}, but {error}') from None


def pose_of(
    stamp_ns: int, frame: str, fixed_frame: str, history: TransformHistory, tally: Tally
) -> tuple[str | None, Array | None]:
    """The fixed frame and `fixed_from_lidar`, or None twice. An empty name finds the frame."""
    fixed = fixed_frame or history.fixed_frame_of(frame)
    if not fixed:
        return None, None
    try:
        return fixed, history.lookup(fixed, frame, stamp_ns)
    except TransformError as error:
        tally.add('scans_without_pose', warning=f"tracking in the lidar's own frame: {error}")
        return None, None
