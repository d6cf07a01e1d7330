"""One box for each known body, however the scan's points happened to cluster.

Glass or a pole in front splits a car into several clusters, and a hedge beside it merges with it.
The track knows better: its parts are joined, and its points are cut out of the larger cluster.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.detections import BY_NONE, UNKNOWN, Objects
from lidar_fusion_nodes.tracking import _parts
from lidar_fusion_nodes.tracking.class_vote import NO_KIND
from lidar_fusion_nodes.tracking.evidence.belief import MOVING_ODDS
from lidar_fusion_nodes.tracking.evidence.sweep import BOX_MARGIN_M, ScanPoints
from lidar_fusion_nodes.tracking.tracks import (
    CONFIRMED_HITS,
    NO_BOX,
    Tracks,
    footprints,
    is_vehicle_sized,
)

PART_MARGIN_M = 0.3  # how far a body's part may reach out of its predicted box
MERGED_EXCESS_M = 0.6  # and a mover's; a cluster that reaches further holds something else too
MIN_CUT_POINTS = 10  # fewer may be the neighbour's twigs
MIN_REST_POINTS = 3  # as for a cluster
MAX_MERGED_S = 3.0  # longer than it takes to pass a parked car; then the track must prove itself


@dataclass(frozen=True, eq=False)
class Regrouped:
    objects: Objects  # level
    sources: Array  # for each of them the given box that it is, or its largest part, or NO_BOX
    places: Array  # for each given box, the one that holds it
    whole: Array  # for each of them: it owes its shape to no track
    is_cut: bool  # some cluster's points have gone to more than one box


@dataclass(eq=False)
class _Body:
    """A confirmed track that is surely one thing, and the unnamed boxes at its predicted place."""

    row: int
    box: Box
    moves: bool
    parts: list[int] = field(default_factory=list)
    hosts: list[int] = field(default_factory=list)  # larger boxes that hold its centre
    has_box: bool = False


def regroup(
    objects: Objects, tracks: Tracks, points: ScanPoints | None, displaced: Array, always: bool
) -> Regrouped:
    """`tracks` are predicted to this scan. Without `points`, nothing can be cut apart.

    Nor is anything joined then, unless `always`. `displaced` marks the boxes whose points were not
    there before.
    """
    table = _table(objects.boxes.levelled())
    loose = np.array([name == UNKNOWN for name in objects.names], bool)
    places, whole = np.arange(len(table)), np.ones(len(table), bool)
    bodies = _bodies(tracks, table, loose) if points or always else []

    for body in bodies:
        if len(body.parts) > 1:
            joined = _around(table, body.parts, body.box.yaw)
            # Parts that drift apart, scan by scan, are things of their own.
            if _fits(joined, tracks.whole_size[body.row]):
                chief = max(body.parts, key=lambda row: table[row, 3:6].prod())
                table[chief], whole[chief] = joined, False
                places[body.parts], loose[body.parts] = chief, False

    # A new car's bonnet and cabin lie about as far apart as it drives in a scan. Each would
    # continue the other's track, and the car would seem to stand.
    for bonnet, cabin in _parts.find_cars(table, loose & displaced):
        table[cabin] = _around(table, [bonnet, cabin], Box(*table[bonnet]).yaw)
        places[bonnet], loose[[bonnet, cabin]] = cabin, False

    cuts: list[Box] = []
    is_cut = False
    for host, guests in _merged(bodies, tracks).items():
        if points is not None and loose[host]:
            found, rest = _cut(guests, Box(*table[host]), points, objects.boxes.up)
            if found:
                table[host], whole[host], is_cut = rest or found.pop(), False, True
                cuts += found

    kept = (places == np.arange(len(table))).nonzero()[0]
    table = np.concatenate([table[kept], np.reshape(cuts, (-1, len(Box._fields)))])
    sources = np.append(kept, np.full(len(cuts), NO_BOX))
    sensors = objects.named_by
    regrouped = Objects(
        Boxes(table[:, :3].copy(), table[:, 3:6].copy(), table[:, 6].copy()),
        [objects.names[row] for row in kept.tolist()] + [UNKNOWN] * len(cuts),
        np.append(objects.scores, 0.0)[sources],
        sources,
        named_by=sensors and [sensors[row] for row in kept.tolist()] + [BY_NONE] * len(cuts),
    )
    whole = np.append(whole, False)[sources]
    return Regrouped(regrouped, sources, kept.searchsorted(places), whole, is_cut)


def remember_sizes(tracks: Tracks, regrouped: Regrouped, step_s: float) -> None:
    """Update, in place, the tracks of the regrouped boxes. Only a detection resizes a named one."""
    detected = np.array([name != UNKNOWN for name in regrouped.objects.names], bool)
    sets_size = detected | regrouped.whole & (tracks.kinds == NO_KIND)
    tracks.whole_size = np.where(sets_size[:, None], footprints(tracks.size), tracks.whole_size)
    tracks.since_whole_s = np.where(regrouped.whole, 0, tracks.since_whole_s + step_s)


def _table(boxes: Boxes) -> Array:
    return np.ascontiguousarray(np.column_stack([boxes.center, boxes.size, boxes.yaw]), float)


def _bodies(tracks: Tracks, table: Array, unnamed: Array) -> list[_Body]:
    """Each part goes to the smallest body that holds it. Fusion has seen to the named boxes."""
    is_body = is_vehicle_sized(tracks.size) | (tracks.kinds != NO_KIND)
    rows = (is_body & (tracks.hits >= CONFIRMED_HITS)).nonzero()[0]
    rows = rows[np.argsort(tracks.size[rows].prod(axis=1), kind='stable')]
    predicted = _table(tracks.boxes.take(rows))
    pairs, is_unnamed = _parts.overlaps(predicted, table), unnamed.tolist()
    named = {k for k, box, _, outside_m in pairs if not is_unnamed[box] and outside_m <= 0}
    moves = (tracks.motion_odds[rows] >= MOVING_ODDS).tolist()
    bodies = list(map(_Body, rows.tolist(), map(Box._make, predicted.tolist()), moves))
    taken: set[int] = set()
    for k, box, excess_m, outside_m in pairs:
        if k in named or not is_unnamed[box]:
            continue
        if excess_m <= MERGED_EXCESS_M:
            bodies[k].has_box = True
            if (excess_m <= PART_MARGIN_M or moves[k]) and box not in taken:
                bodies[k].parts.append(box)
                taken.add(box)
        elif outside_m <= PART_MARGIN_M:
            bodies[k].hosts.append(box)
    return bodies


def _merged(bodies: list[_Body], tracks: Tracks) -> dict[int, list[_Body]]:
    """By host, the bodies that may have merged with it: movers, and those of a lasting class."""
    guests = defaultdict(list)
    for body in bodies:
        if body.hosts and not body.has_box and tracks.since_whole_s[body.row] < MAX_MERGED_S:
            known = tracks.votes[body.row].confirmed or body.moves
            for host in body.hosts if known else ():
                guests[host].append(body)
    return guests


def _around(table: Array, rows: list[int], yaw: float) -> Box:
    return Box.spanning(yaw, *_parts.extent_of(table, rows, yaw))


def _fits(joined: Box, whole_size: Array) -> bool:
    longer, shorter = sorted((joined.length, joined.width), reverse=True)
    return max(longer - whole_size[0], shorter - whole_size[1]) <= 2 * PART_MARGIN_M


def _cut(
    guests: list[_Body], host: Box, points: ScanPoints, up: tuple[float, float, float]
) -> tuple[list[Box], Box | None]:
    """Boxes round the points of the host's cluster that lie in each guest, and round the rest."""
    level = points.obstacles if up == Z_UP else points.obstacles @ levelling(up).T
    level = np.ascontiguousarray(level, np.float32)
    held = host.contains(level, BOX_MARGIN_M).nonzero()[0]
    held = held[points.labels[held] >= 0]
    if not len(held):
        return [], None
    labels, counts = np.unique(points.labels[held], return_counts=True)
    rest, found = level.take(held[points.labels[held] == labels[counts.argmax()]], axis=0), []
    for guest in guests:
        taken = guest.box.contains(rest, PART_MARGIN_M)
        if taken.sum() >= MIN_CUT_POINTS:
            seen = Box.around(rest[taken], guest.box.yaw, max(guest.box.floor, host.floor))
            found.append(seen if guest.moves else guest.box)  # or it would creep into its host
            rest = rest[~taken]
    return found, Box.around(rest, host.yaw, host.floor) if len(rest) >= MIN_REST_POINTS else None
