"""Detection3DArray has no velocity, so `track_states` brings it: a row for each of `tracks`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names, make_cloud
from lidar_fusion_nodes.records.detections import NO_ID, Objects

_FIELDS = ('vx', 'vy', 'vz')


def states_of(tracks: Objects) -> Array:
    velocity = np.zeros((len(tracks), 3)) if tracks.velocity is None else tracks.velocity
    vx, vy, vz = velocity.T.astype(np.float32)
    return make_cloud(tracks.boxes.center, vx=vx, vy=vy, id=tracks.ids.astype(np.int32), vz=vz)


def with_states(tracks: Objects, states: Array) -> Objects:
    fits = len(states) == len(tracks) and set(_FIELDS) <= set(field_names(states))
    if not fits or np.all(tracks.ids == NO_ID):
        return tracks
    return replace(tracks, velocity=np.stack([states[name] for name in _FIELDS], 1).astype(float))
