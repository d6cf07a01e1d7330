"""Compare a sweep with those of the last half second, and count the verdicts box by box.

What moves either stands where an earlier sweep saw through, or has left a place that this one
sees through. A wall whose visible part slides with a shadow does neither.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.tracking.evidence.sweep import HIDDEN, OCCUPIED, OPEN, VERDICTS, Sweep
from lidar_fusion_nodes.tracking.tracks import NO_BOX, SWEEPS_KEPT

LOOK_BACK_S = 0.55  # a slow walk covers twice ALONG_RAY_M in this time, and odometry drifts little
MIN_SPACING_S = LOOK_BACK_S / (SWEEPS_KEPT - 2)  # of those that are kept, however fast the lidar
MIN_STILL_SHARE = 0.8  # of all samples; so many stay in place only if the lidar does
STILLNESS_PROBES = 400  # samples, which tell that share to within two points


@dataclass(frozen=True, eq=False)
class Sighting:
    """A sweep with its time, its pose and its boxes."""

    sweep: Sweep
    stamp_ns: int
    fixed_from_lidar: Array
    lidar_from_fixed: Array
    owners: Array  # the box of each sample
    box_count: int
    slot: int  # its column of Tracks.sightings

    def verdicts(self, other: Sighting, which: Array) -> Array:
        """What this sweep says of those samples of the `other`."""
        motion = self.lidar_from_fixed @ other.fixed_from_lidar
        return self.sweep.verdicts(other.sweep.samples.take(which, axis=0), motion)

    def counted(self, owners: Array, verdicts: Array) -> Array:
        """(boxes, VERDICTS): how many samples of each box have each verdict."""
        cells, rows = (owners - NO_BOX) * len(VERDICTS) + verdicts, self.box_count + 1
        return np.bincount(cells, minlength=rows * len(VERDICTS)).reshape(rows, -1)[1:]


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
        if self.now is None:
            return self
        owners = self.now.sweep.owners(boxes)
        return replace(self, now=replace(self.now, owners=owners, box_count=len(boxes)))

    def with_joined(self, places: Array, box_count: int) -> FreeSpace:
        """As `with_boxes`, and faster, where each box has only become part of one of `places`."""
        if self.now is None:
            return self
        owners = np.append(places, NO_BOX)[self.now.owners]
        return replace(self, now=replace(self.now, owners=owners, box_count=box_count))

    def arrivals(self, box_count: int) -> tuple[Array, Array]:
        """Counts by box of what the oldest sweep says of its samples, and of what any says."""
        if not (self.now and self.verdicts):
            return (np.zeros((box_count, len(VERDICTS)), np.int64),) * 2
        oldest, any_sweep = (self.now.counted(self.now.owners, each) for each in self.verdicts)
        return oldest, any_sweep

    def departures(self, sightings: Array) -> Array:
        """Counts by track: what the latest sweep says of the oldest samples that each has."""
        counts = np.zeros((len(sightings), len(VERDICTS)), np.int64)
        if self.now is None:
            return counts
        waiting = np.ones(len(sightings), bool)
        for old in self.earlier:
            rows = (waiting & (sightings[:, old.slot] != NO_BOX)).nonzero()[0]
            if len(rows):
                boxes, wanted = sightings[rows, old.slot], np.zeros(old.box_count + 1, bool)
                wanted[boxes], waiting[rows] = True, False
                which = wanted[old.owners].nonzero()[0]
                counts[rows] = old.counted(old.owners[which], self.now.verdicts(old, which))[boxes]
        return counts

    def noted(self, sightings: Array, seen: int) -> Array:
        """`sightings` with the latest sweep's column. Its first `seen` rows are that's boxes."""
        sightings = sightings.copy()
        if self.now:
            sightings[:, self.now.slot] = NO_BOX
            sightings[:seen, self.now.slot] = np.arange(seen)
        return sightings


def _stands(now: Sighting, oldest: Sighting) -> bool:
    owned = (now.owners != NO_BOX).nonzero()[0]
    verdicts = oldest.verdicts(now, owned[:: max(len(owned) // STILLNESS_PROBES, 1)])
    return bool(np.count_nonzero(verdicts == OCCUPIED) >= MIN_STILL_SHARE * len(verdicts))


def _verdicts(now: Sighting, earlier: list[Sighting]) -> tuple[Array, Array]:
    """The oldest sweep shows the slowest motion. Where it cannot tell, a later one is asked."""
    oldest = earlier[0].verdicts(now, np.arange(len(now.owners)))
    verdicts = oldest.copy()
    if len(earlier) > 1:
        untold = ((oldest == HIDDEN) | (oldest == OPEN)).nonzero()[0]
        later = earlier[(len(earlier) + 1) // 2].verdicts(now, untold)
        verdicts[untold] = np.where(later == OPEN, oldest[untold], later)
    return oldest, verdicts


def _seconds(since: Sighting, stamp_ns: int) -> float:
    return (stamp_ns - since.stamp_ns) / 1e9
