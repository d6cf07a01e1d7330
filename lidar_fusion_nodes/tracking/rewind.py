"""Names that come late: go back to their scan, and track the scans since then again.

That is the exact treatment of an out-of-sequence measurement. The tracks get the class, size and
motion that a prompt detector would have given them. Only their ids are not free to change, since
those have been published.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_LATE_NS, MAX_LATE_SCANS
from lidar_fusion_nodes.records.detections import NO_ID, Objects
from lidar_fusion_nodes.sync.late import ScanWindow
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking._parts import PART_MARGIN_M
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Measurements, Tracker, check_input
from lidar_fusion_nodes.tracking.tracks import ID_LIMIT, NO_BOX, NO_KIND, Tracks, kinds_of


@dataclass(frozen=True, eq=False)
class _Step:
    """One call of `update`, and what the tracker knew before it."""

    tracks: Tracks
    ego: EgoMotion
    space: FreeSpace
    scan: Measurements  # with the latest revision of `first`
    first: Objects  # as they came in time
    first_named: Array  # whether each of them was published with a name
    first_ids: Array
    ids: Array  # of the objects of `scan`, as far as they were published


class RewindingTracker(Tracker):
    """A tracker that also takes a scan's objects a second time, once more of them have names."""

    def __init__(self, settings: TrackingSettings, tally: Tally | None = None) -> None:
        self._steps: ScanWindow[_Step]
        self._revisions: dict[int, Objects]
        super().__init__(settings, tally, always_join=True)

    def reset(self) -> None:
        super().reset()
        self._steps, self._revisions = ScanWindow(), {}

    def revise(self, objects: Objects, stamp_ns: int) -> None:
        """Replace the objects of a scan of the last second. The next `update` shows the effect."""
        if self.settings.enabled:
            check_input(objects, None)
            self._revisions[stamp_ns] = objects
            if len(self._revisions) > MAX_LATE_SCANS:
                del self._revisions[next(iter(self._revisions))]

    def _advance(self, scan: Measurements) -> Objects:
        stamp_ns = scan.stamp_ns
        if self._revisions:
            self._rewind()
            # One may have overtaken its own scan on the way here, and waits for the next call.
            self._revisions = {
                revised_ns: revised
                for revised_ns, revised in self._revisions.items()
                if self._steps.newest_ns < stamp_ns <= revised_ns <= stamp_ns + MAX_LATE_NS
            }
        before = self._tracks, self._ego, self._space
        tracked, regrouped = self._tracked(scan)
        named = kinds_of(tracked.names)[regrouped.places] != NO_KIND
        ids = tracked.ids[regrouped.places]
        step = _Step(*before, scan, scan.objects, named, ids, ids)
        self._steps.advance(stamp_ns, step)
        return tracked

    def _rewind(self) -> None:
        """Works on a second tracker, so that an interruption leaves this one as it was."""
        steps = dict(self._steps.kept)
        start_ns = min(self._revisions.keys() & steps.keys(), default=None)
        if start_ns is None:
            return
        again, next_id = Tracker(self.settings, always_join=True), self._next_id
        start = steps[start_ns]
        again._radar_update.agreements = dict(self._radar_update.agreements)
        again._tracks, again._ego, again._space = start.tracks, start.ego, start.space
        named_ids = self._tracks.ids[self._tracks.kinds != NO_KIND]
        for stamp_ns in [stamp_ns for stamp_ns in steps if stamp_ns >= start_ns]:
            step = replace(steps[stamp_ns], tracks=again._tracks, space=again._space)
            if stamp_ns in self._revisions:
                step = _revised(step, self._revisions[stamp_ns])
            steps[stamp_ns], again._next_id = step, next_id
            sources = again._tracked(step.scan)[1].sources
            own_ids = again._tracks.ids[: len(sources)]
            ids = np.where(sources == NO_BOX, own_ids, step.ids[sources])
            again._tracks.ids, next_id = _published_ids(again._tracks, ids, named_ids, next_id)
        memory = again._tracks, again._space, next_id, steps
        self._tracks, self._space, self._next_id, self._steps.kept = memory


def _revised(step: _Step, objects: Objects) -> _Step:
    """Each box takes the id of the published box that it is, or of the chief part that it holds."""
    first, boxes = step.first.boxes, objects.boxes
    row_at = {center.tobytes(): row for row, center in enumerate(first.center)}
    rows = np.array([row_at.get(center.tobytes(), -1) for center in boxes.center], int)
    named = kinds_of(objects.names) != NO_KIND
    free = np.ones(len(first), bool)
    free[rows[rows >= 0]] = False

    # The chief part is one that had a name already, and else the largest.
    ranked = np.lexsort((-first.size.prod(axis=1), ~step.first_named))
    changed = (rows < 0).nonzero()[0]
    changed = changed[np.argsort(~named[changed], kind='stable')]
    for row, axes in zip(changed.tolist(), boxes.take(changed).rotations(), strict=True):
        offsets = (first.center[ranked] - boxes.center[row]) @ axes
        inside = (np.abs(offsets) <= boxes.size[row] / 2 + PART_MARGIN_M).all(axis=1)
        parts = ranked[inside & free[ranked]]
        if len(parts):
            rows[row], free[parts[0]] = parts[0], False

    named_in_time = np.append(step.first.has_camera_name(), False)
    ids = np.append(step.first_ids, NO_ID)[rows]
    scan = replace(
        step.scan, objects=objects, late=objects.has_camera_name() & ~named_in_time[rows]
    )
    return replace(step, scan=scan, ids=ids)


def _published_ids(
    tracks: Tracks, box_ids: Array, named_ids: Array, next_id: int
) -> tuple[Array, int]:
    """Ids for `tracks`, whose first rows are those of a scan's boxes, and the next free id.

    A track that is known by name keeps its id. The others take the one that their box was
    published with. Where two claim the same id, the weaker claim gets a new one.
    """
    keeps = (tracks.kinds != NO_KIND) & np.isin(tracks.ids, named_ids)
    ids = np.where(keeps, tracks.ids, np.concatenate([box_ids, tracks.ids[len(box_ids) :]]))
    by_claim = np.argsort(~keeps, kind='stable')
    granted = np.zeros(len(ids), bool)
    granted[by_claim[np.unique(ids[by_claim], return_index=True)[1]]] = True
    new = (~granted | (ids == NO_ID)).nonzero()[0]
    ids[new] = (next_id + np.arange(len(new))) % ID_LIMIT
    return ids, next_id + len(new)
