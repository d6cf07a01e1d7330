"""Compare a sweep with those of the last half second, and count the verdicts box by box.

What moves either stands where an earlier sweep saw through, or has left a place that this one
sees through. A wall whose visible part slides with a shadow does neither.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.tracking.evidence.sweep import (
    HIDDEN,
    NO_BOX,
    OPEN,
    VERDICTS,
    Sweep,
)

LOOK_BACK_S = 0.55  # a slow walk covers twice ALONG_RAY_M in this time, and odometry drifts little
MIN_SPACING_S = 0.075  # of the sweeps that are kept, so that a fast lidar costs no more memory
SWEEPS_KEPT = int(LOOK_BACK_S / MIN_SPACING_S) + 2


@dataclass(frozen=True, eq=False)
class Sighting:
    """A sweep with its time, its pose and its boxes."""

    sweep: Sweep
    stamp_ns: int
    fixed_from_lidar: Array
    owners: Array  # the box of each sample
    box_count: int
    slot: int  # its column of Tracks.sightings

    def verdicts(self, other: Sighting, which: Array) -> Array:
        """What this sweep says of those samples of the `other`."""
        motion = invert(self.fixed_from_lidar) @ other.fixed_from_lidar
        return self.sweep.verdicts(other.sweep.samples.take(which, axis=0), motion)

    def counted(self, which: Array, verdicts: Array) -> Array:
        """(boxes, VERDICTS): how many of those samples have each verdict."""
        cells = self.owners[which] * len(VERDICTS) + verdicts
        counts = np.bincount(cells, minlength=self.box_count * len(VERDICTS))
        return counts.reshape(self.box_count, len(VERDICTS))


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The latest sweep, and those that it is compared with. No method changes it."""

    now: Sighting | None = None  # None if the latest scan came without its points
    earlier: tuple[Sighting, ...] = ()  # oldest first

    def advanced(
        self, sweep: Sweep | None, boxes: Boxes, stamp_ns: int, fixed_from_lidar: Array
    ) -> FreeSpace:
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
        pose = np.array(fixed_from_lidar, float)
        now = Sighting(sweep, stamp_ns, pose, sweep.owners(boxes), len(boxes), slot)
        return FreeSpace(now, tuple(recent))

    @property
    def span_s(self) -> float:
        return _seconds(self.earlier[0], self.now.stamp_ns) if self.now and self.earlier else 0.0

    def arrivals(self, box_count: int) -> tuple[Array, Array]:
        """What earlier sweeps say of each box's samples: the oldest alone, and any that can tell.

        Both are counts by box. The oldest shows the slowest motion, so it is asked first.
        """
        if not (self.now and self.earlier):
            return (np.zeros((box_count, len(VERDICTS)), int),) * 2
        which = (self.now.owners != NO_BOX).nonzero()[0]
        verdicts = self.earlier[0].verdicts(self.now, which)
        oldest = self.now.counted(which, verdicts)
        if len(self.earlier) > 1:
            untold = ((verdicts == HIDDEN) | (verdicts == OPEN)).nonzero()[0]
            later = self.earlier[(len(self.earlier) + 1) // 2].verdicts(self.now, which[untold])
            verdicts[untold] = np.where(later == OPEN, verdicts[untold], later)
        return oldest, self.now.counted(which, verdicts)

    def departures(self, sightings: Array) -> Array:
        """Counts by track: what the latest sweep says of the oldest samples that each has."""
        counts = np.zeros((len(sightings), len(VERDICTS)), int)
        if self.now is None:
            return counts
        waiting = np.ones(len(sightings), bool)
        for old in self.earlier:
            rows = (waiting & (sightings[:, old.slot] != NO_BOX)).nonzero()[0]
            if len(rows):
                boxes, wanted = sightings[rows, old.slot], np.zeros(old.box_count + 1, bool)
                wanted[boxes], waiting[rows] = True, False
                which = wanted[old.owners].nonzero()[0]
                counts[rows] = old.counted(which, self.now.verdicts(old, which))[boxes]
        return counts

    def noted(self, sightings: Array, seen: int) -> Array:
        """`sightings` with the latest sweep's column. Its first `seen` rows are that's boxes."""
        sightings = sightings.copy()
        if self.now:
            sightings[:, self.now.slot] = NO_BOX
            sightings[:seen, self.now.slot] = np.arange(seen)
        return sightings


def _seconds(since: Sighting, stamp_ns: int) -> float:
    return (stamp_ns - since.stamp_ns) / 1e9
