"""What a radar's messages in a bag are like, and whether the tracker can use them."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.offline.inspection.findings import Findings
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.radar import RadarScan, doppler_field
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.radar.feed import RadarFeed


class RadarSurvey:
    def __init__(self, name: str, topic: str, settings: Settings, tf: TransformHistory) -> None:
        self.name, self.topic, self._setup, self._tally = name, topic, settings.radar(name), Tally()
        self._feed = RadarFeed({name: self._setup}, tf, self._tally)
        self._counts: list[int] = []
        self._field: str | None = None
        self._lidar: Header | None = None
        self._used: RadarScan | None = None

    def add(self, message: BagMessage) -> None:
        header, cloud = RADAR_CLOUD.decode(message.data)
        self._counts.append(len(cloud))
        self._field = doppler_field(cloud, self._setup.doppler_field) or self._field
        self._feed.add(self.name, header, cloud)

    def add_lidar(self, header: Header | None) -> None:
        """Each scan takes its returns when the next one comes, as if it had been held so long."""
        if self._lidar:
            self._used = next(iter(self._feed.take(self._lidar)), self._used)
        self._lidar = header

    def report(self, findings: Findings) -> None:
        self.add_lidar(None)
        lines = [f'topic: {self.topic}']
        if self._counts:
            lines.append(
                f'{counted(len(self._counts), "scan")} of about {np.median(self._counts):,.0f} '
                f'returns; Doppler field: {self._field or "none"}'
            )
        if limit_mps := self._feed.max_speed_mps(self.name):
            verb = 'wrap' if self._setup.max_speed_mps else 'seem to wrap'
            lines.append(f'speeds {verb} at {limit_mps:.2f} m/s')
        if self._used:
            mounting = self._used.lidar_from_radar
            x, y, z = mounting[:3, 3]
            heading_deg = math.degrees(math.atan2(mounting[1, 0], mounting[0, 0]))
            lines.append(
                f"at ({x:.2f}, {y:.2f}, {z:.2f}) m in the lidar's frame, "
                f'looking {heading_deg:.0f} degrees left of its x axis'
            )
        findings.facts[f'Radar {self.name!r}'] = lines
        findings.add_warnings(self._tally)
