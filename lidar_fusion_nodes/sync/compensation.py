"""Allow for the vehicle's motion between the moment of a scan's points and that of an image."""

from __future__ import annotations

from dataclasses import replace

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes
from lidar_fusion_nodes.records.view import FROM_CROSSING, FROM_STAMP, View
from lidar_fusion_nodes.sync.crossing import crossing_ns


class Compensation:
    """For the cameras of one scan."""

    def __init__(
        self, scan: Header, sweep: SweepTimes | None, poses: PoseLookup, fixed_frame: str
    ) -> None:
        self._scan, self._sweep, self._poses, self._fixed_frame = scan, sweep, poses, fixed_frame
        self._can_tell = bool(scan.stamp_ns and poses.fixed_frame(scan.frame, fixed_frame))
        self._known: dict[int, Array] = {}

    def applied(self, view: View, image_ns: int) -> View:
        """The view from where the camera was `image_ns` after the scan's stamp.

        It is the same view where there is no motion to allow for, or where that is not known.
        """
        settings, sweep = view.settings, self._sweep
        if settings.compensate_motion == 'never' or not self._can_tell:
            return view
        # `stamp_offset_s` relates the image to the scan's stamp, and has the sweep in it already.
        is_skewed = sweep is not None and not (sweep.deskewed or settings.stamp_offset_s)
        points_ns = crossing_ns(sweep, view.camera_from_lidar) if is_skewed else 0
        starts_ns = {FROM_STAMP: 0} if image_ns else {}
        starts_ns |= {FROM_CROSSING: points_ns} if points_ns else {}
        if not starts_ns:
            return view
        try:
            later_from_fixed = invert(self._pose(image_ns))
            motions = {name: later_from_fixed @ self._pose(at) for name, at in starts_ns.items()}
        except TransformError:  # the tracker, which needs the same poses, says why
            return view
        # An image with the scan's very stamp is most often a simulator's, whose scans take no time.
        if not image_ns and settings.compensate_motion == 'auto':
            return replace(view, motions=motions)
        motion = FROM_CROSSING if points_ns else FROM_STAMP
        pose = view.camera_from_lidar @ motions[motion]
        return replace(view, camera_from_lidar=pose, motions=motions, motion=motion)

    def _pose(self, at_ns: int) -> Array:
        if at_ns not in self._known:
            moment = self._scan.stamp_ns + at_ns, self._scan.frame
            self._known[at_ns] = self._poses.lookup(moment, self._fixed_frame).fixed_from_lidar
        return self._known[at_ns]
