"""Coordinates that cannot be metres around a sensor. Nodes, `detect` and `inspect` share this."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.tally import Tally

_SAMPLE = 256


def check_coordinates(points: Array, source: str, tally: Tally) -> None:
    """Warn if the (N, 3) points look like millimetres or like a map frame."""
    sample = points[:: len(points) // _SAMPLE | 1].astype(float)
    ranges = np.sqrt(np.einsum('ij,ij->i', sample, sample))
    valid = (ranges > 0) & (ranges < np.inf)
    if 2 * np.count_nonzero(valid & (ranges > 100)) <= np.count_nonzero(valid):
        return
    sample = sample[valid]
    middle = np.median(sample, axis=0)
    offset, spread = np.linalg.norm(middle), np.median(np.linalg.norm(sample - middle, axis=1))
    if spread < 100 and offset > 3 * spread:
        tally.add(
            'scans_in_map_frame',
            warning=f'{source} lies {offset:,.0f} m from its origin, as in a map frame; '
            "give the cloud in the lidar's or the vehicle's frame, or set base_frame",
        )
    elif spread > 300:
        tally.add(
            'scans_not_in_metres',
            warning=f'{source} has a median range of {np.median(ranges[valid]):,.0f}, which looks '
            'like millimetres; coordinates must be in metres',
        )
