"""A bag's messages as scans with their views, paired by the hold timer on the bag's own clock."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Protocol

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.deskew.sampling import is_deskewed_topic, sample_times
from lidar_fusion_nodes.offline.bag_images import BagImages
from lidar_fusion_nodes.offline.bag_pass import BagPass
from lidar_fusion_nodes.offline.bag_radars import warn_of_missing
from lidar_fusion_nodes.offline.bag_topics import BagTopics, is_static
from lidar_fusion_nodes.offline.image_sizes import first_image_size
from lidar_fusion_nodes.offline.pose_choice import bag_needs_scan_odometry, scan_odometry_for
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.sync.compensation import Compensation
from lidar_fusion_nodes.sync.hold import HoldTimer, Released
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.radar.feed import RadarFeed


class Detection(Protocol):
    """Stands in for a detector that was running during the recording."""

    def detections(self, name: str, image: BagMessage, camera: Camera | None) -> BagMessage | None:
        """The detector's message for an image, if it sends one."""


class BagScans(BagPass):
    """Iterate once. `settings` must name the cameras of `topics`."""

    def __init__(
        self,
        bag: Bag,
        topics: BagTopics,
        settings: Settings,
        tally: Tally,
        with_images: bool,
        detection: Detection | None = None,
    ) -> None:
        super().__init__(bag, topics, settings, tally)
        self._rig = Rig(self.history, tally)
        self._rig.configure(settings.camera_setups(), settings.base_frame)
        self._hold: HoldTimer[Scan, Detections2D] = HoldTimer(settings.hold_rule(), tally)
        self._images = BagImages(self) if with_images else None
        self.use_odometry_poses()
        needs_odometry = bag_needs_scan_odometry(bag, topics, settings)
        self.scan_odometry = scan_odometry_for(settings, tally) if needs_odometry else None
        self._before_jump: deque[Scan] = deque()
        # Hears each camera's name, stamp and detections, whether or not they pair with a scan.
        self.on_detections: Callable[[str, int, Detections2D], None] = lambda *_: None
        self._has_scans, self._lidar_frame = False, ''
        self._late_views: list[tuple[int, View]] = []
        self._radar = RadarFeed({n: settings.radar(n) for n in topics.radars}, self.history, tally)
        warn_of_missing(bag, topics.radars, tally)
        for name, topic in topics.radars.items():
            self.listen(topic, partial(self._add_radar, name))
        for name, camera in topics.cameras.items():
            self.listen(camera.detections, partial(self._add_detections, name))
            self.listen(camera.info, partial(self._add_info, name))
            self._rig.add_image_size(name, first_image_size(bag, camera.image))
            if detection and not camera.detections:
                self.listen(camera.image, partial(self._detect, detection, name))

    def __iter__(self) -> Iterator[Scan]:
        return self.played(lambda log_ns: None, lambda message, good: None)

    def played(
        self, on_time: Callable[[int], None], on_message: Callable[[BagMessage, bool], None]
    ) -> Iterator[Scan]:
        """The scans, while the listeners hear each step of the clock and each message read."""
        scans = self._played(on_time, on_message)
        return self._images.added_to(scans) if self._images else scans

    def _played(
        self, on_time: Callable[[int], None], on_message: Callable[[BagMessage, bool], None]
    ) -> Iterator[Scan]:
        for message in self.messages():
            if not is_static(message.topic):  # those come out of log order
                yield from self._released_before(message.log_ns, on_time)
                on_time(message.log_ns)
            on_message(message, self.read(message))
            while self._before_jump:
                yield self._before_jump.popleft()
            yield from self._completed(self._hold.release(message.log_ns))
        yield from self._released_before(math.inf, on_time)
        self._hold.watch.finish()
        if not self._has_scans:
            cause = self.tally.warnings.get('bad_messages', 'it has no messages')
            raise InputError(f'no cloud can be used from {self.topics.cloud}: {cause}')

    def on_scan(self, scan: Scan, log_ns: int) -> None:
        # Deskewed now and not after the hold, since the node has no later motion either.
        raw, scan = scan.cloud, self.mounted(self.deskewed(scan))
        self._has_scans, self._lidar_frame = True, scan.frame
        header = scan.header
        if self.scan_odometry and (
            link := self.scan_odometry.add(header, xyz_of(scan.cloud), scan.base_from_lidar)
        ):
            self.poses.add_scan_pose(link)
        if self.topics.cameras:
            deskewed = scan.cloud is not raw or is_deskewed_topic(self.topics.cloud)
            sweep = sample_times(scan.cloud, header.stamp_ns, self.settings.deskew, deskewed)
            scan = replace(scan, sweep=sweep)
        crossings_ns = self._rig.crossings_ns(header, scan.sweep)
        self._hold.add_scan(header.stamp_ns, scan, log_ns, crossings_ns)

    def on_time_jump(self, scan: Scan) -> None:
        self.tally.add('time_jumps')
        self._before_jump.extend(self._completed(self._hold.restart()))
        if self.scan_odometry:
            self.scan_odometry.reset()
        self._radar.reset()

    def on_bad_message(self, topic: str, error: InputError) -> None:
        if isinstance(error, ModelError):
            raise error
        super().on_bad_message(topic, error)

    def _released_before(self, end_ns: float, on_time: Callable[[int], None]) -> Iterator[Scan]:
        while (deadline_ns := self._hold.deadline_ns()) is not None and deadline_ns < end_ns:
            on_time(deadline_ns)
            yield from self._completed(self._hold.release(deadline_ns))

    def _add_detections(self, name: str, message: BagMessage) -> None:
        header, detections = DETECTIONS_2D.decode(message.data)
        self.on_detections(name, header.stamp_ns, detections)
        scan_ns = self._hold.add_detections(name, header.stamp_ns, detections, message.log_ns)
        if scan_ns is not None:
            views = self._rig.views(Header(scan_ns, self._lidar_frame), {name: detections})
            self._late_views += [(scan_ns, view) for view in views]

    def _detect(self, detection: Detection, name: str, image: BagMessage) -> None:
        if message := detection.detections(name, image, self._rig.camera(name)):
            self._add_detections(name, message)

    def _add_radar(self, name: str, message: BagMessage) -> None:
        self._radar.add(name, *RADAR_CLOUD.decode(message.data))

    def _add_info(self, name: str, message: BagMessage) -> None:
        header, camera = CAMERA_INFO.decode(message.data)
        self._rig.add_info(name, header, camera)
        self._hold.watch.add_info(name, header.stamp_ns, message.log_ns)

    def _completed(self, due: Iterable[Released[Scan, Detections2D]]) -> Iterator[Scan]:
        """Each scan with its views and its pose."""
        for released in due:
            header = released.scan.header
            self._rig.add_points(header.frame, xyz_of(released.scan.cloud))
            answers = {c: NO_ANSWER if d is None else d for c, d in released.answers.items()}
            timing, fixed = released.timing, self.settings.fixed_frame
            compensation = Compensation(header, released.scan.sweep, self.poses, fixed)
            views = [
                compensation.applied(view, timing[view.name].image_ns)
                for view in self._rig.views(header, answers)
            ]
            scan = replace(released.scan, views=views, late_views=self._late_views, timing=timing)
            scan, self._late_views = replace(scan, radar=self._radar.take(header)), []
            pose = self.poses.for_tracking(header, fixed, self.tally)
            source = self.poses.source(header, fixed)
            yield replace(scan, **pose._asdict(), pose_source=source) if pose else scan
