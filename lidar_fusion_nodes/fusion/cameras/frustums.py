"""Back-project 2D boxes into frustums in the levelled lidar frame."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.view import View

# Of the image's larger side. Detectors stop a few pixels short of a border that cuts an object.
TRUNCATION_MARGIN = 0.006

# The pixels of a 2D box that are back-projected, as fractions of its width and height. Edge k runs
# clockwise from corner k to the next, so the edges are the left, top, right and bottom ones.
_CORNERS = np.array([(0, 1), (0, 0), (1, 0), (1, 1)])
_EDGE_ENDS = np.roll(_CORNERS, -1, axis=0)
_SAMPLES = np.stack([_CORNERS, (_CORNERS + _EDGE_ENDS) / 2, _EDGE_ENDS])
_OPPOSITE_EDGE = np.array([2, 3, 0, 1])
# Clockwise steps from the uppermost edge to a frustum's left, right, top and bottom sides.
_SIDES_FROM_TOP = np.array([-1, 1, 0, 2])
_NEXT_AXIS = np.array([1, 2, 0])
_TINY = 1e-300  # keeps a zero vector from becoming NaN


def frustums_of(view: View) -> list[Frustum]:
    """One for each detection of a view that `prepare_view` has returned."""
    apex, (starts, middles, ends) = _edge_rays(view)
    inward = _unit(middles.take(_OPPOSITE_EDGE, axis=1) - middles)
    normals = _edge_planes(starts, middles, ends, inward)

    # The camera may be mounted on its side or upside down: the top is the edge that faces down.
    top_edge = inward[..., 2].argmin(axis=1)
    sides = np.arange(len(normals))[:, None], (top_edge[:, None] + _SIDES_FROM_TOP) % 4
    columns = normals[sides], _bearing_planes(middles, inward)[sides], truncated_edges(view)[sides]
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Frustum(apex, *row) for row in rows]


def _edge_rays(view: View) -> tuple[list[float], Array]:
    """The camera's centre, and rays through each edge's start, middle and end: (3, D, 4, 3)."""
    rectangles = view.detections.rectangles[:, None]
    top_left, bottom_right = rectangles[..., :2], rectangles[..., 2:]
    pixels = top_left + _SAMPLES[:, None] * (bottom_right - top_left)
    centre, rays = view.camera.rays(pixels.reshape(-1, 2), view.settings.rectified)
    rotation, translation = view.camera_from_lidar[:3, :3], view.camera_from_lidar[:3, 3]
    apex = (centre - translation) @ rotation
    return apex.tolist(), (rays @ rotation).reshape(*pixels.shape[:-1], 3)


def _edge_planes(starts: Array, middles: Array, ends: Array, inward: Array) -> Array:
    """A lens bends an edge: take the plane through its ends or its middle, whichever holds more."""
    chords = ends - starts
    bulges_outward = _dot(_towards(_cross(starts, chords), inward), middles) < 0
    return _unit(_towards(_cross(np.where(bulges_outward, middles, starts), chords), inward))


def _bearing_planes(middles: Array, inward: Array) -> Array:
    """(D, 4, 2): the inward normal of the vertical plane through each edge's middle."""
    normals = middles[..., 1::-1] * (1, -1)  # (x, y) turned by a right angle
    return _unit(_towards(normals, inward[..., :2]))


def truncated_edges(view: View) -> Array:
    """(D, 4): the edges that lie on the image's border."""
    size, rectangles = image_size(view), view.detections.rectangles
    to_border = np.concatenate([rectangles[:, :2], size - rectangles[:, 2:]], axis=1)
    return to_border < TRUNCATION_MARGIN * max(size)


def _dot(a: Array, b: Array) -> Array:
    return np.add.reduce(a * b, axis=-1, keepdims=True)


def _cross(a: Array, b: Array) -> Array:
    # np.cross takes five times as long on arrays this small.
    turned = a * b.take(_NEXT_AXIS, axis=-1) - a.take(_NEXT_AXIS, axis=-1) * b
    return turned.take(_NEXT_AXIS, axis=-1)


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(_dot(vectors, vectors) + _TINY)


def _towards(vectors: Array, directions: Array) -> Array:
    return vectors * np.sign(_dot(vectors, directions))
