"""Decide which detection means which points."""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.association.claims import Claim, Claims
from lidar_fusion_nodes.fusion.cameras.projection import (
    areas,
    box_rectangles,
    overlaps,
    shared_areas,
)
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import CYCLES, CYCLIST, PEOPLE, VEHICLE
from lidar_fusion_nodes.records.view import View

DUPLICATE_IOU = 0.7  # two rectangles of one kind that overlap more show one object
PART_SHARE = 0.85  # a rectangle this far inside another, on the same cluster, shows a part
COMPANION_IOU = 0.5  # two people's rectangles overlap less
COMPANION_FIT = 0.55
RIVAL_FIT_SHARE = 0.6  # of the best fit: enough if other grounds speak for a candidate
SAME_OBJECT_SHARE = 0.6  # of an object's points, in another camera's rectangle


class _Candidate(NamedTuple):
    rank: float  # the best sorts first
    detection: int
    box: int
    claims_then: int  # how many had been made when it was rated
    fit: float
    depths_m: tuple[float, float] | None  # None for the whole cluster


class PointMatcher:
    """Best match first. Each takes its points away, which uncovers what stood behind or beside."""

    def __init__(self, claims: Claims, min_fit: float) -> None:
        self._claims, self._frustums, self._min_fit = claims, claims.frustums, min_fit
        self._trust = [min(max(score, 0.1), 1.0) ** 0.5 for score in claims.frustums.scores]
        self._iou = overlaps(claims.frustums.rectangles, claims.frustums.rectangles)
        self._queue: list[_Candidate] = []

    def run(self) -> None:
        for detection, box in np.argwhere(self._claims.touching).tolist():
            self._offer(detection, box)
        while self._queue:
            best = self._queue.pop(0)
            if self._is_repeat(best):
                self._retire(best.detection)
            elif any(best.box in made.parts for made in self._claims.made[best.claims_then :]):
                self._offer(best.detection, best.box)  # for what is left of it
            else:
                self._accept(self._front_part(best))

    def _offer(self, detection: int, box: int) -> None:
        fit, depths_m = self._claims.clusters.score(detection, box)
        trust = self._trust[detection]
        if fit >= 1 - trust * (1 - self._min_fit):  # an unsure detection must fit better
            rank, made = -round(fit * trust, 6), len(self._claims.made)
            bisect.insort(self._queue, _Candidate(rank, detection, box, made, fit, depths_m))

    def _front_part(self, best: _Candidate) -> _Candidate:
        """Glass gives no returns, so a car's cabin may be a cluster of its own, behind its body."""
        if self._frustums.kinds[best.detection] != VEHICLE:
            return best
        claimed = {box for made in self._claims.made for box in made.parts}
        for other in self._queue:
            if (
                other.detection == best.detection
                and other.depths_m is None
                and other.fit > RIVAL_FIT_SHARE * best.fit
                and other.box not in claimed
                and self._claims.is_body_of(other.box, best.box, best.detection)
            ):
                return other
        return best

    def _accept(self, best: _Candidate) -> None:
        kinds = self._frustums.kinds
        companion = self._companion(best)
        if companion and self._frustums.names[best.detection] not in PEOPLE:
            self._queue.insert(0, best)  # a car would swallow the person who leans on it
            best, companion = companion, None
        self._retire(best.detection)
        spared = {c.box for c in self._queue if kinds[c.detection] != kinds[best.detection]}
        depths_m = best.depths_m
        if companion:
            spared.add(best.box)
            depths_m = depths_m or (-math.inf, math.inf)
        self._claims.add(best.detection, best.box, depths_m, spared)

    def _retire(self, detection: int) -> None:
        """Drop a detection's other candidates, and those of its duplicates."""
        kinds, views = self._frustums.kinds, self._frustums.views
        gone = {detection} | {
            other
            for other in (self._iou[detection] > DUPLICATE_IOU).nonzero()[0].tolist()
            if kinds[other] == kinds[detection] and views[other] == views[detection]
        }
        self._queue = [c for c in self._queue if c.detection not in gone]

    def _companion(self, best: _Candidate) -> _Candidate | None:
        """A person in the same image whose first choice is this cluster too."""
        names, views = self._frustums.names, self._frustums.views
        if names[best.detection] in CYCLES | {CYCLIST} or not self._claims.is_divisible(best.box):
            return None
        firsts = {c.detection: c for c in reversed(self._queue) if names[c.detection] in PEOPLE}
        companions = (
            other
            for other in firsts.values()
            if other.box == best.box
            and other.fit > COMPANION_FIT
            and other.claims_then >= best.claims_then
            and views[other.detection] == views[best.detection]
            and self._iou[best.detection, other.detection] < COMPANION_IOU
        )
        return min(companions, default=None)

    def _is_repeat(self, best: _Candidate) -> bool:
        """Whether this detection shows an object that was claimed since it was rated."""
        views = self._frustums.views
        for made in self._claims.made[best.claims_then :]:
            options = [best]
            if views[made.detection] != views[best.detection]:
                options += [
                    c
                    for c in self._queue
                    if c.detection == best.detection and c.fit > RIVAL_FIT_SHARE * best.fit
                ]
            if any(c.box in made.parts and self._repeats(made, c) for c in options):
                return True
        return False

    def _repeats(self, claim: Claim, candidate: _Candidate) -> bool:
        """Whether a candidate shows a claimed object again. The surer camera names it."""
        frustums, detection = self._frustums, candidate.detection
        if frustums.kinds[detection] != frustums.kinds[claim.detection]:
            return False
        if frustums.views[detection] == frustums.views[claim.detection]:
            part, whole = frustums.rectangles[[detection]], frustums.rectangles[[claim.detection]]
            return bool(shared_areas(part, whole)[0, 0] > PART_SHARE * areas(part)[0])
        clusters = self._claims.clusters
        if clusters.share_seen(detection, claim.detection, candidate.box) < SAME_OBJECT_SHARE:
            return False
        if frustums.scores[detection] > claim.score:
            claim.name, claim.score = frustums.names[detection], frustums.scores[detection]
        return True


def match_corners(claims: Claims, boxes: Boxes, views: list[View], min_iou: float) -> None:
    """In each view one to one, by the overlap of detections and projected boxes."""
    from scipy.optimize import linear_sum_assignment  # 40 MB that the default method spares a node

    matches, first = [], 0
    for view in views:
        iou = overlaps(view.detections.rectangles, box_rectangles(boxes, view))
        iou = np.where(iou >= min_iou, iou.round(9), 0)
        pairs = zip(*linear_sum_assignment(-iou), strict=True)
        matches += [(first + int(row), int(box)) for row, box in pairs if iou[row, box]]
        first += len(view.detections)
    matched, named = {box for _, box in matches}, set()
    for detection, box in sorted(matches, key=lambda match: -claims.frustums.scores[match[0]]):
        if box not in named:
            claims.add(detection, box, spared=matched)
            named.add(box)
