"""The prediction step: carry the tracks to the time and the frame of a new scan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.tracking import kalman, motion_model
from lidar_fusion_nodes.tracking.ego_motion import USUAL_STEP_S, EgoMotion
from lidar_fusion_nodes.tracking.filters import FILTERS
from lidar_fusion_nodes.tracking.motion_model import POSITION, TURN_RATE, VELOCITY
from lidar_fusion_nodes.tracking.tracks import INITIAL_COVARIANCE, Tracks

STAMPLESS_DRIFT_STD_M = 0.5  # how far things move between two scans that have the same stamp
DOPPLER_LASTS_S = 0.25  # a radar may miss an object for a scan or two


def predict(tracks: Tracks, ego: EgoMotion, acceleration_mps2: float, kind: str = 'ekf') -> Tracks:
    """Each track moved on by its own motion, and then against the sensor's."""
    states = tracks.states.copy()
    states[~tracks.wheeled, TURN_RATE] = 0  # only what has wheels follows arcs
    noise = motion_model.process_noise(ego.step_s, acceleration_mps2, tracks.wheeled)
    if not ego.step_s:
        noise[:, POSITION, POSITION] += STAMPLESS_DRIFT_STD_M**2 * np.eye(2)
    states, covariances = FILTERS[kind].predict(states, tracks.covariances, ego.step_s, noise)

    center = tracks.center.copy()
    center[:, :2] = states[:, POSITION]
    center = apply(ego.now_from_before, center)
    frame_turn = math.atan2(ego.now_from_before[1, 0], ego.now_from_before[0, 0])
    rotation = motion_model.state_rotation(ego.now_from_before[:2, :2])
    states, covariances = kalman.transform(states, covariances, rotation)
    states[:, POSITION] = center[:, :2]
    return replace(
        tracks,
        states=states,
        covariances=covariances,
        center=center,
        yaw=tracks.yaw + (frame_turn + states[:, TURN_RATE] * ego.step_s),
        coasting_s=tracks.coasting_s + (ego.step_s or USUAL_STEP_S),
        age_s=tracks.age_s + ego.step_s,
        doppler_hits=tracks.doppler_hits * (tracks.since_doppler_s < DOPPLER_LASTS_S),
        since_doppler_s=tracks.since_doppler_s + (ego.step_s or USUAL_STEP_S),
    )


def change_reference(tracks: Tracks, ego: EgoMotion) -> Tracks:
    """Convert velocities from relative to over ground, or back, when the pose comes or goes.

    The sensor's velocity is only roughly known, so the next scans may overrule the result.
    """
    states = tracks.states.copy()
    if ego.over_ground:
        states[:, VELOCITY] += ego.velocity
        states[tracks.hits == 1, VELOCITY] = 0  # one box gave no velocity to convert
    else:
        states[:, VELOCITY] -= ego.velocity
    covariances = np.repeat(INITIAL_COVARIANCE[None], len(tracks), axis=0)
    return replace(tracks, states=states, covariances=covariances)
