"""Which of the filter's velocities to believe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.moving import seems_to_move
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.estimation import kalman
from lidar_fusion_nodes.tracking.estimation.motion_model import VELOCITY, VX, VY
from lidar_fusion_nodes.tracking.evidence._signs import MIN_IN_PLACE_SHARE
from lidar_fusion_nodes.tracking.evidence.belief import BoxEvidence
from lidar_fusion_nodes.tracking.tracks import CONFIRMED_HITS, NO_KIND, Tracks

SIGNIFICANT_STDS = 2.5  # noise alone seldom reaches this many standard deviations
SETTLED_SPEED_STD_MPS = 1.0  # a speed known this well is reported even if it is not significant
MAX_BODY_LENGTH_M = 20.0  # longer than a lorry with a trailer
MAX_BODY_SHAPE_CHANGE = 0.5  # about a fifth on each side, scan after scan
MIN_MOVING_MPS = 0.4  # no slower motion shows; such evidence is of a stop, or of a thin pole
# A parked car close by, most of whose points stay in place, seems to slide by up to this share of
# the lidar's own speed: the errors of odometry and of a skewed scan add up there.
SLIDING_SHARE = 0.15
MIN_SCENE_TRACKS = 10  # among fewer, the median may well be something that moves


@dataclass(frozen=True, eq=False)
class Speeds:
    """A row per track."""

    mps: Array
    std_mps: Array
    significant: Array  # the track is confirmed, and its speed is more than noise
    believed: Array  # the speed is significant or well known, and nothing speaks against it

    @classmethod
    def of(cls, tracks: Tracks, ego: EgoMotion, evidence: BoxEvidence) -> Speeds:
        """`tracks` are those of the boxes of `evidence`."""
        speed = np.hypot(tracks.states[:, VX], tracks.states[:, VY])
        variance = kalman.variance_along(
            tracks.states[:, VELOCITY], tracks.covariances[:, VELOCITY, VELOCITY]
        )
        std = np.sqrt(np.abs(variance))
        confirmed = tracks.hits >= CONFIRMED_HITS
        significant = confirmed & (speed > SIGNIFICANT_STDS * std)
        believed = significant | confirmed & (std < SETTLED_SPEED_STD_MPS)
        if evidence.usable:
            may_slide = (evidence.occupied >= MIN_IN_PLACE_SHARE) & (tracks.doppler_hits == 0)
            least = MIN_MOVING_MPS + may_slide * SLIDING_SHARE * np.hypot(*ego.velocity)
            believed = confirmed & tracks.has_evidence() & (speed >= least)
        elif ego.over_ground:
            believed &= ~_is_scenery(tracks)
        elif ego.fixed_from_level is not None:
            believed[:] = False  # a velocity over ground is expected, and that takes two poses
        return cls(speed, std, significant & believed, believed)


def reported_velocities(tracks: Tracks, speeds: Speeds) -> Array:
    """(T, 3): the filter's velocities, or zero where they could as well be noise."""
    velocities = np.zeros((len(tracks), 3))
    velocities[speeds.believed, :2] = tracks.states[speeds.believed, VELOCITY]
    return velocities


def moving_flags(tracked: Objects, tracks: Tracks, speeds: Speeds, needs_evidence: bool) -> Array:
    """With no free space to ask, a radar's word counts, or else a guess by size and speed."""
    shown = tracks.has_evidence() & speeds.believed & (speeds.mps >= MIN_MOVING_MPS)
    return shown if needs_evidence else shown | seems_to_move(tracked)


def velocity_prior(tracks: Tracks, ego: EgoMotion) -> Array:
    """The best guess for a new track: most things stand still, however the sensor moves."""
    if ego.over_ground:
        return np.zeros(2)
    velocities = tracks.states[tracks.hits > 1, VELOCITY]
    if len(velocities) < MIN_SCENE_TRACKS:
        return np.zeros(2)
    return np.sort(velocities, axis=0)[len(velocities) // 2]  # the median


def _is_scenery(tracks: Tracks) -> Array:
    """Unnamed, and too long or too changeable for one body: what moves is the part in view."""
    length = tracks.size[:, :2].max(axis=1)  # the box may have been turned to its course
    unlike_a_body = (length > MAX_BODY_LENGTH_M) | (tracks.shape_change > MAX_BODY_SHAPE_CHANGE)
    return unlike_a_body & (tracks.kinds == NO_KIND)
