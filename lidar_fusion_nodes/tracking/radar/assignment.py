"""Which returns belong to which track. The rest is clutter, or something the lidar has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking import kalman, motion_model
from lidar_fusion_nodes.tracking.motion_model import POSITION, TURN_RATE, VELOCITY
from lidar_fusion_nodes.tracking.radar.measurement import dot, left_of
from lidar_fusion_nodes.tracking.radar.returns import Returns
from lidar_fusion_nodes.tracking.tracks import Tracks

GATE_STDS = 3.0
BOX_STD_M = 0.2  # how well a box's faces are known
MANOEUVRE_MPS = 1.0  # what an emergency stop changes between two scans; it widens the gate
SETTLED_STD_MPS = 1.0  # a range rate that is predicted less well cannot tell clutter by itself
AGREEMENT_STDS = 2.5  # returns whose speeds are this near are taken to be of one body
MIN_AGREEING_RETURNS = 2  # for a track that is not settled, since clutter comes singly


@dataclass(frozen=True, eq=False)
class Pairs:
    """A row for each return and track that lie together."""

    returns: Array
    tracks: Array
    offsets: Array  # (P, 2), m: from the track's centre to the point of its box nearest the return
    distances: Array  # from that point to the return: Mahalanobis, squared
    range_rates: Array  # m/s: the return's, unwrapped
    innovations: Array  # m/s: that, less the track's
    noise: Array  # (m/s)^2: the variance of the return's range rate
    uncertainty: Array  # (m/s)^2: the variance of the track's

    def take(self, rows: Array) -> Pairs:
        return Pairs(*[column[rows] for column in vars(self).values()])

    @property
    def settled(self) -> Array:
        return self.uncertainty < SETTLED_STD_MPS**2

    @property
    def standing(self) -> Array:
        """The return could as well be from the road or the roadside."""
        return self.range_rates**2 < GATE_STDS**2 * self.noise

    @property
    def in_gate(self) -> Array:
        gate = GATE_STDS * np.sqrt(self.noise + self.uncertainty)
        return np.abs(self.innovations) < gate + MANOEUVRE_MPS * ~self.standing


def pair(tracks: Tracks, returns: Returns) -> Pairs:
    """Every return with every track on whose footprint it may lie."""
    states = motion_model.propagate(tracks.states, returns.step_s)
    range_std, bearing_std, rate_std = returns.noise
    across_stds = np.hypot(bearing_std * returns.ranges, BOX_STD_M)
    along_std = np.hypot(range_std, BOX_STD_M)
    points = returns.points
    rows, track_rows = _within_reach(
        points,
        GATE_STDS * np.maximum(across_stds, along_std),
        states[:, POSITION],
        np.hypot(tracks.size[:, 0], tracks.size[:, 1]) / 2,
    )

    from_center = points[rows] - states[track_rows][:, POSITION]
    offsets = _nearest_in_box(from_center, tracks.yaw[track_rows], tracks.size[track_rows])
    along, miss = returns.directions[rows], from_center - offsets
    distances = (dot(miss, along) / along_std) ** 2
    distances += (dot(miss, left_of(along)) / across_stds[rows]) ** 2
    near = distances < GATE_STDS**2
    rows, track_rows, offsets, along = rows[near], track_rows[near], offsets[near], along[near]

    states = states[track_rows]
    velocities = states[:, VELOCITY] + states[:, TURN_RATE, None] * left_of(offsets)
    expected, rates = dot(velocities, along), returns.range_rates[rows]
    if returns.periods is not None:
        rates = rates + returns.periods[rows] * np.rint((expected - rates) / returns.periods[rows])
    # An error of bearing lets some of the motion across the line of sight into the range rate.
    noise = rate_std**2 + (bearing_std * dot(velocities, left_of(along))) ** 2
    covariances = tracks.covariances[:, VELOCITY, VELOCITY][track_rows]
    uncertainty = kalman.variance_along(along, covariances)
    return Pairs(
        rows, track_rows, offsets, distances[near], rates, rates - expected, noise, uncertainty
    )


def assign(pairs: Pairs, returns: Returns, tracks: Tracks) -> Pairs:
    """The pairs to believe: each return once, and only returns that agree on a track's speed."""
    on_footprint = np.bincount(pairs.tracks, minlength=len(tracks))
    # Only a settled track can tell its own return from the road's, or resolve a wrapped speed.
    usable = ~pairs.standing | (pairs.settled & pairs.in_gate)
    if returns.periods is not None:
        usable &= GATE_STDS * np.sqrt(pairs.uncertainty) < returns.periods[pairs.returns] / 2
    pairs = pairs.take(usable)

    variances = pairs.noise + pairs.uncertainty
    costs = pairs.distances + pairs.innovations**2 / variances + np.log(variances)
    pairs = pairs.take(_first_of_each(pairs.returns, ~pairs.in_gate, costs))

    # A track takes the speed that most of its returns share, and else the one nearest its own.
    reach_mps = AGREEMENT_STDS * np.sqrt(pairs.noise)
    support = _neighbours(pairs.tracks, pairs.innovations, reach_mps)
    best = _first_of_each(pairs.tracks, -support, np.abs(pairs.innovations))
    convincing = np.maximum(MIN_AGREEING_RETURNS, on_footprint[pairs.tracks] // 2 + 1) <= support
    best = best[(pairs.in_gate & (pairs.settled | convincing))[best]]

    # A track that the boxes are running away from must not be held back by a wrong speed.
    outliers_m = dot(
        tracks.last_outlier[pairs.tracks[best]], returns.directions[pairs.returns[best]]
    )
    follows = pairs.innovations[best] * np.sign(outliers_m) > reach_mps[best]
    best = best[follows | (np.abs(outliers_m) < BOX_STD_M)]

    anchors = np.full(len(tracks), np.inf)
    anchors[pairs.tracks[best]] = pairs.innovations[best]
    return pairs.take(np.abs(pairs.innovations - anchors[pairs.tracks]) <= reach_mps)


def _within_reach(
    points: Array, margins: Array, centers: Array, radii: Array
) -> tuple[Array, Array]:
    """The rows of the points and the circles that are no more than the point's margin apart."""
    reach = radii + margins.max(initial=0)
    order = points[:, 0].argsort()
    first, last = np.searchsorted(points[order, 0], [centers[:, 0] - reach, centers[:, 0] + reach])
    counts = last - first  # of the points in each circle's strip of x
    circles = np.repeat(np.arange(len(centers)), counts)
    rows = order[np.arange(len(circles)) + np.repeat(last - counts.cumsum(), counts)]
    apart = points.take(rows, axis=0) - centers.take(circles, axis=0)
    near = dot(apart, apart) < (margins[rows] + radii[circles]) ** 2
    return rows[near], circles[near]


def _nearest_in_box(offsets: Array, yaw: Array, size: Array) -> Array:
    ahead = np.stack([np.cos(yaw), np.sin(yaw)], axis=1)
    return sum(
        (
            axis * dot(offsets, axis).clip(-side / 2, side / 2)[:, None]
            for axis, side in ((ahead, size[:, 0]), (left_of(ahead), size[:, 1]))
        ),
        np.zeros_like(offsets),
    )


def _first_of_each(groups: Array, *keys: Array) -> Array:
    """For each group, its row with the least key. Further keys break ties."""
    order = np.lexsort((*reversed(keys), groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def _neighbours(groups: Array, values: Array, reach: Array) -> Array:
    """For each row, how many of its group have a value within its reach, itself included."""
    spacing = 2 * (np.abs(values) + reach).max(initial=0) + 1  # keeps the groups apart on one line
    places = groups * spacing + values
    ordered = np.sort(places)
    return ordered.searchsorted(places + reach, 'right') - ordered.searchsorted(places - reach)
