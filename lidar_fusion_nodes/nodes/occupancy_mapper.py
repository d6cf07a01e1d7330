"""`ground` and `obstacles` to a latched `map`, with the services `save_map` and `reset_map`."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.maps import OCCUPANCY_GRID, write_map
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.obstacles import OBSTACLES, Obstacles
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.geometry.poses import Pose
from lidar_fusion_nodes.mapping.mapper import OccupancyMapper
from lidar_fusion_nodes.mapping.movers import HINDSIGHT_S, MoverFilter, SplitScan
from lidar_fusion_nodes.mapping.occupancy import UNKNOWN, OccupancyMap
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.records.header import Header

WAIT_S, MOST_WAITING = 1.0, 10  # for a scan's other half, and for tf to reach its stamp
TICK_S = 0.1


class Mapper(Part):
    SECTIONS = ('fixed_frame', 'map')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        host.use_poses()
        self._mapper = OccupancyMapper(host.settings.map, host.tally)
        self._movers: MoverFilter[tuple[Header, SplitScan]] = MoverFilter()
        self._flush_at_s = math.inf
        self._waiting: deque[tuple[float, Packet[Array]]] = deque()
        self._obstacles: Recent[Obstacles] = Recent(2 * MOST_WAITING)
        self._header: Header | None = None  # of the map
        self._changed, self._published_s = False, -math.inf
        self._map = host.advertise('map', OCCUPANCY_GRID, latched=True)
        self._obstacles_input = host.listen('obstacles', OBSTACLES, self._obstacles.add)
        host.listen('ground', CLOUD, self._on_ground, scans=True)
        host.create_service(Trigger, 'save_map', self._on_save)
        host.create_service(Trigger, 'reset_map', self._on_reset)
        host.every(TICK_S, self._work)

    def configure(self, settings: Settings) -> None:
        self._mapper.settings = settings.map
        self._movers.enabled = settings.map.remove_moving
        self._changed = True

    def reset(self) -> None:
        self._waiting.clear()
        self._movers.flush()
        self._mapper.reset()
        self._changed, self._published_s = True, -math.inf

    def _on_ground(self, ground: Packet[Array]) -> None:
        self._waiting.append((time.monotonic() + WAIT_S, ground))
        self._work()

    def _work(self) -> None:
        self._obstacles_input.drain()
        while self._waiting:
            deadline_s, ground = self._waiting[0]
            overdue = time.monotonic() > deadline_s or len(self._waiting) > MOST_WAITING
            if not (overdue or self._is_ready(ground.header)):
                break
            self._waiting.popleft()
            self._add(ground)
        if time.monotonic() >= self._flush_at_s:  # no later scan has come to tell what moves
            self._enter(self._movers.flush())
        self._publish_if_due()

    def _is_ready(self, scan: Header) -> bool:
        try:
            self._pose(scan, extrapolate=False)
        except TransformError:
            return False
        return not self._obstacles.may_get(scan.stamp_ns)

    def _pose(self, scan: Header, extrapolate: bool) -> Pose:
        return self.host.poses().lookup(scan, self.host.settings.fixed_frame, extrapolate)

    def _add(self, ground: Packet[Array]) -> None:
        tally, scan = self.host.tally, ground.header
        packet = self._obstacles.take(scan.stamp_ns)
        if packet is None or packet.header.frame != scan.frame:
            tally.add(
                'scans_unpaired',
                warning='a ground cloud is not mapped: no obstacles came with its stamp and frame',
            )
            return
        points, found = xyz_of(ground.value), packet.value
        with self._counting_refusals():
            frame, pose = self._pose(scan, extrapolate=True)
            split = SplitScan(
                scan.stamp_ns, pose, points, found.points, found.above_ground, found.up
            )
            self._enter(self._movers.add((Header(scan.stamp_ns, frame), split), split))
            self._flush_at_s = time.monotonic() + HINDSIGHT_S

    def _enter(self, scans: list[tuple[tuple[Header, SplitScan], Array]]) -> None:
        for (header, scan), moving in scans:
            with self._counting_refusals():
                if self._header and self._header.frame != header.frame:
                    self._mapper.reset()
                pose = scan.map_from_lidar
                self._mapper.add(scan.ground, scan.obstacles, pose, scan.above_ground, moving)
                self._header, self._changed = header, True

    @contextmanager
    def _counting_refusals(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            reason = 'scans_without_pose' if isinstance(error, TransformError) else 'scans_off_map'
            self.host.tally.add(reason, warning=f'a scan is not mapped: {error}')

    def _publish_if_due(self) -> None:
        settings, now_s = self.host.settings.map, time.monotonic()
        if (
            self._header
            and self._changed
            and now_s >= self._published_s + settings.publish_period_s
        ):
            # After a reset, one unknown cell takes the place of the latched map.
            empty = OccupancyMap(np.full((1, 1), UNKNOWN, np.int8), settings.resolution_m, (0, 0))
            self._map.publish(self._header, self._mapper.occupancy() or empty)
            self._changed, self._published_s = False, now_s

    def _on_save(self, request: Any, response: Any) -> Any:
        self._enter(self._movers.flush())
        folder, occupancy = self.host.settings.map.save_folder, self._mapper.occupancy()
        if occupancy is None:
            response.message = 'there is no map yet; /diagnostics says what the node waits for'
            return response
        try:
            response.message = str(write_map(Path(folder).expanduser().absolute(), occupancy))
            response.success = True
        except (OSError, ValueError, RuntimeError) as error:  # the last two: not a usable path
            response.message = f'cannot save in map.save_folder {folder!r}: {error}'
        return response

    def _on_reset(self, request: Any, response: Any) -> Any:
        self.reset()
        self._publish_if_due()
        response.success, response.message = True, 'the map is empty'
        return response


def main() -> int:
    return run('occupancy_mapper', Mapper)


if __name__ == '__main__':
    raise SystemExit(main())
