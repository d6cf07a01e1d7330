"""Compare a sweep with those of the last half second, and count the verdicts box by box.

What moves either stands where an earlier sweep saw through, or has left a place that this one
sees through. A wall whose visible part slides with a shadow does neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.tracking.evidence import _samples, _signs
from lidar_fusion_nodes.tracking.evidence.sweep import HIDDEN, OCCUPIED, OPEN, VERDICTS, Sweep
from lidar_fusion_nodes.tracking.tracks import NO_BOX, SWEEPS_KEPT

LOOK_BACK_S = 0.55  # a slow walk covers twice ALONG_RAY_M in this time, and odometry drifts little
MIN_SPACING_S = LOOK_BACK_S / (SWEEPS_KEPT - 2)  # of those that are kept, however fast the lidar
MIN_STILL_SHARE = 0.8  # of all samples; so many stay in place only if the lidar does
STILLNESS_PROBES = 400  # samples, which tell that share to within two points


class Sighting(NamedTuple):
    """A sweep with its time, its pose and its boxes."""

    sweep: Sweep
    stamp_ns: int
    fixed_from_lidar: Array
    lidar_from_fixed: Array
    owners: Array  # the box of each sample
    box_count: int
    slot: int  # its column of Tracks.sightings

    def verdicts(self, other: Sighting, samples: Array) -> Array:
        """What this sweep says of some samples of the `other`."""
        return self.sweep.verdicts(samples, self.lidar_from_fixed @ other.fixed_from_lidar)


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The latest sweep, and those that it is compared with. No method changes it."""

    now: Sighting | None = None  # None if the latest scan came without its points
    earlier: tuple[Sighting, ...] = ()  # oldest first
    verdicts: tuple[Array, Array] | None = None  # on each of the latest samples: see `arrivals`
    is_registered: bool = True  # the lidar's motion between the sweeps is known

    def advanced(
        self, sweep: Sweep | None, boxes: Boxes, stamp_ns: int, fixed_from_lidar: Array | None
    ) -> FreeSpace:
        """With no pose the lidar is taken to stand, and the sweeps show whether it does."""
        kept = list(self.earlier)
        if self.now and (not kept or _seconds(kept[-1], self.now.stamp_ns) >= MIN_SPACING_S):
            kept.append(self.now)
        kept = [old for old in kept if old.stamp_ns < stamp_ns]
        recent = [old for old in kept if _seconds(old, stamp_ns) <= LOOK_BACK_S]
        if not recent and self.now:  # a slow lidar has only its last sweep
            recent = kept[-1:]
        if sweep is None:
            return FreeSpace(None, tuple(recent))
        slot = min(set(range(SWEEPS_KEPT)) - {old.slot for old in recent})
        pose = np.eye(4) if fixed_from_lidar is None else np.array(fixed_from_lidar, float)
        now = Sighting(sweep, stamp_ns, pose, invert(pose), sweep.owners(boxes), len(boxes), slot)
        if fixed_from_lidar is None and recent and not _stands(now, recent[0]):
            return FreeSpace(now, tuple(recent), is_registered=False)
        return FreeSpace(now, tuple(recent), _verdicts(now, recent) if recent else None)

    @property
    def span_s(self) -> float:
        return _seconds(self.earlier[0], self.now.stamp_ns) if self.now and self.earlier else 0.0

    def with_boxes(self, boxes: Boxes) -> FreeSpace:
        """The same, with the latest sweep's samples shared out among these boxes."""
        return self._with_owners(self.now.sweep.owners(boxes), len(boxes)) if self.now else self

    def with_joined(self, places: Array, box_count: int) -> FreeSpace:
        """As `with_boxes`, and faster, where each box has only become part of one of `places`."""
        if self.now is None or box_count == len(places):
            return self
        place_of_box = np.concatenate([places, [NO_BOX]], dtype=np.int32)
        return self._with_owners(place_of_box.take(self.now.owners), box_count)

    def _with_owners(self, owners: Array, box_count: int) -> FreeSpace:
        now = self.now and self.now._replace(owners=owners, box_count=box_count)
        return FreeSpace(now, self.earlier, self.verdicts, self.is_registered)

    def arrivals(self, box_count: int) -> tuple[Array, Array]:
        """Counts by box of what the oldest sweep says of its samples, and of what any says."""
        if not (self.now and self.verdicts):
            return (np.zeros((box_count, len(VERDICTS)), np.int64),) * 2
        oldest, any_sweep = (_signs.count(self.now.owners, v, box_count) for v in self.verdicts)
        return oldest, any_sweep

    def departures(self, sightings: Array) -> Array:
        """Counts by track: what the latest sweep says of the oldest samples that each has."""
        counts = np.zeros((len(sightings), len(VERDICTS)), np.int64)
        if self.now is None:
            return counts
        waiting = np.ones(len(sightings), np.uint8)
        for old in self.earlier:
            samples, tracks = _samples.samples_of_tracks(
                old.sweep.samples, old.owners, old.box_count, sightings[:, old.slot], waiting
            )
            if len(tracks):
                counts += _signs.count(tracks, self.now.verdicts(old, samples), len(counts))
        return counts

    def note(self, sightings: Array, seen: int) -> None:
        """Fill the latest sweep's column. The first `seen` tracks are those of its boxes."""
        if self.now:
            sightings[:seen, self.now.slot] = np.arange(seen)
            sightings[seen:, self.now.slot] = NO_BOX


def _stands(now: Sighting, oldest: Sighting) -> bool:
    owned = (now.owners != NO_BOX).nonzero()[0]
    probes = owned[:: max(len(owned) // STILLNESS_PROBES, 1)]
    verdicts = oldest.verdicts(now, now.sweep.samples.take(probes, axis=0))
    return bool(np.count_nonzero(verdicts == OCCUPIED) >= MIN_STILL_SHARE * len(verdicts))


def _verdicts(now: Sighting, earlier: list[Sighting]) -> tuple[Array, Array]:
    """The oldest sweep shows the slowest motion. Where it cannot tell, a later one is asked."""
    oldest = earlier[0].verdicts(now, now.sweep.samples)
    verdicts = oldest.copy()
    if len(earlier) > 1:
        untold = ((oldest == HIDDEN) | (oldest == OPEN)).nonzero()[0]
        later = earlier[(len(earlier) + 1) // 2].verdicts(now, now.sweep.samples.take(untold, 0))
        verdicts[untold] = np.where(later == OPEN, oldest[untold], later)
    return oldest, verdicts


def _seconds(since: Sighting, stamp_ns: int) -> float:
    return (stamp_ns - since.stamp_ns) / 1e9
