"""`objects` to `tracks`, with ids, and `track_states`, with velocities."""

from __future__ import annotations

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS
from lidar_fusion_nodes.formats.messages.track_states import states_of
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.pose_report import PoseReport
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.radars import Radars
from lidar_fusion_nodes.nodes.runtime.scan_clouds import ScanClouds
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.tracking.rewind import RewindingTracker


class Tracker(Part):
    SECTIONS = ('base_frame', 'fixed_frame', 'filter', 'tracking', *Radars.SECTIONS)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        host.use_poses()
        self._pose_report = PoseReport(host)
        self._tracker = RewindingTracker(host.settings.tracking, host.tally)
        self._tracker.draws_later = True
        self._tracks = host.advertise('tracks', OBJECTS)
        self._states = host.advertise('track_states', CLOUD)
        self._late = host.subscribe('late/objects', OBJECTS, self._on_late, required=False)
        self._clouds = ScanClouds(host)
        self._radars = Radars(host)
        host.subscribe('objects', OBJECTS, self._on_objects, scans=True)

    def configure(self, settings: Settings) -> None:
        self._tracker.settings = settings.tracking
        self._radars.configure(settings)

    def reset(self) -> None:
        self._tracker.reset()
        self._radars.reset()

    def _on_late(self, header: Header, objects: Objects) -> None:
        self._tracker.revise(objects, header.stamp_ns)

    def _on_objects(self, header: Header, objects: Objects) -> None:
        host = self.host
        self._late.drain()
        self._pose_report.add(header)
        pose = host.poses().for_tracking(header, host.settings.fixed_frame, host.tally)
        fixed_from_lidar = pose.fixed_from_lidar if pose else None
        points, radar = self._clouds.take(header), self._radars.take(header)
        tracks = self._tracker.update(objects, header.stamp_ns, fixed_from_lidar, radar, points)
        if self._states.wanted:  # first, so that it is there for whoever pairs it with `tracks`
            self._states.publish(header, states_of(tracks))
        self._tracks.publish(header, tracks)
        self._tracker.draw_sweep()
        if self._tracker.body.bounds is not None:
            mounting = host.poses().mounting(header, host.settings.base_frame)
            self._tracker.body.advise(mounting, host.settings.filter.body_m, host.tally)


def main() -> int:
    return run('tracker', Tracker)


if __name__ == '__main__':
    raise SystemExit(main())
