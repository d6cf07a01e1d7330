"""Allow for the vehicle's motion between the moment of a scan's points and that of an image."""

from __future__ import annotations

from dataclasses import replace

from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes
from lidar_fusion_nodes.records.view import FROM_CROSSING, FROM_STAMP, NO_MOTION, View
from lidar_fusion_nodes.sync.crossing import crossing_ns


def compensated(
    view: View,
    scan: Header,
    image_ns: int,
    sweep: SweepTimes | None,
    poses: PoseLookup,
    fixed_frame: str,
) -> View:
    """The view from where the camera was `image_ns` after the scan's stamp.

    It is the same view where there is no motion to allow for, or where that is not known.
    """
    settings = view.settings
    if settings.compensate_motion == 'never' or not scan.stamp_ns:
        return view
    # `stamp_offset_s` relates the image to the scan's stamp, and has the sweep in it already.
    is_skewed = sweep is not None and not (sweep.deskewed or settings.stamp_offset_s)
    points_ns = crossing_ns(sweep, view.camera_from_lidar) if is_skewed else 0
    if not (image_ns or points_ns) or not poses.fixed_frame(scan.frame, fixed_frame):
        return view
    try:
        fixed_from_lidar = {
            at_ns: poses.lookup((scan.stamp_ns + at_ns, scan.frame), fixed_frame).fixed_from_lidar
            for at_ns in {image_ns, points_ns, 0}
        }
    except TransformError:  # the tracker, which needs the same poses, says why
        return view
    later_from_fixed = invert(fixed_from_lidar[image_ns])
    motions = {FROM_STAMP: later_from_fixed @ fixed_from_lidar[0]} if image_ns else {}
    if points_ns:
        motions[FROM_CROSSING] = later_from_fixed @ fixed_from_lidar[points_ns]
    # An image with the scan's very stamp is most often a simulator's, whose scans take no time.
    is_simultaneous = not image_ns and settings.compensate_motion == 'auto'
    motion = NO_MOTION if is_simultaneous else FROM_CROSSING if points_ns else FROM_STAMP
    return replace(view, motions=motions).with_motion(motion)
