"""Tell on /diagnostics where a tracker's poses come from, and log once if there are none."""

from __future__ import annotations

from lidar_fusion_nodes.geometry.poses import NO_POSES, relative_speeds_note
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.records.header import Header

PATIENCE_SCANS = 5  # in a row, since tf may connect a little later than the lidar


class PoseReport:
    def __init__(self, host: Host) -> None:
        self._host, self._scans_without, self._has_told = host, 0, False

    def add(self, scan: Header) -> None:
        host = self._host
        source = host.poses().source(scan, host.settings.fixed_frame)
        host.diagnostics.values['pose_source'] = source
        self._scans_without = self._scans_without + 1 if source == NO_POSES else 0
        if self._scans_without >= PATIENCE_SCANS and not self._has_told:
            self._has_told = True
            host.get_logger().warning(
                relative_speeds_note(scan.frame, 'or launch with odometry:=true')
            )
