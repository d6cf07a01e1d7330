"""Data association: which box continues which track, and what it measures.

The comparison of every box with every track is compiled, in _matching.pyx.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking._matching import SAME_PLACE_SHARE, match_boxes
from lidar_fusion_nodes.tracking.tracks import NO_KIND, Tracks, kinds_of


@dataclass(frozen=True, eq=False)
class Matches:
    """A row for each box that continues a track."""

    box_rows: Array
    track_rows: Array
    innovations: Array  # (M, 2), m: how far the object is from where it was predicted
    noise: Array  # (M, 2, 2), m^2: the covariance of that measurement
    shape_change: Array  # 0 for the same size; the logarithm of the product of the sides' ratios
    boxes: Boxes  # as the tracks take them on: facing the same way, and of the remembered size

    def take(self, which: Array) -> Matches:
        arrays = {name: column[which] for name, column in vars(self).items() if name != 'boxes'}
        return Matches(**arrays, boxes=self.boxes.take(which))


def associate(
    tracks: Tracks, boxes: Boxes, names: list[str], box_states: Array | None = None
) -> Matches:
    """Global nearest neighbour, solved greedily, between predicted tracks and level boxes.

    `box_states` says which boxes free space has shown to stand or to move.
    """
    kinds = kinds_of(names)
    matches = Matches(*match_boxes(tracks, boxes, kinds, box_states))
    return _without_doubles(matches, tracks, boxes, kinds)


def _without_doubles(matches: Matches, tracks: Tracks, boxes: Boxes, kinds: Array) -> Matches:
    """A newly named box that overlaps a grown one of its kind is the same object's, and wins."""
    is_new, has_class = kinds != NO_KIND, tracks.kinds[matches.track_rows] != NO_KIND
    partial = (has_class & ~is_new[matches.box_rows]).nonzero()[0]
    is_new[matches.box_rows[has_class]] = False
    new = is_new.nonzero()[0]
    if not (len(new) and len(partial)):
        return matches
    grown, keep = matches.boxes.take(partial), np.ones(len(matches.box_rows), bool)
    offsets = np.abs((boxes.center[new] - grown.center[:, None]) @ grown.rotations())
    doubles = (offsets <= SAME_PLACE_SHARE * grown.size[:, None]).all(axis=2)
    doubles &= tracks.kinds[matches.track_rows[partial], None] == kinds[new]
    for match, box in zip(*doubles.nonzero(), strict=True):
        match, box = partial[match], new[box]
        if is_new[box] and kinds[matches.box_rows[match]] == NO_KIND:
            keep[matches.box_rows == box], is_new[box] = False, False
            matches.box_rows[match], matches.boxes.yaw[match] = box, boxes.yaw[box]
            matches.boxes.center[match], matches.boxes.size[match] = (
                boxes.center[box],
                boxes.size[box],
            )
    return matches if keep.all() else matches.take(keep)
