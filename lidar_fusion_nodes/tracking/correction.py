"""The correction step: update each matched track with its box."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tracking import kalman
from lidar_fusion_nodes.tracking.association import Matches
from lidar_fusion_nodes.tracking.ego_motion import USUAL_STEP_S
from lidar_fusion_nodes.tracking.motion_model import POSITION, STATE_SIZE, VELOCITY, VX, VY
from lidar_fusion_nodes.tracking.tracks import Tracks

POSITION_JACOBIAN = np.eye(STATE_SIZE)[POSITION]  # a box measures the position
OUTLIER_STDS = 2.5  # an innovation beyond this many standard deviations is an outlier
PERSISTING_SHARE = 0.5  # of the last outlier; an innovation that keeps as much of it is one too
MAX_MANOEUVRE_MPS = 2.0  # what hard braking changes in the two or three scans it takes to show
UNSETTLED_VELOCITY_STD_MPS = 2.0  # a velocity less sure than this is as suspect as the box
SETTLED_HITS = 5  # until then one wrong box may have set the velocity
RUNAWAY_OUTLIERS = 3  # the filter has followed a jump of the box after the second
MIN_RUNAWAY_M = 0.4  # more than a box's faces jitter
SECOND_HIT_STD_SHARE = 0.45  # of the first velocity; above 1 / SIGNIFICANT_STDS, so it is noise
SHAPE_CHANGE_GAIN = 0.3  # of the moving average, which so spans about three scans


def correct(tracks: Tracks, matches: Matches, step_s: float = USUAL_STEP_S) -> Tracks:
    """`tracks` has a row for each of `matches`."""
    # A box's centre also jumps when more or less of the object is seen. That part of the jump is
    # no motion, so it goes straight into the position, and only the innovation into the filter.
    states = tracks.states.copy()
    states[:, POSITION] = matches.boxes.center[:, :2] - matches.innovations

    # One outlier is a bad box: it is kept and published, but gets no Kalman update. After a second
    # on the same side, or while the velocity is unsettled, it is the prediction that is suspect.
    outlier = _is_outlier(tracks, matches)
    same_side = _dot(matches.innovations, tracks.last_outlier) > 0
    outliers = outlier * (1 + same_side * tracks.outliers)
    velocity_variances = tracks.covariances[:, VX, VX] + tracks.covariances[:, VY, VY]
    suspect = same_side | (velocity_variances > UNSETTLED_VELOCITY_STD_MPS**2)
    # A box that runs away scan after scan, or a young mover's, shows that the velocity is wrong.
    young_mover = (tracks.motion_odds > 0) & (tracks.hits > 1) & (tracks.hits < SETTLED_HITS)
    far_off = _dot(matches.innovations, matches.innovations) > MIN_RUNAWAY_M**2
    runaway = (outliers >= RUNAWAY_OUTLIERS) | (young_mover & far_off)
    manoeuvre, skipped = outlier & suspect & ~runaway, outlier & ~suspect & ~runaway
    covariances, step_s = tracks.covariances.copy(), step_s or USUAL_STEP_S
    covariances[manoeuvre] += _manoeuvre_noise(
        matches.innovations[manoeuvre], tracks.last_outlier[manoeuvre], step_s
    )
    covariances[runaway] += _runaway_noise(
        matches.innovations[runaway], np.maximum(tracks.coasting_s[runaway], step_s)
    )
    prediction = states[skipped], covariances[skipped]
    states, covariances = kalman.update(
        states, covariances, matches.innovations, POSITION_JACOBIAN, matches.noise
    )
    states[skipped], covariances[skipped] = prediction

    # Any two boxes make a velocity, even those of two different objects. So the more it differs
    # from the prior, the less it is trusted until a third box confirms it.
    second = (tracks.hits == 1).nonzero()[0]
    covariances[second, VELOCITY, VELOCITY] += _outer(
        SECOND_HIT_STD_SHARE * (states[second, VELOCITY] - tracks.states[second, VELOCITY])
    )
    return replace(
        tracks,
        states=states,
        covariances=covariances,
        center=matches.boxes.center,
        size=matches.boxes.size,
        yaw=matches.boxes.yaw,
        hits=tracks.hits + 1,
        coasting_s=np.zeros(len(tracks)),
        last_outlier=matches.innovations * outlier[:, None],
        outliers=outliers,
        shape_change=tracks.shape_change
        + SHAPE_CHANGE_GAIN * (matches.shape_change - tracks.shape_change),
    )


def _is_outlier(tracks: Tracks, matches: Matches) -> Array:
    innovations, last = matches.innovations, tracks.last_outlier
    innovation_covariances = tracks.covariances[:, POSITION, POSITION] + matches.noise
    variances = kalman.variance_along(innovations, innovation_covariances)
    unlikely = _dot(innovations, innovations) > OUTLIER_STDS**2 * variances
    # Skipping a box lets the covariance grow, which must not let the same jump in as motion.
    persists = _dot(innovations, last) > PERSISTING_SHARE * _dot(last, last)
    return unlikely | persists


def _manoeuvre_noise(innovations: Array, last_outlier: Array, step_s: float) -> Array:
    """The covariance to add so that the filter follows a jump of the box, or a manoeuvre.

    After a jump the innovation stays as it was. Only a change of velocity makes it grow.
    """
    velocity_change = (innovations - last_outlier) / step_s
    noise = np.zeros((len(innovations), STATE_SIZE, STATE_SIZE))
    noise[:, POSITION, POSITION] = _outer(innovations)
    noise[:, VELOCITY, VELOCITY] = _outer(
        velocity_change.clip(-MAX_MANOEUVRE_MPS, MAX_MANOEUVRE_MPS)
    )
    return noise


def _runaway_noise(innovations: Array, unseen_s: Array) -> Array:
    """The covariance to add if the innovations are all due to a wrong velocity."""
    errors = np.zeros((len(innovations), STATE_SIZE))
    errors[:, POSITION], errors[:, VELOCITY] = innovations, innovations / unseen_s[:, None]
    return _outer(errors)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum('ti,ti->t', a, b)


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None]
