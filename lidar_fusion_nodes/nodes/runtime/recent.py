"""Messages that wait to be paired with a scan of the same stamp."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from lidar_fusion_nodes.limits import JUMP_NS
from lidar_fusion_nodes.nodes.runtime.topics import Packet

T = TypeVar('T')


class Recent(Generic[T]):
    def __init__(self, size: int) -> None:
        self._packets: deque[Packet[T]] = deque(maxlen=size)

    def add(self, packet: Packet[T]) -> None:
        self._packets.append(packet)

    def has(self, stamp_ns: int) -> bool:
        return any(packet.header.stamp_ns == stamp_ns for packet in self._packets)

    def may_get(self, stamp_ns: int) -> bool:
        """False once it is here, or a later one has come in its place."""
        passed = self._packets and self._packets[-1].header.stamp_ns > stamp_ns
        return not (passed or self.has(stamp_ns))

    def take_current(self, stamp_ns: int) -> Packet[T] | None:
        """As `take`, but of unstamped ones the newest: one stray would delay them all for good."""
        return self.take(stamp_ns, lambda packet: bool(stamp_ns) or packet is self._packets[-1])

    def take(
        self, stamp_ns: int, fits: Callable[[Packet[T]], bool] = lambda packet: True
    ) -> Packet[T] | None:
        """The first with this stamp. Earlier stamps that came before it will not be asked for."""
        for index, packet in enumerate(self._packets):
            if packet.header.stamp_ns == stamp_ns and fits(packet):
                before = [self._packets.popleft() for _ in range(index + 1)]
                later = [p for p in before if 0 < p.header.stamp_ns - stamp_ns < JUMP_NS]
                self._packets.extendleft(reversed(later))
                return packet
        return None
