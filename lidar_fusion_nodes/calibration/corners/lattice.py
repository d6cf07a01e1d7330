"""Where in an image a checkerboard may be, in any light.

OpenCV's detectors take seconds over an image whose texture has been amplified, so they are shown
only a region in which X-junctions stand in a lattice.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lidar_fusion_nodes.geometry.arrays import Array

_RING_PX = 3  # the radius at which a junction's four squares are sampled
_MIN_RESPONSE = 50  # of 255
_MAX_JUNCTIONS = 2000
_NEIGHBOURS = 6
_MIRROR_TOLERANCE = 0.15  # of the step to a neighbour; allows for perspective
_MAX_COSINE = 0.9  # between two directions of a lattice


class Lattice(NamedTuple):
    points: Array  # (N, 2) pixels
    step_px: float  # the usual distance between neighbours


def largest_lattice(even: Array) -> Lattice | None:
    """The largest group of junctions that lie in rows and columns, in an evenly lit image."""
    points = _junctions(even)
    if len(points) <= _NEIGHBOURS:
        return None
    tree = cKDTree(points)
    lengths, near = (found[:, 1:] for found in tree.query(points, _NEIGHBOURS + 1))
    steps = points[near] - points[:, None]
    # Inside a lattice, a point lies midway between its neighbours in two directions.
    misses, opposite = tree.query(points[:, None] - steps)
    mirrored = misses < _MIRROR_TOLERANCE * lengths
    directions = steps / lengths[..., None]
    across = np.abs(directions @ directions.swapaxes(1, 2)) < _MAX_COSINE
    mirrored &= (across & mirrored[:, None]).any(axis=2)
    if not mirrored.any():
        return None
    middles = np.nonzero(mirrored)[0]
    links = np.r_[middles, middles], np.r_[near[mirrored], opposite[mirrored]]
    graph = coo_matrix((np.ones(2 * len(middles)), links), shape=(len(points),) * 2)
    groups = connected_components(graph, directed=False)[1]
    members = groups == np.bincount(groups).argmax()
    return Lattice(points[members], float(np.median(lengths[mirrored & members[:, None]])))


def _junctions(even: Array) -> Array:
    """(N, 2) pixels at which two light and two dark sectors meet, the clearest first."""
    padded = np.pad(even, _RING_PX, 'edge')
    height, width = even.shape

    def shifted(x: int, y: int) -> Array:
        return padded[_RING_PX + y :, _RING_PX + x :][:height, :width]

    response, diagonal = np.zeros_like(even), round(_RING_PX / np.sqrt(2))
    for x, y in ((_RING_PX, 0), (diagonal, diagonal)):
        a, b, c, d = shifted(x, y), shifted(-x, -y), shifted(-y, x), shifted(y, -x)
        contrast = np.maximum(
            np.minimum(a, b) - np.maximum(c, d), np.minimum(c, d) - np.maximum(a, b)
        )
        # A thin line has the same ring, but is not grey in the middle.
        response = np.maximum(response, contrast - 2 * np.abs(even - (a + b + c + d) / 4))
    peaks = cv2.dilate(response, np.ones((2 * _RING_PX + 1,) * 2, np.uint8))
    rows, columns = np.nonzero((response == peaks) & (response > _MIN_RESPONSE))
    clearest = np.argsort(-response[rows, columns])[:_MAX_JUNCTIONS]
    return np.c_[columns, rows][clearest].astype(float)
