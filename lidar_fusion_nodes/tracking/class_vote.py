"""A track's class: a running vote over the detections that named its boxes.

The lidar's point classes vote too, but only on a track that has no class from a camera.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import WHEELED, kind_number
from lidar_fusion_nodes.records.detections import BY_LIDAR, BY_NONE, UNKNOWN, Objects

MIN_WEIGHT = 0.3  # a vote weighs its score, but some detectors leave the score at 0
FULL_VOTE_SCORE = 0.8  # fusion lowers a sure detection's score to about this if its box is poor
MAX_LEAD = 5.0  # votes; so a wrong class is outvoted in about as many scans
SUPPORT_PER_VOTE = 2.0  # scans without a name that one sure detection makes up for
CONFIRMED_SUPPORT = 5.0  # scans; about three sure detections, after which a class never fades
SILENT_SCAN = 0.1  # what a scan counts for if it names nothing at all, as when cameras are late
UNANSWERED_SCAN = 0.03  # and for a late vote, if its detector has not answered this scan
LIDAR_SCANS = 4  # over which the lidar's scores are averaged
MIN_LIDAR_MEAN = 0.5  # with less, the track is more likely scenery
MIN_MOVING_LIDAR_MEAN = 0.25  # but scenery does not move
FORGOTTEN_LIDAR_MEAN = 0.05


class LidarVote(NamedTuple):
    """The lidar judges every box of a track, so each box that it leaves unknown counts against."""

    name: str = UNKNOWN
    lead: int = 0  # the votes for this name, less those for all others
    mean: float = 0.0  # a moving average of the scores, with 0 for an unknown box

    def after(self, name: str, score: float, hits: int) -> LidarVote:
        mean = self.mean + (score * (name != UNKNOWN) - self.mean) / min(hits, LIDAR_SCANS)
        if name == UNKNOWN:
            return self._replace(mean=mean)
        if name == self.name or not self.lead:
            return LidarVote(name, min(self.lead + 1, LIDAR_SCANS), mean)
        return LidarVote(self.name, self.lead - 1, mean)


class ClassVote(NamedTuple):
    """Boyer and Moore's majority vote, with weights. A tentative class fades without votes."""

    name: str = UNKNOWN
    score: float = 0.0  # of the last detection of this class
    kind: int = 0  # see kind_number, which gives no class a 0
    wheeled: bool = False
    lead: float = 0.0  # the votes for this class, less those for all others
    support: float = 0.0  # in scans; a tentative class is dropped when misses have used it up
    late: bool = False  # its last vote came from a slow detector, which skips and trails the scans
    named_by: str = BY_NONE  # as the boxes stated it
    lidar: LidarVote | None = None  # until a camera has voted

    @property
    def confirmed(self) -> bool:
        return self.support >= CONFIRMED_SUPPORT

    def after_detection(
        self, name: str, score: float, late: bool = False, named_by: str = BY_NONE
    ) -> ClassVote:
        if self.lidar:
            return NO_CLASS.after_detection(name, score, late, named_by)
        weight = min(max(score / FULL_VOTE_SCORE, MIN_WEIGHT), 1.0)
        lead = self.lead + (weight if name == self.name else -weight)
        support = min(self.support + SUPPORT_PER_VOTE * weight, CONFIRMED_SUPPORT)
        if name != self.name and lead > 0:
            return self._replace(lead=lead, support=support, late=late)
        lead = min(abs(lead), MAX_LEAD)
        kind, wheeled = kind_number(name), name in WHEELED
        return ClassVote(name, score, kind, wheeled, lead, support, late, named_by)

    def after_lidar(self, name: str, score: float, hits: int, moves: bool) -> ClassVote:
        """For a track with no class from a camera. `name` may be UNKNOWN."""
        lidar = (self.lidar or LidarVote()).after(name, score, hits)
        if lidar.mean < (MIN_MOVING_LIDAR_MEAN if moves else MIN_LIDAR_MEAN):
            return ClassVote(lidar=lidar) if lidar.mean > FORGOTTEN_LIDAR_MEAN else NO_CLASS
        kind, wheeled = kind_number(lidar.name), lidar.name in WHEELED
        return ClassVote(lidar.name, lidar.mean, kind, wheeled, named_by=BY_LIDAR, lidar=lidar)

    def after_miss(self, scans: float) -> ClassVote:
        if self.confirmed:
            return self
        return self._replace(support=self.support - scans) if self.support > scans else NO_CLASS


NO_CLASS = ClassVote()


def count_votes(
    votes: Sequence[ClassVote],
    objects: Objects,
    late: Array | None = None,
    hits: Array | None = None,
    moves: Array | None = None,
) -> list[ClassVote]:
    """The `votes` of the tracks of `objects`, one for one, after this scan.

    `late` is given for a scan that had a late answer, and marks the objects which that named.
    `hits` says how many boxes each track has had, this one included, and `moves` whether there
    is evidence that it moves.
    """
    counted, sensors = list(votes), objects.sensors()
    is_silent = objects.names.count(UNKNOWN) + sensors.count(BY_LIDAR) == len(objects)
    miss = SILENT_SCAN if is_silent else 1.0
    names = objects.names
    for k in [k for k, vote in enumerate(votes) if vote is not NO_CLASS or names[k] != UNKNOWN]:
        vote, name, score = votes[k], names[k], float(objects.scores[k])
        if name != UNKNOWN and sensors[k] != BY_LIDAR:
            is_late = late is not None and bool(late[k])
            counted[k] = vote.after_detection(name, score, is_late, sensors[k])
        elif vote is NO_CLASS or vote.lidar:
            boxes = 1 if hits is None else int(hits[k])
            counted[k] = vote.after_lidar(name, score, boxes, moves is not None and moves[k])
        elif name == UNKNOWN or kind_number(name) != vote.kind:  # else the lidar bears it out
            counted[k] = vote.after_miss(UNANSWERED_SCAN if vote.late and late is None else miss)
    return counted


def naming_sensors(votes: Sequence[ClassVote]) -> list[str] | None:
    """For Objects.named_by."""
    sensors = [vote.named_by for vote in votes]
    return sensors if any(sensors) else None
