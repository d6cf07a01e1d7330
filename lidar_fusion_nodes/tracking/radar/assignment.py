"""Which returns belong to which track. The rest is clutter, or something the lidar has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking.estimation import kalman, motion_model
from lidar_fusion_nodes.tracking.estimation.motion_model import POSITION, TURN_RATE, VELOCITY
from lidar_fusion_nodes.tracking.radar.clutter import chance_agreements, false_alarm_densities
from lidar_fusion_nodes.tracking.radar.measurement import RANGE_RATE, dot, left_of
from lidar_fusion_nodes.tracking.radar.returns import Returns
from lidar_fusion_nodes.tracking.tracks import Tracks

GATE_STDS = 3.0
BOX_STD_M = 0.2  # how well a box's faces are known
MANOEUVRE_MPS = 1.0  # what an emergency stop changes between two scans; it widens the gate
SETTLED_STD_MPS = 1.0  # a range rate that is predicted less well cannot tell clutter by itself
AGREEMENT_STDS = 2.5
MAX_MEAN_DISTANCE = 2.0  # Mahalanobis, squared; returns from a box's own faces average under 1
MAX_CHANCE = 0.01  # that false alarms alone give a track a speed in one scan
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
    areas: Array  # m^2: of the footprint, with the margin in which returns count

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
    def gate_mps(self) -> Array:
        return GATE_STDS * np.sqrt(self.noise + self.uncertainty) + MANOEUVRE_MPS * ~self.standing

    @property
    def in_gate(self) -> Array:
        return np.abs(self.innovations) < self.gate_mps

    @property
    def reach_mps(self) -> Array:
        """Returns whose speeds are this near are taken to be of one body."""
        return AGREEMENT_STDS * np.sqrt(self.noise)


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
    margins = GATE_STDS * (along_std + across_stds[rows])
    areas = (tracks.size[track_rows, :2] + margins[:, None]).prod(axis=1)
    return Pairs(
        rows,
        track_rows,
        offsets,
        distances[near],
        rates,
        rates - expected,
        noise,
        uncertainty,
        areas,
    )


def assign(pairs: Pairs, returns: Returns, tracks: Tracks) -> Pairs:
    """The pairs to believe: each return once, and only returns that agree on a track's speed."""
    on_footprint = np.bincount(pairs.tracks, minlength=len(tracks))
    is_false = np.abs(returns.range_rates) > GATE_STDS * returns.noise[RANGE_RATE]
    is_false[pairs.returns] = False  # what is left moves where the lidar sees nothing
    densities = false_alarm_densities(returns, is_false)

    # Only a settled track can tell its own return from the road's, or resolve a wrapped speed.
    usable = ~pairs.standing | (pairs.settled & pairs.in_gate)
    if returns.periods is not None:
        usable &= GATE_STDS * np.sqrt(pairs.uncertainty) < returns.periods[pairs.returns] / 2
    pairs = pairs.take(usable)
    variances = pairs.noise + pairs.uncertainty
    costs = pairs.distances + pairs.innovations**2 / variances + np.log(variances)
    pairs = pairs.take(_first_of_each(pairs.returns, ~pairs.in_gate, costs))

    # A track takes the speed that most of its returns share, and else the one nearest its own.
    support = _neighbours(pairs.tracks, pairs.innovations, pairs.reach_mps)
    rows = _first_of_each(pairs.tracks, -support, np.abs(pairs.innovations))
    best, support = pairs.take(rows), support[rows]
    by_chance = chance_agreements(
        densities[best.returns] * best.areas, best.gate_mps, best.reach_mps, support
    )
    believed = best.in_gate & (best.standing | (by_chance < MAX_CHANCE))
    convincing = (support >= MIN_AGREEING_RETURNS) & (2 * support > on_footprint[best.tracks])
    believed &= convincing | (best.settled & ~_holds_back(best, returns, tracks))

    speeds = np.full(len(tracks), np.inf)
    speeds[best.tracks[believed]] = best.innovations[believed]
    pairs = pairs.take(np.abs(pairs.innovations - speeds[pairs.tracks]) <= pairs.reach_mps)

    # Returns that all lie beside a box, at another speed, are from something that it hides.
    excess = np.bincount(pairs.tracks, pairs.distances - MAX_MEAN_DISTANCE, len(tracks))
    is_surprise = np.abs(speeds[pairs.tracks]) > pairs.reach_mps
    return pairs.take(~is_surprise | (excess[pairs.tracks] < 0))


def _holds_back(pairs: Pairs, returns: Returns, tracks: Tracks) -> Array:
    """The track's box has run away along the line of sight, and the return does not follow it."""
    outliers_m = dot(tracks.last_outlier[pairs.tracks], returns.directions[pairs.returns])
    follows = pairs.innovations * np.sign(outliers_m) > pairs.reach_mps
    return (np.abs(outliers_m) > BOX_STD_M) & ~follows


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
