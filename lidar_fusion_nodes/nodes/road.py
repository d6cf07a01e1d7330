"""`ground` and `obstacles` to `free_space`, `clear_ground`, `lane_markings` and `lane_lines`."""

from __future__ import annotations

from collections import deque

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages import CLOUD, TF
from lidar_fusion_nodes.formats.messages.obstacles import (
    GROUND_POINTS,
    OBSTACLES,
    Obstacles,
    Selection,
)
from lidar_fusion_nodes.formats.messages.road import (
    CLEAR_GROUND,
    FREE_SPACE,
    LANE_LINES,
    ClearGround,
    level_link,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.topics import LARGE_DEPTH, Packet
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.split import DROPPED, GROUND
from lidar_fusion_nodes.semantics.road.finder import RoadFinder

_MOST_WAITING = 3  # scans whose ground is late; more would hand a planner stale ranges


class Road(Part):
    SECTIONS = ('filter', 'ground', 'road')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._finder = RoadFinder(tally=host.tally)
        self._free_space = host.advertise('free_space', FREE_SPACE)
        self._clear_ground = host.advertise('clear_ground', CLEAR_GROUND)
        self._markings = host.advertise('lane_markings', GROUND_POINTS)
        self._lines = host.advertise('lane_lines', LANE_LINES)
        self._tf = host.advertise('/tf_static', TF, latched=True)
        self._announced: tuple[str, tuple[float, ...]] | None = None  # a scan's frame, and its up
        self._grounds: Recent[Array] = Recent(2 * LARGE_DEPTH)
        self._waiting: deque[Packet[Obstacles]] = deque()
        self._ground_input = host.listen('ground', CLOUD, self._on_ground)
        host.listen('obstacles', OBSTACLES, self._on_obstacles, scans=True)

    def configure(self, settings: Settings) -> None:
        finder = self._finder
        finder.settings, finder.filters = settings.road, settings.filter
        finder.ground = settings.ground

    def reset(self) -> None:
        self._waiting.clear()

    def _on_ground(self, ground: Packet[Array]) -> None:
        self._grounds.add(ground)
        self._pair()

    def _on_obstacles(self, obstacles: Packet[Obstacles]) -> None:
        self._ground_input.drain()
        self._waiting.append(obstacles)
        self._pair()

    def _pair(self) -> None:
        while self._waiting:
            header = self._waiting[0].header
            if self._grounds.may_get(header.stamp_ns) and len(self._waiting) <= _MOST_WAITING:
                return
            obstacles, ground = self._waiting.popleft(), self._grounds.take_current(header.stamp_ns)
            if ground is not None and ground.header == header:
                self._find(header, ground.value, obstacles.value)
            else:
                self.host.tally.add(
                    'scans_unpaired',
                    warning='a scan has no free_space: no ground came with its stamp and frame',
                )

    def _find(self, header: Header, ground: Array, obstacles: Obstacles) -> None:
        finder = self._finder
        scene = finder.level(xyz_of(ground), obstacles.points, obstacles.above_ground, obstacles.up)
        free_space = finder.free_space(scene)
        link = level_link(header, free_space)
        if link and self._announced != (header.frame, free_space.up):
            self._announced = header.frame, free_space.up
            self._tf.publish(header, [link])
        self._free_space.publish(header._replace(frame=free_space.frame(header.frame)), free_space)
        if self._clear_ground.wanted:
            self._clear_ground.publish(header, ClearGround(free_space, xyz_of(ground)))
        if self._markings.wanted or self._lines.wanted:
            painted = finder.painted(scene, intensity_of(ground))
            self._markings.publish(header, Selection(ground, np.where(painted, GROUND, DROPPED)))
            self._lines.publish(header, finder.lines(xyz_of(ground)[painted]))


def main() -> int:
    return run('road', Road)


if __name__ == '__main__':
    raise SystemExit(main())
