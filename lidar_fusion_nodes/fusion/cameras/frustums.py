"""Detections as pyramids in the levelled lidar frame. Past this point cameras no longer matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.fusion.cameras._sides import find_sides
from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.fusion.shape.sizes import Sizes, height_range
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.classes import CYCLES, kind_number
from lidar_fusion_nodes.records.view import View

BORDER_SHARE = 0.006  # of the image's larger side: a rectangle this near the border is cut by it
# A rectangle's corners and the middles of its sides, as a 3 x 3 grid, from left top right bottom.
_STEPS = (0, 0.5, 1)
_GRID = np.array([[(1 - u, 0, u, 0), (0, 1 - v, 0, v)] for v in _STEPS for u in _STEPS])


@dataclass(frozen=True, eq=False)
class Frustums:
    """The detections of all views.

    A row holds, with sides in the order left, right, top, bottom (_layout.pxd names the columns):
    the eye; each side's inward normal; the inward normals in the ground plan of the left and right
    bearings; which sides the image's border cuts; the class's usual size, or zeros; its least and
    greatest height; and whether it may be carved out of a larger cluster.
    """

    rows: Array
    rectangles: Array
    names: list[str]
    kinds: list[int]
    scores: list[float]
    views: list[int]

    @classmethod
    def of(cls, views: list[View], sizes: Sizes) -> Frustums:
        """`views` hold clean detections and are posed in the levelled frame."""
        names = [name for view in views for name in view.detections.names]
        classes = {name: _class_columns(name, sizes) for name in set(names)}
        return cls(
            np.hstack([np.vstack([_sides(view) for view in views]), [classes[n] for n in names]]),
            np.vstack([view.detections.rectangles for view in views]),
            names,
            [kind_number(name) for name in names],
            [score for view in views for score in view.detections.scores.tolist()],
            [number for number, view in enumerate(views) for _ in view.detections.names],
        )


def _class_columns(name: str, sizes: Sizes) -> tuple[float, ...]:
    if name not in sizes:
        return (0.0,) * 6
    # Parked cycles lean on fences and on each other: a rectangle says little about whose points.
    return (*sizes[name], *height_range(name, sizes), float(name not in CYCLES))


def _sides(view: View) -> Array:
    camera, rectangles = view.camera, view.detections.rectangles
    eye, rays = camera.rays(
        rectangles.dot(_GRID.reshape(18, 4).T).reshape(-1, 2), view.settings.rectified
    )
    rotation, translation = view.camera_from_lidar[:3, :3], view.camera_from_lidar[:3, 3]
    width, height = image_size(view)
    return find_sides(
        (eye - translation) @ rotation,
        (rays @ rotation).reshape(-1, 9, 3),
        np.ascontiguousarray(rectangles),
        width,
        height,
        BORDER_SHARE * max(width, height),
    )
