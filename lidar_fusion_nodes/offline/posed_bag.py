"""A bag's scans, each with its pose from the bag's tf or odometry."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.bags.standard import standard_count
from lidar_fusion_nodes.formats.poses import within_reach
from lidar_fusion_nodes.geometry.history import LATEST
from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.offline.bag_pass import BagPass
from lidar_fusion_nodes.offline.bag_topics import find_topics, is_static
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally

WAIT_NS, MOST_WAITING = 1_500_000_000, 30  # poses made from a scan are logged after it


class _Waiting(NamedTuple):
    scan: Scan
    log_ns: int
    is_deskewed: bool


class PosedBag(BagPass):
    def __init__(self, bag: Bag, cloud_topic: str | None, settings: Settings, tally: Tally) -> None:
        topics = find_topics(bag, replace(settings, cameras=()), cloud_topic)
        super().__init__(bag, topics, settings, tally)
        self.use_odometry_poses()
        self.count = standard_count(bag, topics.cloud)
        self._waiting: deque[_Waiting] = deque()

    @property
    def has_poses(self) -> bool:
        moving = [topic for topic in self.topics.tf if not is_static(topic)]
        topics = [topic for topic in (*moving, self.topics.odometry) if topic]
        stated = self.settings.fixed_frame
        return bool(stated) or any(self.bag.topics[topic].count for topic in topics)

    def scans(self) -> Iterator[Scan]:
        """With no poses yet. Each comes once its pose has had time to be logged."""
        for message in self.messages():
            while self._waiting and self._is_due(self._waiting[0], message.log_ns):
                yield from self._prepared(self._waiting.popleft())
            self.read(message)
        while self._waiting:
            yield from self._prepared(self._waiting.popleft())

    def with_poses(self, scans: Iterable[Scan]) -> Iterator[Scan]:
        """Those of `scans()` that tf or odometry can place, all in one fixed frame."""
        fixed, last_ns, last = self.settings.fixed_frame, 0, None
        for scan in scans:
            stamp_ns = scan.header.stamp_ns
            try:
                frame, pose = self.poses.lookup(scan.header, fixed)
                if last is not None and stamp_ns >= last_ns:
                    step_m = math.dist(last[:3, 3], pose[:3, 3])
                    if not within_reach(step_m, stamp_ns - last_ns):
                        raise TransformError(f'its pose in {frame!r} jumps by {step_m:,.0f} m')
            except TransformError as error:
                self._leave_out(scan, error)
                continue
            fixed, last_ns, last = frame, stamp_ns, pose
            yield replace(scan, fixed_frame=frame, fixed_from_lidar=pose)

    def on_scan(self, scan: Scan, log_ns: int) -> None:
        deskewed = self.deskewed(scan, quietly=True)
        self._waiting.append(_Waiting(deskewed, log_ns, deskewed is not scan))

    def on_time_jump(self, scan: Scan) -> None:
        self._waiting.clear()  # the map starts again, so these would be thrown away
        self.tally.add(
            'time_jumps', warning=f'time goes back at scan {int(scan.name)}: the map starts there'
        )

    def _is_due(self, waiting: _Waiting, now_ns: int) -> bool:
        waited_ns, (stamp_ns, frame) = now_ns - waiting.log_ns, waiting.scan.header
        # An unstamped scan takes the latest pose, which waiting would only make wrong.
        if stamp_ns == LATEST and self.poses.fixed_frame(frame, self.settings.fixed_frame):
            return waited_ns > 0
        return waited_ns > WAIT_NS or len(self._waiting) > MOST_WAITING

    def _prepared(self, waiting: _Waiting) -> Iterator[Scan]:
        # Where the node would have had no motion, what has been logged since is better than none.
        scan = waiting.scan if waiting.is_deskewed else self.deskewed(waiting.scan)
        try:
            yield self.mounted(scan)
        except TransformError as error:
            self._leave_out(scan, error)

    def _leave_out(self, scan: Scan, error: TransformError) -> None:
        self.tally.add('scans_without_pose', warning=f'scan {scan.name} is left out: {error}')
