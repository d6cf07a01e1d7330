"""Score many rotations of a camera at once, by the overlap of clusters and 2D boxes.

Boxes are compared as patches of the sphere of directions. A rotation moves a patch and keeps its
size, whatever the lens, so one matrix product tries all rotations on all pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.alignment.detections import suits_class
from lidar_fusion_nodes.fusion.alignment.outlines import Outlines
from lidar_fusion_nodes.fusion.cameras.frustums import truncated_edges
from lidar_fusion_nodes.fusion.sizes import Sizes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.view import View

MIN_SIZE_OVERLAP = 0.4  # a pair that overlaps less even when centred is no candidate
_EDGE_MIDDLES = np.array([(0, 0.5), (0.5, 0), (1, 0.5), (0.5, 1)])
_IMAGE_DOWN = np.array([0.0, 1.0, 0.0])
_BLOCK = 30_000  # pairs times rotations, to stay in the processor's cache


class Candidates(NamedTuple):
    """P pairs of a detection and a cluster that might be one object, sorted by detection."""

    detections: Array  # (P,), the same number for the pairs of one detection
    offset_forms: Array  # (2, P, 9): times a flat rotation, the angles across and down between them
    detection_sizes: Array  # (2, P), rad
    cluster_sizes: Array  # (2, P), rad


def candidates_of(outlines: Outlines, view: View, sizes: Sizes, reach_rad: float) -> Candidates:
    """The pairs that a rotation of up to `reach_rad` could bring together."""
    rectangles = view.detections.rectangles[:, None]
    pixels = rectangles[..., :2] + _EDGE_MIDDLES * (rectangles[..., 2:] - rectangles[..., :2])
    eye, rays = view.camera.rays(pixels.reshape(-1, 2), view.settings.rectified)
    seen, axes, seen_sizes = _patches(rays.reshape(-1, len(_EDGE_MIDDLES), 3))
    centres, _, cluster_sizes = _patches(apply(view.camera_from_lidar, outlines.points) - eye)
    centred = _overlaps(np.zeros((2, 1, 1)), seen_sizes[:, :, None], cluster_sizes[:, None])
    rows, columns = np.nonzero(
        (seen @ centres.T > np.cos(reach_rad))
        & (centred >= MIN_SIZE_OVERLAP)
        & suits_class(outlines, view.detections.names, sizes)
        & ~truncated_edges(view).any(axis=1, keepdims=True)
    )
    forms = axes[:, rows, :, None] * centres[columns, None, :]
    return Candidates(rows, forms.reshape(2, -1, 9), seen_sizes[:, rows], cluster_sizes[:, columns])


def joined(parts: Sequence[Candidates]) -> Candidates:
    """The candidates of several images as one."""
    numbers, *others = zip(*parts, strict=True)
    starts = np.cumsum([0, *(part.max(initial=-1) + 1 for part in numbers[:-1])])
    renumbered = [part + start for part, start in zip(numbers, starts, strict=True)]
    return Candidates(np.concatenate(renumbered), *(np.concatenate(o, axis=1) for o in others))


def rotation_scores(candidates: Candidates, rotations: Array) -> Array:
    """For (G, 3, 3) rotations of the optical frame: the sum of each detection's best IoU, cubed.

    Cubing lets a few exact matches outweigh many loose ones.
    """
    scores = np.zeros(len(rotations))
    if not len(candidates.detections):
        return scores
    firsts = np.flatnonzero(np.diff(candidates.detections, prepend=-1))
    forms, seen, clusters = (values.astype(np.float32) for values in candidates[1:])
    flat = rotations.reshape(-1, 9).astype(np.float32)
    step = max(_BLOCK // len(candidates.detections), 1)
    for start in range(0, len(flat), step):
        offsets = flat[start : start + step] @ forms.transpose(0, 2, 1)
        best = np.maximum.reduceat(
            _overlaps(offsets, seen[:, None], clusters[:, None]), firsts, axis=1
        )
        scores[start : start + step] = (best * best * best).sum(axis=1)
    return scores


def _patches(points: Array) -> tuple[Array, Array, Array]:
    """For (N, V, 3) points: each set's middle ray, its axes across and down, and its size."""
    rays = _unit(points)
    middles = _unit(rays.mean(axis=1))
    across = _unit(np.cross(_IMAGE_DOWN, middles))
    axes = np.stack([across, np.cross(middles, across)])
    angles = np.einsum('anc,nvc->anv', axes, rays)
    low, high = angles.min(axis=2), angles.max(axis=2)
    middles = _unit(middles + (axes * (low + high)[..., None] / 2).sum(axis=0))
    across = _unit(np.cross(_IMAGE_DOWN, middles))
    return middles, np.stack([across, np.cross(middles, across)]), high - low


def _overlaps(offsets: Array, a: Array, b: Array) -> Array:
    """IoU of patches of the sizes `a` and `b`. The first axis of each is across, then down."""
    width, height = np.minimum(np.maximum((a + b) / 2 - np.abs(offsets), 0), np.minimum(a, b))
    shared = width * height
    return shared / (a[0] * a[1] + b[0] * b[1] - shared)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
