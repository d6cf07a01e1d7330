"""Update the tracks with the radar scans that have come since the last lidar scan.

The tracks stay at the lidar's time, and the measurement model runs them back to each radar's.
A radar that is late is therefore used with a later lidar scan, and nothing ever waits for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation.filters import FILTERS
from lidar_fusion_nodes.tracking.estimation.motion_model import POSITION, VELOCITY
from lidar_fusion_nodes.tracking.radar.agreement import CERTAIN_VOTES, LIKELY_VOTES, Agreement
from lidar_fusion_nodes.tracking.radar.assignment import Pairs, assign, pair
from lidar_fusion_nodes.tracking.radar.measurement import RANGE_RATE, RadarModel, dot, ranges_of
from lidar_fusion_nodes.tracking.radar.returns import Returns
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracks import Tracks

SHARED_RATE_STD_MPS = 0.05  # does not average out over returns: the error of the radar's own speed
MANOEUVRE_STDS = 1.5  # low, since a range rate is sharp and a manoeuvre must show at once
MIN_MOVING_MPS = 0.5  # a slow walk; beyond what an error of the vehicle's own speed explains


class RadarUpdate:
    """It remembers nothing but how each radar agrees with the lidar."""

    def __init__(self, tally: Tally | None = None) -> None:
        self._tally = tally or Tally()
        self.agreements: dict[str, Agreement] = {}

    def __call__(
        self, tracks: Tracks, scans: Sequence[RadarScan], ego: EgoMotion, settings: TrackingSettings
    ) -> Tracks:
        if ego.fixed_from_level is not None and not ego.over_ground:
            return tracks  # the vehicle's velocity takes two poses
        for scan in sorted(scans, key=lambda scan: scan.stamp_ns):
            returns, pairs = self._believable(scan, tracks, ego)
            assigned = assign(pairs, returns, tracks)
            if len(assigned.tracks):
                tracks = _updated(tracks, returns, assigned, ego.over_ground, settings)
        return tracks

    def _believable(self, scan: RadarScan, tracks: Tracks, ego: EgoMotion) -> tuple[Returns, Pairs]:
        """The scan with the right sign, and as many of its pairs as the radar is trusted with."""

        @cache
        def read(sign: int) -> tuple[Returns, Pairs]:
            returns = Returns.of(replace(scan, range_rates=sign * scan.range_rates), ego)
            return returns, pair(tracks, returns)

        agreement = self.agreements.get(scan.radar, Agreement())
        if not scan.has_known_sign and abs(agreement.votes) < CERTAIN_VOTES:
            agreement = agreement.voted(read(1), read(-1))
        returns, pairs = read(1 if scan.has_known_sign or agreement.votes >= 0 else -1)
        is_in_doubt = not scan.has_known_sign and abs(agreement.votes) < LIKELY_VOTES
        self.agreements[scan.radar] = judged = agreement.counted(pairs)
        if not judged.is_trusted and judged.sighted == 0 and pairs.settled.any():  # a new verdict
            self._tally.add(
                'radar_disagrees',
                warning=f'the speeds of {scan.radar} fit only {judged.share:.0%} of the tracks '
                f'that it sees, so it is not used until they do: check '
                f'{scan.radar}.doppler_sign, {scan.radar}.max_speed_mps and its mounting in tf',
                source=scan.radar,
            )
        # A settled track's gate keeps out a speed of the wrong sign. A new track has no such gate.
        return returns, pairs.take(judged.is_trusted & (pairs.settled | (not is_in_doubt)))


def _updated(
    tracks: Tracks, returns: Returns, pairs: Pairs, over_ground: bool, settings: TrackingSettings
) -> Tracks:
    """The mean of a track's returns is one measurement, since their errors are not independent."""
    rows, groups, counts = np.unique(pairs.tracks, return_inverse=True, return_counts=True)

    def mean(values: Array) -> Array:
        if values.ndim > 1:
            return np.stack([mean(column) for column in values.T], axis=1)
        return np.bincount(groups, values) / counts

    rays = mean(returns.points[pairs.returns]) - returns.radar
    ranges = ranges_of(rays)
    model = RadarModel(returns.radar, rays / ranges[:, None], mean(pairs.offsets), returns.step_s)
    tracks = tracks.copy()
    states, covariances = tracks.states, tracks.covariances
    # Each return has a line of sight of its own, so it is their innovations that are averaged.
    innovations, rate_noise = mean(pairs.innovations), mean(pairs.noise) / counts
    rates = model(states[rows, None])[:, 0, RANGE_RATE] + innovations
    measured = np.stack([ranges, np.zeros(len(rows)), rates], axis=1)

    # The model has no acceleration, so a speed that surprises it widens the covariance instead.
    surprise = innovations**2 - MANOEUVRE_STDS**2 * (rate_noise + mean(pairs.uncertainty))
    surprise = surprise.clip(min=0)
    rate_noise += surprise * (counts == 1)  # one return may as well be false, so doubt remains
    along = model.directions[:, :, None] * model.directions[:, None]
    covariances[rows, VELOCITY, VELOCITY] += surprise[:, None, None] * along

    # Where on its body an object reflects is not known.
    extent = dot(tracks.size[rows], tracks.size[rows]) / 4
    range_std, bearing_std, _ = returns.noise
    unmodelled_mps = np.hypot(SHARED_RATE_STD_MPS, settings.acceleration_mps2 * returns.step_s)
    variances = [
        range_std**2 + extent,
        bearing_std**2 + extent / ranges**2,
        rate_noise + unmodelled_mps**2,
    ]
    R = np.stack(variances, axis=1)[:, None] * np.eye(3)
    states[rows], covariances[rows] = FILTERS[settings.filter].update(
        states[rows], covariances[rows], measured, model, R
    )

    # The box of a track that coasts is only the prediction, and follows the state.
    coasts = rows[tracks.coasting_s[rows] > 0]
    tracks.center[coasts, :2] = states[coasts, POSITION]
    if over_ground:
        moves = (np.abs(mean(pairs.range_rates)) > MIN_MOVING_MPS) & (mean(pairs.standing) < 1 / 2)
        tracks.doppler_hits[rows] = (tracks.doppler_hits[rows] + 1) * moves
        tracks.since_doppler_s[rows] = 0
    return tracks
