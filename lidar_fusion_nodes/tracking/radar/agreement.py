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
        self._contradicting: set[str] = set()

    def trusts(self, scan: RadarScan, pairs: Pairs) -> bool:
        """Take note of a scan. A track agrees if any return on its footprint has its speed."""
        settled, agreed = pairs.take(pairs.settled), self._agreed[scan.radar]
        agreed += np.isin(np.unique(settled.tracks), settled.tracks[settled.in_gate]).tolist()
        if len(agreed) >= TRACKS_PER_VERDICT:
            self._judge(scan.radar, float(np.mean(self._agreed.pop(scan.radar))))
        return scan.radar not in self._contradicting

    def _judge(self, radar: str, share: float) -> None:
        if share >= MIN_AGREEING_SHARE:
            self._contradicting.discard(radar)
            return
        self._contradicting.add(radar)
        self._tally.add(
            'radar_disagrees',
            warning=f'the speeds of {radar} fit only {share:.0%} of the tracks that it sees, so it '
            f'is not used until they do: check {radar}.doppler_sign, {radar}.max_speed_mps and '
            'its mounting in tf',
            source=radar,
        )
