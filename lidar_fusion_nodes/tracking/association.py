"""Data association: which box continues which track, and what it measures.

The comparison of every box with every track is compiled, in _matching.pyx.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import kind_number
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.tracking._matching import SAME_PLACE_SHARE, match_boxes
from lidar_fusion_nodes.tracking.class_vote import NO_KIND
from lidar_fusion_nodes.tracking.evidence.belief import MOVES, track_states
from lidar_fusion_nodes.tracking.motion_model import POSITION, VX, VY
from lidar_fusion_nodes.tracking.tracks import Tracks, is_vehicle_sized

KEPT_SHARE = 0.95  # of an unnamed vehicle's size, each scan: it may have held a neighbour
MAX_GROWTH_SHARE = 0.25  # completion may fall this short of a long vehicle that it sees from behind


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
    kinds = np.array([NO_KIND if n == UNKNOWN else kind_number(n) for n in names], np.int64)
    states = track_states(tracks)
    known = Boxes(tracks.center, tracks.size.copy(), tracks.yaw)
    detected = (tracks.kinds != NO_KIND).nonzero()[0]
    known.size[detected, :2] = _limited(known.size[detected], tracks.whole_size[detected])
    found = match_boxes(
        known,
        tracks.kinds,
        tracks.covariances[:, POSITION, POSITION],
        np.maximum(tracks.covariances[:, VX, VX], tracks.covariances[:, VY, VY]),
        boxes,
        kinds,
        states,
        box_states,
    )
    box_rows, track_rows, innovations, noise, shape_change, size, yaw = found
    matched = Boxes(boxes.center[box_rows].astype(float), size, yaw)

    # With no detection a box is not completed, and holds only the part that the lidar sees.
    named = tracks.kinds[track_rows] != NO_KIND
    drives = (states == MOVES)[track_rows] & is_vehicle_sized(tracks.size[track_rows])
    partial = ((kinds[box_rows] == NO_KIND) & (named | drives)).nonzero()[0]
    if len(partial):
        remembered = known.take(track_rows[partial])
        remembered.size[~named[partial]] *= KEPT_SHARE
        remembered.center[:, :2] += innovations[partial]
        matched.center[partial], matched.size[partial] = _grown(matched.take(partial), remembered)
    matches = Matches(box_rows, track_rows, innovations, noise, shape_change, matched)
    return _without_doubles(matches, partial[named[partial]], tracks, boxes, kinds)


def _without_doubles(
    matches: Matches, partial: Array, tracks: Tracks, boxes: Boxes, kinds: Array
) -> Matches:
    """A newly named box that overlaps a grown one of its kind is the same object's, and wins."""
    is_new = kinds != NO_KIND
    is_new[matches.box_rows[tracks.kinds[matches.track_rows] != NO_KIND]] = False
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
    return matches.take(keep)


def _limited(sizes: Array, detected: Array) -> Array:
    """Length and width, at most MAX_GROWTH_SHARE over the `detected` longer and shorter side."""
    lengthwise = sizes[:, :1] >= sizes[:, 1:2]
    most = np.where(lengthwise, detected, detected[:, ::-1]) * (1 + MAX_GROWTH_SHARE)
    return np.minimum(sizes[:, :2], most)


def _grown(boxes: Boxes, remembered: Boxes) -> tuple[Array, Array]:
    """The centre and size of boxes that hold `boxes`, and otherwise lie where `remembered` do."""
    size = np.maximum(boxes.size, remembered.size)
    room = (size - boxes.size) / 2
    axes = boxes.rotations()
    offsets = np.einsum('kji,kj->ki', axes, remembered.center - boxes.center)
    return boxes.center + np.einsum('kij,kj->ki', axes, offsets.clip(-room, room)), size
