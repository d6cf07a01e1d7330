"""One box for each known body, however the scan's points happened to cluster.

Glass or a pole in front splits a car into several clusters, and a hedge beside it merges with it.
The track knows better: its parts are joined, and its points are cut out of the larger cluster.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.detections import BY_NONE, UNKNOWN, Objects
from lidar_fusion_nodes.tracking import _parts
from lidar_fusion_nodes.tracking._parts import PART_MARGIN_M
from lidar_fusion_nodes.tracking.evidence.sweep import BOX_MARGIN_M, ScanPoints
from lidar_fusion_nodes.tracking.tracks import NO_BOX, NO_KIND, Tracks, kinds_of

MIN_CUT_POINTS = 10  # fewer may be the neighbour's twigs
MIN_REST_POINTS = 3  # as for a cluster


@dataclass(frozen=True, eq=False)
class Regrouped:
    objects: Objects  # level
    sources: Array  # for each of them the given box that it is, or its largest part, or NO_BOX
    places: Array  # for each given box, the one that holds it
    whole: Array  # for each of them: it owes its shape to no track
    is_cut: bool  # some cluster's points have gone to more than one box


def regroup(
    objects: Objects, tracks: Tracks, points: ScanPoints | None, displaced: Array, always: bool
) -> Regrouped:
    """`tracks` are predicted to this scan. Without `points`, nothing can be cut apart.

    Nor is anything joined then, unless `always`. `displaced` marks the boxes whose points were not
    there before.
    """
    table = _table(objects.boxes.levelled())
    loose = kinds_of(objects.names) == NO_KIND
    places, whole = np.arange(len(table)), np.ones(len(table), bool)
    split, merged = _parts.find_parts(tracks, table, loose) if points or always else ([], {})

    for row, parts in split:
        joined = _around(table, parts, tracks.yaw[row])
        # Parts that drift apart, scan by scan, are things of their own.
        if _fits(joined, tracks.whole_size[row].tolist()):
            chief = max(parts, key=lambda part: math.prod(table[part, 3:6].tolist()))
            table[chief], whole[chief] = joined, False
            for part in parts:
                places[part], loose[part] = chief, False

    # A new car's bonnet and cabin lie about as far apart as it drives in a scan. Each would
    # continue the other's track, and the car would seem to stand.
    for bonnet, cabin in _parts.find_cars(table, loose & displaced):
        table[cabin] = _around(table, [bonnet, cabin], Box(*table[bonnet]).yaw)
        places[bonnet], loose[[bonnet, cabin]] = cabin, False

    cuts: list[Box] = []
    is_cut = False
    for host, bodies in merged.items():
        if points is not None and loose[host]:
            guests = [(_box_of(tracks, row), moves) for row, moves in bodies]
            found, rest = _cut(guests, Box(*table[host]), points, objects.boxes.up)
            if found:
                table[host], whole[host], is_cut = rest or found.pop(), False, True
                cuts += found

    kept = (places == np.arange(len(table))).nonzero()[0]
    table, sources, rows = table.take(kept, axis=0), kept, kept.tolist()
    scores, whole = np.asarray(objects.scores, float)[kept], whole[kept]
    if cuts:
        table, sources = np.concatenate([table, cuts]), np.append(kept, [NO_BOX] * len(cuts))
        scores, whole = np.append(scores, [0] * len(cuts)), np.append(whole, [False] * len(cuts))
    names, sensors = objects.names, objects.named_by
    regrouped = Objects(
        Boxes(table[:, :3].copy(), table[:, 3:6].copy(), table[:, 6].copy()),
        [names[row] for row in rows] + [UNKNOWN] * len(cuts),
        scores,
        sources,
        named_by=sensors and [sensors[row] for row in rows] + [BY_NONE] * len(cuts),
    )
    return Regrouped(regrouped, sources, kept.searchsorted(places), whole, is_cut)


def _table(boxes: Boxes) -> Array:
    table = np.empty((len(boxes), len(Box._fields)))
    table[:, :3], table[:, 3:6], table[:, 6] = boxes.center, boxes.size, boxes.yaw
    return table


def _box_of(tracks: Tracks, row: int) -> Box:
    return Box._make([*tracks.center[row].tolist(), *tracks.size[row].tolist(), tracks.yaw[row]])


def _around(table: Array, rows: list[int], yaw: float) -> Box:
    return Box.spanning(yaw, *_parts.extent_of(table, rows, yaw))


def _fits(joined: Box, whole_size: list[float]) -> bool:
    longer, shorter = sorted((joined.length, joined.width), reverse=True)
    return max(longer - whole_size[0], shorter - whole_size[1]) <= 2 * PART_MARGIN_M


def _cut(
    guests: list[tuple[Box, bool]], host: Box, points: ScanPoints, up: tuple[float, float, float]
) -> tuple[list[Box], Box | None]:
    """Boxes round the points of the host's cluster that lie in each guest, and round the rest.

    A guest is a track's box, and whether it moves.
    """
    level = points.obstacles if up == Z_UP else points.obstacles @ levelling(up).T
    level = np.ascontiguousarray(level, np.float32)
    labels = np.ascontiguousarray(points.labels, np.int32)
    held = host.contains(level, BOX_MARGIN_M).nonzero()[0]
    label = _parts.largest_cluster(labels, held)
    if label is None:
        return [], None
    rest, found = level.take(held[labels.take(held) == label], axis=0), []
    for guest, moves in guests:
        taken = guest.contains(rest, PART_MARGIN_M)
        if np.count_nonzero(taken) >= MIN_CUT_POINTS:
            seen = Box.around(rest.compress(taken, axis=0), guest.yaw, max(guest.floor, host.floor))
            found.append(seen if moves else guest)  # or it would creep into its host
            rest = rest.compress(~taken, axis=0)
    return found, Box.around(rest, host.yaw, host.floor) if len(rest) >= MIN_REST_POINTS else None
