"""Which detections can show a camera's alignment, and which clusters each of them could be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.fusion.alignment.outlines import MAX_RANGE_M, Outlines
from lidar_fusion_nodes.fusion.sizes import Sizes, height_range
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.view import View

MIN_SCORE = 0.5


def sure_view(view: View, sizes: Sizes) -> View:
    """A prepared view, with only its sure detections of known size within the lidar's reach."""
    found = view.detections
    heights_m = np.array([sizes[name][2] if name in sizes else np.inf for name in found.names])
    rows = np.flatnonzero(np.isfinite(heights_m) & (found.scores >= MIN_SCORE))
    if len(rows):
        _, rays = view.camera.rays(found.rectangles[rows].reshape(-1, 2), view.settings.rectified)
        diagonals_rad = np.linalg.norm(rays[::2] - rays[1::2], axis=1)
        rows = rows[diagonals_rad * MAX_RANGE_M >= np.sqrt(2) * heights_m[rows]]
    names = [found.names[row] for row in rows]
    return replace(view, detections=Detections2D(found.rectangles[rows], names, found.scores[rows]))


def suits_class(outlines: Outlines, names: Sequence[str], sizes: Sizes) -> Array:
    """(D, K): whether each cluster has the height of each class."""
    limits = [height_range(name, sizes) for name in names]
    low, high = np.reshape(limits, (-1, 2)).T[:, :, None]
    return (low <= outlines.heights_m) & (outlines.heights_m <= high)
