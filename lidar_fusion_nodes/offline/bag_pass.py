"""The one pass over a bag. It keeps tf and motion as a node does, with what has come so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.bags.standard import standard_count, standard_messages
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY, TF
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.poses import PoseLookup
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.lidar.viewpoint import on_vehicle
from lidar_fusion_nodes.offline.bag_topics import BagTopics, is_static, read_twist
from lidar_fusion_nodes.records.motion import add_odometry_pose
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.sync.time_jumps import JumpDetector
from lidar_fusion_nodes.tally import Tally

Reader = Callable[[BagMessage], None]


class BagPass:
    """A command subclasses this as a node would subscribe, and calls `read` on each of `messages`.

    It overrides `on_scan` and `on_time_jump`, and asks for further topics with `listen`.
    """

    def __init__(self, bag: Bag, topics: BagTopics, settings: Settings, tally: Tally) -> None:
        self.bag, self.topics, self.settings, self.tally = bag, topics, settings, tally
        self.history = TransformHistory()
        self.poses = PoseLookup(self.history)
        self._deskewer = Deskewer(settings.deskew, self.history, tally)
        self._jumps = JumpDetector()
        self._clouds_read = self._epoch = 0
        self._readers: dict[str, list[Reader]] = defaultdict(list)
        self.listen(topics.cloud, self._add_cloud)
        for topic in topics.tf:
            self.listen(topic, self._add_tf)
        if settings.deskew.enabled:
            self.listen(topics.odometry, self._add_odometry_motion)
            self.listen(topics.twist, self._add_twist)

    def listen(self, topic: str | None, reader: Reader) -> None:
        """`reader` raises InputError for a bad message. A topic that the bag lacks is None."""
        if topic:
            self._readers[topic].append(reader)

    def use_odometry_poses(self) -> None:
        self.listen(self.topics.odometry, self._add_odometry_pose)

    @property
    def message_count(self) -> int:
        return sum(standard_count(self.bag, topic) for topic in self._readers)

    def messages(self) -> Iterator[BagMessage]:
        """In log order, but static transforms first: a recorder may find their publisher late."""
        static = [topic for topic in self._readers if is_static(topic)]
        if static:
            yield from self.bag.messages(static)
        others = [topic for topic in self._readers if topic not in static]
        yield from standard_messages(self.bag, others, self.on_bad_message)

    def read(self, message: BagMessage) -> bool:
        """Whether the message could be used."""
        try:
            for reader in self._readers[message.topic]:
                reader(message)
        except InputError as error:
            self.on_bad_message(message.topic, error)
            return False
        return True

    def deskewed(self, scan: Scan, quietly: bool = False) -> Scan:
        """With the motion read so far. It is the same scan if deskew is off or cannot be done."""
        if not self.settings.deskew.enabled:
            return scan
        cloud = self._deskewer.apply(scan.header, scan.cloud, quietly)
        return scan if cloud is scan.cloud else replace(scan, cloud=cloud)

    def mounted(self, scan: Scan) -> Scan:
        """On the vehicle, with `base_from_lidar`. Raises TransformError if tf lacks the base."""
        header, cloud, given_from_scan = on_vehicle(
            scan.header, scan.cloud, self.settings.base_frame, self.poses, self.tally
        )
        scan = replace(scan, cloud=cloud, frame=header.frame, given_from_scan=given_from_scan)
        mounting = self.poses.mounting(scan.header, self.settings.base_frame)
        return replace(scan, base_from_lidar=mounting)

    def on_scan(self, scan: Scan, log_ns: int) -> None:
        """A cloud has come. It is named by its number in the bag."""

    def on_time_jump(self, scan: Scan) -> None:
        """Time starts again with this scan. The earlier poses are still there, for a last time."""

    def on_bad_message(self, topic: str, error: InputError) -> None:
        self.tally.add('bad_messages', warning=f'skipped on {topic}: {error}')

    def _add_cloud(self, message: BagMessage) -> None:
        name = f'{self._clouds_read:06d}'
        self._clouds_read += 1
        header, cloud = CLOUD.decode(message.data)
        jumped = self._jumps.jumps_to(header.stamp_ns)
        self._epoch += jumped
        scan = Scan(name, cloud, header.stamp_ns, header.frame, epoch=self._epoch)
        if jumped:
            self.on_time_jump(scan)
            self.poses.forget_after(header.stamp_ns)
            self._deskewer.reset()
        self.on_scan(scan, message.log_ns)

    def _add_tf(self, message: BagMessage) -> None:
        _, links = TF.decode(message.data)
        self.history.add_message(links, is_static(message.topic), self.tally)

    def _add_odometry_motion(self, message: BagMessage) -> None:
        self._deskewer.add_odometry(*ODOMETRY.decode(message.data))

    def _add_odometry_pose(self, message: BagMessage) -> None:
        add_odometry_pose(self.poses, *ODOMETRY.decode(message.data))

    def _add_twist(self, message: BagMessage) -> None:
        self._deskewer.add_twist(*read_twist(message))
