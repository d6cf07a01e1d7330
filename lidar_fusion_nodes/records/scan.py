"""A scan and everything the pipeline made of it: what writers and pictures take."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.poses import NO_POSES
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.images import LazyImages
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.records.road import Road
from lidar_fusion_nodes.records.rotation_error import RotationError
from lidar_fusion_nodes.records.split import LidarResult
from lidar_fusion_nodes.records.timing import CameraTiming, SweepTimes
from lidar_fusion_nodes.records.view import View


@dataclass(frozen=True, eq=False)
class Scan:
    name: str  # the file's stem, or the number in the bag as six digits
    cloud: Array
    stamp_ns: int | None = None  # None for frames that are unrelated in time
    frame: str = 'lidar'
    views: list[View] = field(default_factory=list)
    images: Mapping[str, Array] = field(default_factory=dict)  # BGR, by camera, only if asked for
    fixed_frame: str | None = None
    fixed_from_lidar: Array | None = None
    base_from_lidar: Array | None = None  # where a base frame is set
    epoch: int = 0  # how often time has started again before this scan
    # The answers to earlier scans that came since the last one left, with those scans' stamps.
    late_views: list[tuple[int, View]] = field(default_factory=list)
    uncalibrated: list[str] = field(default_factory=list)  # cameras with an image and no view
    sweep: SweepTimes | None = None  # where the cloud has point times, and there are cameras
    timing: dict[str, CameraTiming] = field(default_factory=dict)  # by camera, from a bag
    radar: list[RadarScan] = field(default_factory=list)  # what has come since the last scan
    pose_source: str = NO_POSES  # of `fixed_from_lidar`
    given_from_scan: Array | None = None  # for a cloud that came in a world frame

    @property
    def header(self) -> Header:
        return Header(self.stamp_ns or 0, self.frame)

    def image(self, camera: str, min_width: int = 0) -> Array | None:
        """With `min_width`, it may be a smaller copy that is at least so wide."""
        if isinstance(self.images, LazyImages):
            return self.images.shrunk(camera, min_width)
        return self.images.get(camera)

    def image_time_ns(self, camera: str) -> int:
        """When the image that belongs to this scan was taken, on the lidar's clock."""
        return self.header.stamp_ns + (self.timing[camera].image_ns if camera in self.timing else 0)


@dataclass(frozen=True, eq=False)
class ScanResult:
    scan: Scan
    lidar: LidarResult
    objects: Objects
    seconds: dict[str, float]  # by stage
    matched_views: list[View] | None = None  # the scan's views, posed as they were matched
    rotation_errors: dict[str, RotationError] = field(default_factory=dict)  # by camera
    road: Road | None = None  # with `road.enabled`

    def objects_as_given(self) -> Objects:
        """In the frame in which the cloud came."""
        transform = self.scan.given_from_scan
        return self.objects if transform is None else self.objects.moved(transform)
