"""The radars of a node that tracks."""

from __future__ import annotations

from functools import partial

from lidar_fusion_nodes.config import EACH_RADAR, Settings
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tracking.radar.feed import RadarFeed


class Radars:
    SECTIONS = ('radars', 'camera_namespace', EACH_RADAR)

    def __init__(self, host: Host) -> None:
        settings, usual = host.settings, Settings()
        self._feed = RadarFeed({}, host.history, host.tally)
        # Most vehicles have no radar, so the default one is missed only once it has been heard.
        is_stated = settings.radar_settings() != usual.radar_settings()
        self._inputs = {
            name: host.subscribe(
                settings.radar_topic(name),
                RADAR_CLOUD,
                partial(self._on_returns, name),
                required=is_stated,
            )
            for name in settings.radar_names
        }
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._feed.settings = settings.radar_settings()

    def reset(self) -> None:
        self._feed.reset()

    def take(self, lidar: Header) -> list[RadarScan]:
        """What has arrived by now, with no waiting."""
        for source in self._inputs.values():
            source.drain()
        return self._feed.take(lidar)

    def _on_returns(self, name: str, header: Header, cloud: Array) -> None:
        self._inputs[name].required = True
        self._feed.add(name, header, cloud)
