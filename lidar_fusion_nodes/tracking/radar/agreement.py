"""Hold a radar's speeds against the lidar's: learn their sign, and notice if they are wrong."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.radar.assignment import Pairs
from lidar_fusion_nodes.tracking.radar.returns import MIN_STANDING_RETURNS, Returns

TRACKS_PER_VERDICT = 100  # sightings of a settled track; a manoeuvre or a bad box is far fewer
MIN_AGREEING_SHARE = 0.5
LIKELY_VOTES, CERTAIN_VOTES = 3, 30  # the lead at which a sign is used, and no longer questioned
STANDING_MPS = 0.5


@dataclass(frozen=True)
class Agreement:
    """What the tracks have shown of one radar so far."""

    votes: int = 0  # the lead of the usual sign, by which a receding object is positive
    sighted: int = 0  # settled tracks with returns on them, since the last verdict
    agreed: int = 0  # those of them for which some return had the track's speed
    share: float = 1.0  # that agreed at the last verdict

    @property
    def is_trusted(self) -> bool:
        return self.share >= MIN_AGREEING_SHARE

    def voted(self, usual: tuple[Returns, Pairs], opposite: tuple[Returns, Pairs]) -> Agreement:
        """After a scan that has been read with either sign. Each track votes for what fits it."""
        lead = len(_agreeing(usual[1])) - len(_agreeing(opposite[1]))
        if not lead:  # no track has settled yet, but most of the world stands still
            standing = [_standing(returns) for returns, _ in (usual, opposite)]
            if max(standing) >= max(MIN_STANDING_RETURNS, 2 * min(standing)):
                lead = int(np.sign(standing[0] - standing[1]))
        return replace(self, votes=self.votes + lead)

    def counted(self, pairs: Pairs) -> Agreement:
        sighted = self.sighted + len(np.unique(pairs.tracks[pairs.settled]))
        agreed = self.agreed + len(_agreeing(pairs))
        if sighted < TRACKS_PER_VERDICT:
            return replace(self, sighted=sighted, agreed=agreed)
        judged = Agreement(self.votes, share=agreed / sighted)
        return judged if judged.is_trusted else replace(judged, votes=0)


def _agreeing(pairs: Pairs) -> Array:
    return np.unique(pairs.tracks[pairs.settled & pairs.in_gate])


def _standing(returns: Returns) -> int:
    return int(np.sum(np.abs(returns.range_rates) < STANDING_MPS))
