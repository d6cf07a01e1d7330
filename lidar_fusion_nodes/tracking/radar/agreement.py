"""Notice a radar whose speeds contradict the lidar's, and say what may be wrong with it."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.radar.assignment import Pairs

TRACKS_PER_VERDICT = 100  # sightings of a settled track; a manoeuvre or a bad box is far fewer
MIN_AGREEING_SHARE = 0.5


class AgreementWatch:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._agreed: defaultdict[str, list[bool]] = defaultdict(list)

    def add(self, scan: RadarScan, pairs: Pairs) -> None:
        """A track agrees if any return on its footprint has its speed."""
        settled, agreed = pairs.take(pairs.settled), self._agreed[scan.radar]
        agreed += np.isin(np.unique(settled.tracks), settled.tracks[settled.in_gate]).tolist()
        if len(agreed) < TRACKS_PER_VERDICT:
            return
        share = np.mean(self._agreed.pop(scan.radar))
        if share < MIN_AGREEING_SHARE:
            self._tally.add(
                'radar_disagrees',
                warning=f'the speeds of {scan.radar} fit only {share:.0%} of the tracks that it '
                'sees, and the rest are not used: check radar.doppler_sign, radar.max_speed_mps '
                "and the radar's mounting in tf",
                source=scan.radar,
            )
