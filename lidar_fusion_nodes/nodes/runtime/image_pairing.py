"""A scan's messages and the image nearest to them in time, paired by message_filters."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from builtin_interfaces.msg import Time

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.nodes.runtime.topics import Packet

QUEUE = 12  # at 30 Hz, images wait 0.4 s for their scan's boxes
_LATEST_NS = 2**31 * 10**9 - 1  # that a ROS stamp can hold
Pair = tuple[Packet[Any], list[Packet[Any]]]  # an image, and a scan's parts


class ImagePairing:
    """The parts of a scan share one stamp. Each `add` returns the pairs that it completed.

    `image_time_ns` tells from a scan's stamp when its image was taken, on the lidar's clock.
    """

    def __init__(
        self,
        parts: int,
        tolerance_s: float,
        image_offset_s: float,
        image_time_ns: Callable[[int], int] = lambda stamp_ns: stamp_ns,
    ) -> None:
        try:
            import message_filters as filters
        except ImportError:
            raise InputError(
                'message_filters is missing. It is part of a full ROS 2 install and not on PyPI: '
                'sudo apt install ros-$ROS_DISTRO-message-filters'
            ) from None
        self.unpaired = 0  # whole scans since the last pair
        self._offset_ns = round(image_offset_s * 1e9)
        self._image_time_ns = image_time_ns
        self._done: list[Pair] = []
        self._images, self._scans = filters.SimpleFilter(), filters.SimpleFilter()
        self._parts = [filters.SimpleFilter() for _ in range(parts)]
        filters.TimeSynchronizer(self._parts, QUEUE).registerCallback(self._on_scan)
        slop_s = tolerance_s + 1e-6  # it compares with "less than"
        nearest = filters.ApproximateTimeSynchronizer([self._images, self._scans], QUEUE, slop_s)
        nearest.registerCallback(lambda image, scan: self._done.append((image.load, scan.load)))

    def add_image(self, image: Packet[Any]) -> list[Pair]:
        return self._signal(self._images, image.header.stamp_ns + self._offset_ns, image)

    def add_part(self, part: int, packet: Packet[Any]) -> list[Pair]:
        return self._signal(self._parts[part], packet.header.stamp_ns, packet)

    def _on_scan(self, *parts: Any) -> None:
        self.unpaired += 1
        time_ns = self._image_time_ns(parts[0].load.header.stamp_ns)
        self._scans.signalMessage(_stamped(time_ns, [part.load for part in parts]))

    def _signal(self, inlet: Any, stamp_ns: int, packet: Packet[Any]) -> list[Pair]:
        # Pairs are handed out afterwards: an error inside a filter would leave its lock held.
        inlet.signalMessage(_stamped(stamp_ns, packet))
        done, self._done = self._done, []
        self.unpaired = 0 if done else self.unpaired
        return done


def _stamped(stamp_ns: int, load: Any) -> SimpleNamespace:
    """The filters read only header.stamp, so packets stay undecoded until they are drawn."""
    sec, nanosec = divmod(min(max(stamp_ns, 0), _LATEST_NS), 10**9)
    return SimpleNamespace(header=SimpleNamespace(stamp=Time(sec=sec, nanosec=nanosec)), load=load)
