"""A bag's scans, each with its pose from the bag's tf or odometry."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import CLOUD, ODOMETRY, TF
from lidar_fusion_nodes.formats.poses import within_reach
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import Link, TransformError, TransformHistory
from lidar_fusion_nodes.geometry.poses import mounting_of
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.limits import JUMP_NS
from lidar_fusion_nodes.offline.bag_topics import find_topics, is_static, read_twist
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally

WAIT_NS, MOST_WAITING = 1_500_000_000, 30  # poses made from a scan are logged after it


class PosedBag:
    def __init__(self, bag: Bag, cloud_topic: str | None, settings: Settings, tally: Tally) -> None:
        self._bag, self._settings, self._tally = bag, settings, tally
        self._topics = find_topics(bag, replace(settings, cameras=()), cloud_topic)
        self._tf, self._odometry = TransformHistory(), TransformHistory()
        self._odometry_link: Link | None = None
        self._deskewer = Deskewer(settings.deskew, self._tf, tally)
        self.count = bag.topics[self._topics.cloud].count

    @property
    def has_poses(self) -> bool:
        moving = [topic for topic in self._topics.tf if not is_static(topic)]
        topics = [topic for topic in (*moving, self._topics.odometry) if topic]
        stated = self._settings.fixed_frame
        return bool(stated) or any(self._bag.topics[topic].count for topic in topics)

    def scans(self) -> Iterator[Scan]:
        """With no poses yet. Each is named by its number in the bag."""
        waiting: deque[tuple[int, Scan]] = deque()
        number, last_ns = -1, 0
        for message in self._messages():
            while waiting and (
                message.log_ns - waiting[0][0] > WAIT_NS or len(waiting) > MOST_WAITING
            ):
                yield from self._prepared(waiting.popleft()[1])
            try:
                if message.topic != self._topics.cloud:
                    self._add_motion(message)
                    continue
                number += 1
                header, cloud = CLOUD.decode(message.data)
            except InputError as error:
                self._tally.add('bad_messages', warning=f'skipped on {message.topic}: {error}')
                continue
            if 0 < header.stamp_ns < last_ns - JUMP_NS:
                waiting.clear()  # the map starts again, so these would be thrown away
                self._tf.forget_after(header.stamp_ns)
                self._odometry.forget_after(header.stamp_ns)
                self._deskewer.reset()
                self._tally.add(
                    'time_jumps', warning=f'time goes back at scan {number}: the map starts there'
                )
            last_ns = header.stamp_ns
            waiting.append((message.log_ns, Scan(f'{number:06d}', cloud, *header)))
        for _, scan in waiting:
            yield from self._prepared(scan)

    def with_poses(self, scans: Iterable[Scan]) -> Iterator[Scan]:
        """Those of `scans()` that tf or odometry can place, all in one fixed frame."""
        fixed, last_ns, last = self._settings.fixed_frame, 0, None
        for scan in scans:
            stamp_ns = scan.stamp_ns or 0
            try:
                frame, pose = self._pose(Header(stamp_ns, scan.frame), fixed)
                if last is not None and stamp_ns >= last_ns:
                    step_m = math.dist(last[:3, 3], pose[:3, 3])
                    if not within_reach(step_m, stamp_ns - last_ns):
                        raise TransformError(f'its pose in {frame!r} jumps by {step_m:,.0f} m')
            except TransformError as error:
                self._tally.add(
                    'scans_without_pose', warning=f'scan {scan.name} is left out: {error}'
                )
                continue
            fixed, last_ns, last = frame, stamp_ns, pose
            yield replace(scan, fixed_frame=frame, fixed_from_lidar=pose)

    def _messages(self) -> Iterator[BagMessage]:
        topics = self._topics
        static = [topic for topic in topics.tf if is_static(topic)]
        if static:  # a recorder gets these whenever it finds their publisher
            yield from self._bag.messages(static)
        twist = topics.twist if self._settings.deskew.enabled else None
        others = (topics.cloud, *topics.tf, topics.odometry, twist)
        yield from self._bag.messages([topic for topic in others if topic and topic not in static])

    def _add_motion(self, message: BagMessage) -> None:
        if message.type_name == TF.type_name:
            for link in TF.decode(message.data)[1]:
                self._tf.add(link, is_static(message.topic))
        elif message.type_name == ODOMETRY.type_name:
            header, odometry = ODOMETRY.decode(message.data)
            self._deskewer.add_odometry(header, odometry)
            child = odometry.child_frame or 'base_link'
            link = Link(header.frame or 'odom', child, header.stamp_ns, odometry.parent_from_child)
            self._odometry.add(link)
            self._odometry_link = link
        else:
            self._deskewer.add_twist(*read_twist(message))

    def _prepared(self, scan: Scan) -> Iterator[Scan]:
        header = Header(scan.stamp_ns or 0, scan.frame)
        try:
            mounting = mounting_of(*header, self._settings.base_frame, self._tf)
        except TransformError as error:
            self._tally.add('scans_without_pose', warning=f'scan {scan.name} is left out: {error}')
            return
        if self._settings.deskew.enabled:
            scan = replace(scan, cloud=self._deskewer.apply(header, scan.cloud))
        yield replace(scan, base_from_lidar=mounting)

    def _pose(self, scan: Header, fixed: str) -> tuple[str, Array]:
        link, frame = self._odometry_link, fixed or self._tf.fixed_frame_of(scan.frame)
        # Fixed links that are repeated on /tf make the vehicle itself look like a fixed frame.
        if link and not fixed and frame in (None, link.child):
            frame = link.parent
        if not frame:
            raise TransformError(
                f'no moving frame lies above {scan.frame!r} in tf (its frames: '
                f'{", ".join(self._tf.frames()[:20]) or "none"}), and there is no odometry'
            )
        try:
            return frame, self._tf.lookup(frame, scan.frame, scan.stamp_ns)
        except TransformError:
            if link is None or link.parent != frame:
                raise
        mounting = self._tf.lookup(link.child, scan.frame, scan.stamp_ns)
        return frame, self._odometry.lookup(frame, link.child, scan.stamp_ns) @ mounting
