"""Detection3DArray has no velocity, so `track_states` brings it: a row for each of `tracks`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names, make_cloud
from lidar_fusion_nodes.records.detections import NO_ID, Objects

_VELOCITY = ('vx', 'vy', 'vz')
# The upper triangle of the velocity's covariance, and where each field lies in the matrix.
_COVARIANCE = {
    f'cov_{_VELOCITY[row]}_{_VELOCITY[column]}': (row, column)
    for row in range(3)
    for column in range(row, 3)
}


def states_of(tracks: Objects) -> Array:
    """Always the same fields. What the tracks lack is zero."""

    def column(values: Array | None, *shape: int) -> Array:
        return (np.zeros((len(tracks), *shape)) if values is None else values).astype(np.float32)

    vx, vy, vz = column(tracks.velocity, 3).T
    covariances = column(tracks.velocity_covariance, 3, 3)
    return make_cloud(
        tracks.boxes.center,
        vx=vx,
        vy=vy,
        id=tracks.ids.astype(np.int32),
        vz=vz,
        **{name: covariances[:, row, column] for name, (row, column) in _COVARIANCE.items()},
        yaw_rate=column(tracks.yaw_rate),
        age_s=column(tracks.age_s),
        moving=column(tracks.moving).astype(np.uint32),  # four bytes keep the rows aligned
    )


def with_states(tracks: Objects, states: Array) -> Objects:
    """Older recordings have the velocity alone, and so do tracks with no covariance."""
    fields = {name for name in field_names(states) if not states.dtype[name].shape}
    if len(states) != len(tracks) or not fields >= set(_VELOCITY) or np.all(tracks.ids == NO_ID):
        return tracks
    tracks = replace(tracks, velocity=np.stack([states[n] for n in _VELOCITY], 1).astype(float))
    if not fields >= {*_COVARIANCE, 'yaw_rate', 'age_s', 'moving'}:
        return tracks
    covariances = np.zeros((len(tracks), 3, 3))
    for name, (row, column) in _COVARIANCE.items():
        covariances[:, row, column] = covariances[:, column, row] = states[name]
    moving = states['moving'] != 0
    if not covariances.any():
        return replace(tracks, moving=moving) if moving.any() else tracks
    return replace(
        tracks,
        moving=moving,
        velocity_covariance=covariances,
        yaw_rate=states['yaw_rate'].astype(float),
        age_s=states['age_s'].astype(float),
    )
