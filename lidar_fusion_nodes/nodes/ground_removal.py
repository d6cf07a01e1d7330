"""`points` to `obstacles` and `ground`, and a sample of its point times to `sweep_times`."""

from __future__ import annotations

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.obstacles import (
    GROUND_POINTS,
    OBSTACLES,
    Obstacles,
    Selection,
)
from lidar_fusion_nodes.formats.messages.timing import SWEEP
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.deskew.sampling import is_deskewed_topic, sample_times
from lidar_fusion_nodes.lidar.ground.removal import split_scan
from lidar_fusion_nodes.lidar.sanity import check_coordinates
from lidar_fusion_nodes.lidar.viewpoint import on_vehicle
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.records.header import Header


class GroundRemoval(Part):
    SECTIONS = ('base_frame', 'filter', 'ground', 'deskew')

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._obstacles = host.advertise('obstacles', OBSTACLES)
        self._ground = host.advertise('ground', GROUND_POINTS)
        self._sweep = host.advertise('sweep_times', SWEEP)
        points = host.subscribe('points', CLOUD, self._on_cloud, scans=True)
        self._deskewed = is_deskewed_topic(points.resolved)

    def configure(self, settings: Settings) -> None:
        if settings.base_frame:
            self.host.use_tf()

    def _on_cloud(self, header: Header, cloud: Array) -> None:
        host, settings = self.host, self.host.settings
        header, cloud, _ = on_vehicle(header, cloud, settings.base_frame, host.poses(), host.tally)
        points = xyz_of(cloud)
        mounting = host.poses().mounting(header, settings.base_frame)
        split = split_scan(points, settings.filter, settings.ground, mounting, host.tally)
        rows = Selection(cloud, split.kind)
        obstacles = Obstacles(split.obstacles, split.above_ground, split.up, source=rows)
        sweep = sample_times(cloud, header.stamp_ns, settings.deskew, self._deskewed)
        if sweep is not None:
            self._sweep.publish(header, sweep)
        self._ground.publish(header, rows)  # first, so that the tracker has it before the objects
        self._obstacles.publish(header, obstacles)
        check_coordinates(points, f'the cloud in frame {header.frame!r}', host.tally)


def main() -> int:
    return run('ground_removal', GroundRemoval)


if __name__ == '__main__':
    raise SystemExit(main())
