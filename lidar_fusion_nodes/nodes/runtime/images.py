"""Subscribe to a camera's images, whether it publishes them plain or compressed."""

from __future__ import annotations

from collections.abc import Callable

from lidar_fusion_nodes.formats.messages import COMPRESSED_IMAGE, IMAGE
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.nodes.runtime.demand import Demand
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.nodes.runtime.topics import Input, Packet


def listen_to_images(
    host: Host,
    name: str,
    callback: Callable[[Packet[Array]], None],
    wanted: Callable[[], bool] = lambda: True,
) -> list[Input[Array]]:
    """To `<cam>/image`, or to its `/compressed` if only that is published or is asked for."""
    plain = host.resolve_topic_name(host.settings.camera_topic(name, 'image'))
    if plain.endswith('/compressed'):
        return [host.listen(plain, COMPRESSED_IMAGE, callback, only_for=Demand(wanted))]
    compressed = f'{plain}/compressed'
    is_compressed = False

    def compressed_only() -> bool:
        """With no publisher at all, as after a bag, the last choice stands."""
        nonlocal is_compressed
        if host.count_publishers(plain):  # a driver that offers both compresses only on demand
            is_compressed = False
        elif host.count_publishers(host.resolve_topic_name(compressed)):
            is_compressed = True
        return is_compressed

    need_plain = Demand(lambda: wanted() and not compressed_only())
    need_compressed = Demand(lambda: wanted() and compressed_only())
    return [
        host.listen(plain, IMAGE, callback, only_for=need_plain),
        host.listen(compressed, COMPRESSED_IMAGE, callback, only_for=need_compressed),
    ]
