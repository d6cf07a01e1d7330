"""A track's class: a running vote over the detections that named its boxes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import WHEELED, kind_number
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects

NO_KIND = 0  # of a box or track with no class; see kind_number
MIN_WEIGHT = 0.3  # a vote weighs its score, but some detectors leave the score at 0
FULL_VOTE_SCORE = 0.8  # fusion lowers a sure detection's score to about this if its box is poor
MAX_LEAD = 5.0  # votes; so a wrong class is outvoted in about as many scans
SUPPORT_PER_VOTE = 2.0  # scans without a name that one sure detection makes up for
CONFIRMED_SUPPORT = 5.0  # scans; about three sure detections, after which a class never fades
SILENT_SCAN = 0.1  # what a scan counts for if it names nothing at all, as when cameras are late
UNANSWERED_SCAN = 0.03  # and for a late vote, if its detector has not answered this scan


@dataclass(frozen=True)
class ClassVote:
    """Boyer and Moore's majority vote, with weights. A tentative class fades without votes."""

    name: str = UNKNOWN
    score: float = 0.0  # of the last detection of this class
    kind: int = NO_KIND
    wheeled: bool = False
    lead: float = 0.0  # the votes for this class, less those for all others
    support: float = 0.0  # in scans; a tentative class is dropped when misses have used it up
    late: bool = False  # its last vote came from a slow detector, which skips and trails the scans

    @property
    def confirmed(self) -> bool:
        return self.support >= CONFIRMED_SUPPORT

    def after_detection(self, name: str, score: float, late: bool = False) -> ClassVote:
        weight = min(max(score / FULL_VOTE_SCORE, MIN_WEIGHT), 1.0)
        lead = self.lead + (weight if name == self.name else -weight)
        support = min(self.support + SUPPORT_PER_VOTE * weight, CONFIRMED_SUPPORT)
        if name != self.name and lead > 0:
            return replace(self, lead=lead, support=support, late=late)
        lead = min(abs(lead), MAX_LEAD)
        return ClassVote(name, score, kind_number(name), name in WHEELED, lead, support, late)

    def after_miss(self, scans: float) -> ClassVote:
        if self.confirmed:
            return self
        return replace(self, support=self.support - scans) if self.support > scans else NO_CLASS


NO_CLASS = ClassVote()


def count_votes(votes: Array, objects: Objects, late: Array | None = None) -> list[ClassVote]:
    """The `votes` of the tracks of `objects`, one for one, after this scan.

    `late` is given for a scan that had a late answer, and marks the objects which that named.
    """
    miss = SILENT_SCAN if objects.names.count(UNKNOWN) == len(objects) else 1.0
    counted = votes.tolist()
    for k, (vote, name) in enumerate(zip(counted, objects.names, strict=True)):
        if name != UNKNOWN:
            is_late = late is not None and bool(late[k])
            counted[k] = vote.after_detection(name, float(objects.scores[k]), is_late)
        elif vote is not NO_CLASS:
            counted[k] = vote.after_miss(UNANSWERED_SCAN if vote.late and late is None else miss)
    return counted
