"""A tree of frames over time: what tf2's buffer does, with no ROS, so bags and nodes agree."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name, is_odometry_frame
from lidar_fusion_nodes.geometry.link_history import LinkHistory, TransformError
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.limits import MAX_FRAMES
from lidar_fusion_nodes.tally import Tally

LATEST = 0  # as a stamp, as in tf2
_FRAMES_LISTED = 20  # in a message


class Link(NamedTuple):
    """One tf transform."""

    parent: str
    child: str
    stamp_ns: int
    parent_from_child: Array


class TransformHistory:
    """Holds the last `keep_s` seconds of each moving frame. A look-up never guesses identity."""

    def __init__(self, keep_s: float = 10.0) -> None:
        self._keep_ns = keep_s * 1e9
        self._links: dict[str, LinkHistory] = {}  # by child

    def add(self, link: Link, static: bool = False) -> None:
        parent, child = frame_name(link.parent), frame_name(link.child)
        if not parent or not child or parent == child:
            raise InputError(f'a transform from {link.parent!r} to {link.child!r} links nothing')
        if not np.isfinite(link.parent_from_child).all():
            raise InputError(f'the transform from {parent!r} to {child!r} is not finite')
        known = self._links.get(child)
        if known is None and len(self._links) >= MAX_FRAMES:
            raise InputError(f'tf has more than {MAX_FRAMES:,} frames')
        if (
            known is None
            or static
            or known.static
            or known.parent != parent
            or known.stamps[-1] - link.stamp_ns > self._keep_ns  # it would be dropped at once
        ):
            known = LinkHistory(parent, child, static)
        known.add(link.stamp_ns, link.parent_from_child, self._keep_ns)
        self._links[child] = known

    def add_message(self, links: Iterable[Link], static: bool, tally: Tally) -> None:
        """A bad link is counted, and does not cost the others."""
        for link in links:
            try:
                self.add(link, static)
            except InputError as error:
                tally.add('bad_transforms', warning=f'skipped: {error}')

    def forget_after(self, stamp_ns: int) -> None:
        """Time has gone back to `stamp_ns`: keep the mountings, and what came since."""
        for child, link in list(self._links.items()):
            link.forget_after(stamp_ns)
            if not link.stamps:
                del self._links[child]

    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def listed_frames(self) -> str:
        return ', '.join(self.frames()[:_FRAMES_LISTED]) or 'none'

    def fixed_frame_of(self, frame: str) -> str | None:
        """The frame in which `frame` moves smoothly: `odom` if above it, else the moving root."""
        links = [self._links[child] for child in self._ancestry(frame)[:-1]]
        parents = [link.parent for link in links if link.moves]
        return next(filter(is_odometry_frame, parents), parents[-1] if parents else None)

    def latest_ns(self, target: str, source: str) -> int:
        """The last time that every moving link between two frames has reached."""
        target_links, source_links = self._path(target, source)
        links = target_links + source_links
        last_of_any_ns = max((link.stamps[-1] for link in links), default=0)
        return min((link.stamps[-1] for link in links if link.moves), default=last_of_any_ns)

    def lookup(self, target: str, source: str, stamp_ns: int, extrapolate: bool = True) -> Array:
        """`target_from_source` at a time, interpolated, or extrapolated by up to 0.25 s."""
        if stamp_ns == LATEST:
            stamp_ns = self.latest_ns(target, source)

        above_target, above_source = self._path(target, source)
        target_from_source = rigid()
        for link in above_source:
            target_from_source = link.at(stamp_ns, extrapolate) @ target_from_source
        for link in reversed(above_target):
            target_from_source = invert(link.at(stamp_ns, extrapolate)) @ target_from_source
        return target_from_source

    def _path(self, target: str, source: str) -> tuple[list[LinkHistory], list[LinkHistory]]:
        """The links from each of the two frames up to their common ancestor."""
        targets, sources = self._ancestry(target), self._ancestry(source)
        common = next((frame for frame in sources if frame in targets), None)
        if common is None:
            raise TransformError(
                f'tf does not link {source!r} to {target!r} (its frames: {self.listed_frames()})'
            )
        return (
            [self._links[child] for child in targets[: targets.index(common)]],
            [self._links[child] for child in sources[: sources.index(common)]],
        )

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root, or once round a cycle."""
        chain = [frame_name(frame)]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain
