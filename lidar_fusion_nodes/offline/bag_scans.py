"""A bag's messages as scans with their views, paired by the hold timer on the bag's own clock."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    COMPRESSED_IMAGE,
    DETECTIONS_2D,
    IMAGE,
    ODOMETRY,
    TF,
    read_header,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.poses import mounting_of, pose_of
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.offline.bag_topics import BagTopics, is_static, read_twist
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.sync.hold import HoldTimer, Released
from lidar_fusion_nodes.tally import Tally

_Held = tuple[str, Header, Array, Array | None]  # name, header, cloud, base_from_lidar
_IMAGES_KEPT = 20


class BagScans:
    """Iterate once. `settings` must name the cameras of `topics`."""

    def __init__(
        self, bag: Bag, topics: BagTopics, settings: Settings, tally: Tally, with_images: bool
    ) -> None:
        self._bag, self._settings, self._tally = bag, settings, tally
        self._history = TransformHistory()
        self._rig = Rig(self._history, tally)
        self._rig.configure(settings.camera_setups(), settings.base_frame)
        self._deskewer = Deskewer(settings.deskew, self._history, tally)
        self._hold: HoldTimer[_Held, Detections2D] = HoldTimer(settings.hold_rule(), tally)
        self._images: dict[str, deque[tuple[int, BagMessage]]] = {}
        self._cloud_topic, self._clouds, self._good_clouds = topics.cloud, 0, 0

        self._readers: dict[str | None, list[Callable[[BagMessage], None]]] = defaultdict(list)
        self._readers[topics.cloud].append(self._add_cloud)
        for topic in topics.tf:
            self._readers[topic].append(self._add_tf)
        for name, camera in topics.cameras.items():
            self._readers[camera.detections].append(partial(self._add_detections, name))
            self._readers[camera.info].append(partial(self._add_info, name))
            if with_images:
                self._readers[camera.image].append(partial(self._add_image, name))
        if settings.deskew.enabled:
            self._readers[topics.odometry].append(self._add_odometry)
            self._readers[topics.twist].append(self._add_twist)

    def __iter__(self) -> Iterator[Scan]:
        return self.played(lambda log_ns: None, lambda message, good: None)

    def played(
        self, on_time: Callable[[int], None], on_message: Callable[[BagMessage, bool], None]
    ) -> Iterator[Scan]:
        """The scans, while the listeners hear each step of the clock and each message read."""
        topics = [topic for topic in self._readers if topic]
        # A recorder gets latched transforms whenever it finds their publisher: read them first.
        static = [topic for topic in topics if is_static(topic)]
        for message in self._bag.messages(static) if static else ():
            on_message(message, self._read(message))
        for message in self._bag.messages([topic for topic in topics if topic not in static]):
            yield from self._released_before(message.log_ns, on_time)
            on_time(message.log_ns)
            on_message(message, self._read(message))
            yield from self._scans(self._hold.release(message.log_ns))
        yield from self._released_before(math.inf, on_time)
        if not self._good_clouds:
            cause = self._tally.warnings.get('bad_messages', 'it has no messages')
            raise InputError(f'no cloud can be used from {self._cloud_topic}: {cause}')

    def _released_before(self, end_ns: float, on_time: Callable[[int], None]) -> Iterator[Scan]:
        while (deadline_ns := self._hold.deadline_ns()) is not None and deadline_ns < end_ns:
            on_time(deadline_ns)
            yield from self._scans(self._hold.release(deadline_ns))

    def _read(self, message: BagMessage) -> bool:
        for reader in self._readers[message.topic]:
            try:
                reader(message)
            except InputError as error:
                self._tally.add('bad_messages', warning=f'skipped on {message.topic}: {error}')
                return False
        return True

    def _add_cloud(self, message: BagMessage) -> None:
        self._clouds += 1
        header, cloud = CLOUD.decode(message.data)
        mounting = mounting_of(*header, self._settings.base_frame, self._history)
        self._good_clouds += 1
        held = f'{self._clouds - 1:06d}', header, cloud, mounting
        self._hold.add_scan(header.stamp_ns, held, message.log_ns)

    def _add_tf(self, message: BagMessage) -> None:
        for link in TF.decode(message.data)[1]:
            self._history.add(link, is_static(message.topic))

    def _add_detections(self, name: str, message: BagMessage) -> None:
        header, detections = DETECTIONS_2D.decode(message.data)
        self._hold.add_detections(name, header.stamp_ns, detections, message.log_ns)

    def _add_info(self, name: str, message: BagMessage) -> None:
        self._rig.add_info(name, *CAMERA_INFO.decode(message.data))

    def _add_image(self, name: str, message: BagMessage) -> None:
        stamp_ns = read_header(message.data).stamp_ns
        stamp_ns += round(self._settings.camera(name).stamp_offset_s * 1e9)
        self._images.setdefault(name, deque(maxlen=_IMAGES_KEPT)).append((stamp_ns, message))

    def _add_odometry(self, message: BagMessage) -> None:
        self._deskewer.add_odometry(*ODOMETRY.decode(message.data))

    def _add_twist(self, message: BagMessage) -> None:
        self._deskewer.add_twist(*read_twist(message))

    def _scans(self, due: Iterable[Released[_Held, Detections2D]]) -> Iterator[Scan]:
        settings = self._settings
        for released in due:
            name, header, cloud, mounting = released.scan
            if released.after_jump:
                self._history.forget_after(header.stamp_ns)
            if settings.deskew.enabled:
                cloud = self._deskewer.apply(header, cloud)
            answers = {c: found or Detections2D.empty() for c, found in released.answers.items()}
            yield Scan(
                name,
                cloud,
                header.stamp_ns,
                header.frame,
                self._rig.views(header, answers),
                self._images_near(header.stamp_ns),
                *pose_of(*header, settings.fixed_frame, self._history, self._tally),
                mounting,
            )

    def _images_near(self, stamp_ns: int) -> dict[str, Array]:
        images = {}
        for name, kept in self._images.items():
            _, message = min(kept, key=lambda image: abs(image[0] - stamp_ns))
            codec = IMAGE if message.type_name == IMAGE.type_name else COMPRESSED_IMAGE
            try:
                images[name] = codec.decode(message.data)[1]
            except InputError as error:
                self._tally.add('bad_images', warning=f'skipped on {message.topic}: {error}')
        return images
