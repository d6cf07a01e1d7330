"""One box for each known body, however the scan's points happened to cluster.

Glass or a pole in front splits a car into several clusters, and a hedge beside it merges with it.
The track knows better: its parts are joined, and its points are cut out of the larger cluster.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.fusion.shape.box import Box, stack, unstack
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.tracking.class_vote import NO_KIND
from lidar_fusion_nodes.tracking.evidence.belief import MOVES, track_states
from lidar_fusion_nodes.tracking.evidence.sweep import BOX_MARGIN_M, NO_BOX, ScanPoints
from lidar_fusion_nodes.tracking.fragments import box_around, find_cars
from lidar_fusion_nodes.tracking.tracks import CONFIRMED_HITS, Tracks, footprints, is_vehicle_sized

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


def regroup(
    objects: Objects, tracks: Tracks, points: ScanPoints | None, displaced: Array
) -> Regrouped:
    """`tracks` are predicted to this scan. Without `points`, nothing can be cut apart.

    `displaced` marks the boxes whose points were not there before.
    """
    given, count = objects.boxes.levelled(), len(objects)
    unnamed = np.array([name == UNKNOWN for name in objects.names], bool)
    rows = _bodies(tracks, given.take(~unnamed))
    bodies, loose = tracks.boxes.take(rows), unnamed.nonzero()[0]
    body, box, excess, holds = _overlaps(bodies, given.take(loose))
    box = loose[box]

    changed: dict[int, Box] = {}
    places = np.arange(count)
    moves = track_states(tracks)[rows] == MOVES
    inside = excess <= np.where(moves, MERGED_EXCESS_M, PART_MARGIN_M)[body]
    parts, first = np.unique(box[inside], return_index=True)  # of the smallest body around each
    owners = body[inside][first]
    for owner in (np.bincount(owners) > 1).nonzero()[0].tolist():
        group = parts[owners == owner]
        joined = box_around(given.take(group), float(bodies.yaw[owner]))
        if _fits(joined, tracks.whole_size[rows[owner]]):
            chief = int(group[given.size[group].prod(axis=1).argmax()])
            changed[chief], places[group] = joined, chief

    by_tracks, free = list(changed), unnamed & displaced
    free[parts[np.isin(places[parts], by_tracks)]] = False
    for (bonnet, cabin), car in find_cars(given, free.nonzero()[0]):
        changed[cabin], places[bonnet] = car, cabin

    cuts: list[Box] = []
    if points is not None:
        may_merge = moves | np.array([vote.confirmed for vote in tracks.votes[rows]], bool)
        may_merge &= tracks.since_whole_s[rows] < MAX_MERGED_S
        may_merge[body[excess <= MERGED_EXCESS_M]] = False  # it has a box of its own
        hosts = holds & may_merge[body]
        for host in np.unique(box[hosts]).tolist():
            if places[host] == host and host not in changed:
                guests = unstack(bodies.take(body[hosts & (box == host)]))
                found, rest = _cut(guests, unstack(given.take([host]))[0], points, objects.boxes.up)
                if found:
                    changed[host] = rest or found.pop()
                    cuts += found
                    by_tracks.append(host)
    return _assembled(objects, given, changed, places, cuts, by_tracks)


def remember_sizes(tracks: Tracks, regrouped: Regrouped, step_s: float) -> None:
    """Update, in place, the tracks of the regrouped boxes. Only a detection resizes a named one."""
    detected = np.array([name != UNKNOWN for name in regrouped.objects.names], bool)
    sets_size = detected | regrouped.whole & (tracks.kinds == NO_KIND)
    tracks.whole_size[sets_size] = footprints(tracks.size[sets_size])
    tracks.since_whole_s = np.where(regrouped.whole, 0, tracks.since_whole_s + step_s)


def _bodies(tracks: Tracks, named: Boxes) -> Array:
    """The rows of confirmed tracks that are surely one body and have no named box, small first."""
    vehicle = is_vehicle_sized(tracks.size)
    known = (tracks.hits >= CONFIRMED_HITS) & (vehicle | (tracks.kinds != NO_KIND))
    rows = known.nonzero()[0]
    body, _, _, holds = _overlaps(tracks.boxes.take(rows), named)
    rows = np.delete(rows, body[holds])  # fusion has done the same for these
    return rows[np.argsort(tracks.size[rows].prod(axis=1), kind='stable')]


def _overlaps(bodies: Boxes, boxes: Boxes) -> tuple[Array, Array, Array, Array]:
    """The pairs of a body and a box that are near one another, in the order of the bodies.

    For each: how far the box reaches out of the body, and whether it holds the body's centre.
    """
    radii = [np.hypot(each.size[:, 0], each.size[:, 1]) / 2 for each in (bodies, boxes)]
    x, y = (boxes.center[:, axis] - bodies.center[:, axis, None] for axis in (0, 1))
    body, box = (x * x + y * y < np.square(radii[0][:, None] + radii[1])).nonzero()
    a, b = bodies.take(body), boxes.take(box)
    offsets, a_axes, b_axes = b.center - a.center, a.rotations(), b.rotations()
    halves = np.einsum('kij,kj->ki', np.abs(a_axes.swapaxes(1, 2) @ b_axes), b.size / 2)
    excess = np.abs(np.einsum('kji,kj->ki', a_axes, offsets)) + halves - a.size / 2
    holds = np.abs(np.einsum('kji,kj->ki', b_axes, offsets)) <= b.size / 2 + PART_MARGIN_M
    return body, box, excess.max(axis=1), holds.all(axis=1)


def _fits(joined: Box, whole_size: Array) -> bool:
    """Parts that drift apart, scan by scan, are things of their own."""
    sides = sorted((joined.length, joined.width), reverse=True)
    return bool((sides <= whole_size + 2 * PART_MARGIN_M).all())


def _cut(
    guests: list[Box], host: Box, points: ScanPoints, up: tuple[float, float, float]
) -> tuple[list[Box], Box | None]:
    """Boxes round the points of the host's cluster that lie in each guest, and round the rest."""
    level = points.obstacles if up == Z_UP else points.obstacles @ levelling(up).T
    level = np.ascontiguousarray(level, np.float32)
    held = host.contains(level, BOX_MARGIN_M) & (points.labels >= 0)
    if not held.any():
        return [], None
    labels, counts = np.unique(points.labels[held], return_counts=True)
    rest, found = level[held & (points.labels == labels[counts.argmax()])], []
    for guest in guests:
        taken = guest.contains(rest, PART_MARGIN_M)
        if taken.sum() >= MIN_CUT_POINTS:
            found.append(Box.around(rest[taken], guest.yaw, max(guest.floor, host.floor)))
            rest = rest[~taken]
    return found, Box.around(rest, host.yaw, host.floor) if len(rest) >= MIN_REST_POINTS else None


def _assembled(
    objects: Objects,
    given: Boxes,
    changed: dict[int, Box],
    places: Array,
    cuts: list[Box],
    by_tracks: list[int],
) -> Regrouped:
    count = len(given)
    kept = (places == np.arange(count)).nonzero()[0]
    rows = np.arange(count)  # into the given boxes, followed by the new ones
    rows[list(changed)] = count + np.arange(len(changed))
    rows = np.append(rows[kept], count + len(changed) + np.arange(len(cuts)))
    new = stack([*changed.values(), *cuts])
    columns = (given.center, new.center), (given.size, new.size), (given.yaw, new.yaw)
    boxes = Boxes(*(np.concatenate(pair) for pair in columns)).take(rows)
    names = [objects.names[k] for k in kept.tolist()] + [UNKNOWN] * len(cuts)
    scores = np.append(np.asarray(objects.scores)[kept], np.zeros(len(cuts)))
    sources = np.append(kept, np.full(len(cuts), NO_BOX))
    regrouped = Objects(boxes, names, scores, sources)
    whole = ~np.isin(sources, [*by_tracks, NO_BOX])
    return Regrouped(regrouped, sources, np.searchsorted(kept, places), whole)
