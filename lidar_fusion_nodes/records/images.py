"""A scan's images, decoded only once something draws them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from lidar_fusion_nodes.geometry.arrays import Array

# Given the width that is needed, or 0 for all of it. None for an image that is damaged.
Decoder = Callable[[int], Array | None]


class LazyImages(Mapping[str, Array]):
    """BGR, by camera. One that turns out to be damaged is not there."""

    def __init__(self, decoders: Mapping[str, Decoder]) -> None:
        self._decoders = decoders
        self._decoded: dict[tuple[str, int], Array | None] = {}

    def shrunk(self, name: str, min_width: int) -> Array | None:
        """Smaller than it was taken where that is quicker, but not below `min_width`."""
        if name in self._decoders and (name, min_width) not in self._decoded:
            self._decoded[name, min_width] = self._decoders[name](min_width)
        return self._decoded.get((name, min_width))

    def __getitem__(self, name: str) -> Array:
        if (image := self.shrunk(name, 0)) is None:
            raise KeyError(name)
        return image

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._decoders if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)
