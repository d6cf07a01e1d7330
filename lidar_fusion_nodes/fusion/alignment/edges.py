"""Match clusters to 2D boxes, and measure how far each edge of a box lies from its cluster."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.alignment.detections import suits_class
from lidar_fusion_nodes.fusion.alignment.outlines import Outlines
from lidar_fusion_nodes.fusion.cameras.frustums import truncated_edges
from lidar_fusion_nodes.fusion.cameras.projection import image_size, overlaps
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.view import View

LEFT, TOP, RIGHT, BOTTOM = range(4)  # of the object; the camera may lie on its side
MAX_HIDDEN_SHARE = 0.5  # of an edge's length, behind a nearer detection
_AXIS = np.array([0, 1, 0, 1])  # the pixel coordinate that each edge of a rectangle fixes
_OUTWARD = np.array([(-1, 0), (0, -1), (1, 0), (0, 1)])


class Matches(NamedTuple):
    detections: Array  # (M,), rows of the view's detections
    clusters: Array  # (M,), rows of the outlines
    overlaps: Array  # (M,), IoU
    pixels: Array  # (M, V, 2), the clusters' outlines in the image


class Edges(NamedTuple):
    """E edges of 2D boxes. Each is a plane through the camera that a cluster should touch."""

    points: Array  # (E, 3): the cluster's outermost point, in the lidar's frame
    normals: Array  # (E, 3): out of the box, in the optical frame
    eyes: Array  # (E, 3): the centre of projection, in the optical frame
    sides: Array  # (E,): LEFT, TOP, RIGHT or BOTTOM
    clusters: Array  # (E,), rows of the outlines


def projected(outlines: Outlines, view: View) -> Array:
    """(K, V, 2) pixels, NaN where the camera cannot see."""
    points = apply(view.camera_from_lidar, outlines.points.reshape(-1, 3))
    return view.camera.project(points, view.settings.rectified).reshape(
        *outlines.points.shape[:2], 2
    )


def rectangles_around(pixels: Array, view: View) -> Array:
    """(K, 4), cut at the image's border. A cluster that reaches behind the camera has no area."""
    rectangles = np.nan_to_num(np.hstack([pixels.min(axis=1), pixels.max(axis=1)]))
    return np.clip(rectangles, 0, image_size(view) * 2)


def match_outlines(outlines: Outlines, view: View, sizes: Sizes, min_iou: float) -> Matches:
    """The detections and clusters that are each other's best overlap."""
    pixels = projected(outlines, view)
    table = overlaps(view.detections.rectangles, rectangles_around(pixels, view))
    table *= suits_class(outlines, view.detections.names, sizes)
    best = table == table.max(axis=0, initial=0)
    best &= table == table.max(axis=1, initial=0, keepdims=True)
    rows, columns = np.nonzero(best & (table >= min_iou))
    return Matches(rows, columns, table[rows, columns], pixels[columns])


def edges_of(matches: Matches, outlines: Outlines, view: View) -> Edges:
    """The matches' edges, but for those at the image's border or behind another detection."""
    rectangles = view.detections.rectangles[matches.detections]
    up = (view.camera_from_lidar[:3, :3] @ outlines.up)[:2]
    top = (_OUTWARD @ up).argmax()
    hidden = _hidden(view.detections.rectangles, (top + 2) % 4)
    rows, edges = np.nonzero(~(truncated_edges(view) | hidden)[matches.detections])
    outermost = np.einsum('evc,ec->ev', matches.pixels[rows], _OUTWARD[edges]).argmax(axis=1)

    # A lens bends an edge, so its plane is taken where the cluster comes nearest to it.
    touch = matches.pixels[rows, outermost]
    touch[np.arange(len(rows)), _AXIS[edges]] = rectangles[rows, edges]
    along = touch + _OUTWARD[(edges + 1) % 4]
    eye, rays = view.camera.rays(np.r_[touch, along], view.settings.rectified)
    normals = np.cross(rays[len(rows) :], rays[: len(rows)])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    clusters, sides = matches.clusters[rows], (edges - top + TOP) % 4
    eyes = np.tile(eye, (len(rows), 1))
    return Edges(outlines.points[clusters, outermost], normals, eyes, sides, clusters)


def joined_edges(parts: Sequence[Edges]) -> Edges:
    return Edges(*map(np.concatenate, zip(*parts, strict=True)))


def edge_residuals(edges: Edges, optical_points: Array) -> Array:
    """The angle by which each of `edges.points`, now in the optical frame, is outside its box."""
    rays = optical_points - edges.eyes
    return (rays * edges.normals).sum(axis=1) / np.linalg.norm(rays, axis=1)


def _hidden(rectangles: Array, bottom: int) -> Array:
    """(D, 4). Of two things on the ground, the one that reaches lower in the image is nearer."""
    lowness = rectangles[:, bottom] * _OUTWARD[bottom].sum()
    nearer = lowness > lowness[:, None]
    own, other = rectangles[:, None], rectangles[None]
    shared = np.minimum(own[..., 2:], other[..., 2:]) - np.maximum(own[..., :2], other[..., :2])
    covered = shared / (own[..., 2:] - own[..., :2]) > MAX_HIDDEN_SHARE
    inside = (other[..., _AXIS] <= own) & (own <= other[..., _AXIS + 2])
    return (inside & covered[..., 1 - _AXIS] & nearer[..., None]).any(axis=1)
