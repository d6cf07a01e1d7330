"""A tree of frames over time: what tf2's buffer does, with no ROS, so bags and nodes agree."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import interpolate, invert
from lidar_fusion_nodes.limits import MAX_FRAMES

MAX_EXTRAPOLATION_NS = 250_000_000  # odometry often lags a scan by a period or two
MAX_SAMPLES = 1_000_000  # per frame


class TransformError(InputError):
    """A look-up failed. The message says which frame or time is missing."""


class Link(NamedTuple):
    """One tf transform."""

    parent: str
    child: str
    stamp_ns: int
    parent_from_child: Array


def frame_name(name: str) -> str:
    """ROS 1 drivers write '/velodyne' for the frame that tf2 calls 'velodyne'."""
    return name.strip().lstrip('/')


@dataclass
class _Edge:
    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    transforms: list[Array] = field(default_factory=list)


class TransformHistory:
    """Holds the last `keep_s` seconds of each moving frame. A look-up never guesses identity."""

    def __init__(self, keep_s: float = 10.0) -> None:
        self._keep_ns = keep_s * 1e9
        self._edges: dict[str, _Edge] = {}

    def add(self, link: Link, static: bool = False) -> None:
        parent, child = frame_name(link.parent), frame_name(link.child)
        if not parent or not child or parent == child:
            raise InputError(f'a transform from {link.parent!r} to {link.child!r} links nothing')
        if not np.isfinite(link.parent_from_child).all():
            raise InputError(f'the transform from {parent!r} to {child!r} is not finite')
        edge = self._edges.get(child)
        if edge is None and len(self._edges) >= MAX_FRAMES:
            raise InputError(f'tf has more than {MAX_FRAMES:,} frames')
        if (
            edge is None
            or static
            or edge.static
            or edge.parent != parent
            or edge.stamps[-1] - link.stamp_ns > self._keep_ns  # time went back: a bag looped
        ):
            edge = self._edges[child] = _Edge(parent, static)
        at = bisect.bisect_left(edge.stamps, link.stamp_ns)
        repeated = at < len(edge.stamps) and edge.stamps[at] == link.stamp_ns
        edge.stamps[at : at + repeated] = [link.stamp_ns]
        edge.transforms[at : at + repeated] = [link.parent_from_child]
        old = len(edge.stamps) - MAX_SAMPLES
        if math.isfinite(self._keep_ns):
            old = max(old, bisect.bisect_left(edge.stamps, edge.stamps[-1] - int(self._keep_ns)))
        if old > 0:
            del edge.stamps[:old], edge.transforms[:old]

    def forget_after(self, stamp_ns: int) -> None:
        """Time has gone back to `stamp_ns`: keep static transforms, and what came since."""
        for child, edge in list(self._edges.items()):
            if not edge.static:
                end = bisect.bisect(edge.stamps, stamp_ns + MAX_EXTRAPOLATION_NS)
                del edge.stamps[end:], edge.transforms[end:]
                if not end:
                    del self._edges[child]

    def frames(self) -> list[str]:
        return sorted({*self._edges, *(edge.parent for edge in self._edges.values())})

    def fixed_frame_of(self, frame: str) -> str | None:
        """The frame in which `frame` moves smoothly: `odom` if above it, else the moving root."""
        chain = self._chain(frame_name(frame))
        moving = [
            self._edges[child].parent for child in chain[:-1] if not self._edges[child].static
        ]
        return next((name for name in moving if 'odom' in name), moving[-1] if moving else None)

    def lookup(self, target: str, source: str, stamp_ns: int, extrapolate: bool = True) -> Array:
        """`target_from_source` at a time, interpolated, or extrapolated by up to 0.25 s."""
        targets, sources = self._chain(frame_name(target)), self._chain(frame_name(source))
        common = next((frame for frame in sources if frame in targets), None)
        if common is None:
            known = ', '.join(self.frames()[:20]) or 'none'
            raise TransformError(f'tf does not link {source!r} to {target!r} (its frames: {known})')
        slack_ns = MAX_EXTRAPOLATION_NS if extrapolate else 0

        def common_from(chain: list[str]) -> Array:
            transform = np.eye(4)
            for child in chain[: chain.index(common)]:
                transform = self._at(child, stamp_ns, slack_ns) @ transform
            return transform

        return invert(common_from(targets)) @ common_from(sources)

    def _chain(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._edges and self._edges[chain[-1]].parent not in chain:
            chain.append(self._edges[chain[-1]].parent)
        return chain

    def _at(self, child: str, stamp_ns: int, slack_ns: int) -> Array:
        edge = self._edges[child]
        stamps = edge.stamps
        if edge.static:
            return edge.transforms[0]
        if not stamps[0] - slack_ns <= stamp_ns <= stamps[-1] + slack_ns:
            raise TransformError(
                f'tf has {edge.parent!r} to {child!r} from {stamps[0] / 1e9:.3f} s to '
                f'{stamps[-1] / 1e9:.3f} s, not at {stamp_ns / 1e9:.3f} s'
            )
        at = bisect.bisect_left(stamps, stamp_ns)
        if len(stamps) == 1 or (at < len(stamps) and stamps[at] == stamp_ns):
            return edge.transforms[min(at, len(stamps) - 1)]
        after = min(max(at, 1), len(stamps) - 1)
        # Extrapolate along a base as long as the reach, or the noise of fast odometry is magnified.
        before = after - 1
        if at == len(stamps):
            before = max(bisect.bisect_right(stamps, 2 * stamps[-1] - stamp_ns) - 1, 0)
        share = (stamp_ns - stamps[before]) / (stamps[after] - stamps[before])
        return interpolate(edge.transforms[before], edge.transforms[after], share)
