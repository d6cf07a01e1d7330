"""Where points and boxes appear in a view, and how image rectangles overlap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import EDGES, Boxes
from lidar_fusion_nodes.geometry.camera import NEAR_PLANE_M
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.view import View

_ALONG_EDGE = np.linspace(0, 1, 9)[:, None]  # a lens bends straight edges
_TINY = 1e-12  # keeps a zero area or length from dividing


class Rectangle(NamedTuple):
    """One 2D box, in pixels. The functions below take (N, 4) arrays in the same order."""

    left: float
    top: float
    right: float
    bottom: float

    def area(self) -> float:
        return (self.right - self.left) * (self.bottom - self.top)

    def iou(self, other: Rectangle) -> float:
        width = min(self.right, other.right) - max(self.left, other.left)
        height = min(self.bottom, other.bottom) - max(self.top, other.top)
        if width <= 0 or height <= 0:
            return 0.0
        return width * height / max(self.area() + other.area() - width * height, _TINY)


def box_rectangles(boxes: Boxes, view: View) -> Array:
    """(K, 4) left, top, right, bottom, clipped at the camera plane and the image; 0 if unseen."""
    corners = apply(view.camera_from_lidar, boxes.corners())
    ahead = corners[:, :, 2].max(axis=1) > NEAR_PLANE_M
    start, end = corners[ahead][:, EDGES[:, 0]], corners[ahead][:, EDGES[:, 1]]
    start, end = _clipped_to_near_plane(start, end), _clipped_to_near_plane(end, start)
    shares = _ALONG_EDGE[[0, -1]] if view.settings.rectified else _ALONG_EDGE
    outline = start[:, :, None] + shares * (end - start)[:, :, None]
    pixels = view.camera.project(outline.reshape(-1, 3), view.settings.rectified)
    pixels = pixels.reshape(len(outline), len(EDGES) * len(shares), 2)
    rectangles = np.zeros((len(boxes), 4))
    rectangles[ahead] = np.hstack([np.fmin.reduce(pixels, 1), np.fmax.reduce(pixels, 1)])
    width, height = image_size(view)
    return np.clip(np.nan_to_num(rectangles), 0, (width, height, width, height))


def image_size(view: View) -> tuple[float, float]:
    """Where the calibration has none: twice the principal point, or as far as detections reach."""
    camera = view.camera
    if camera.width and camera.height:
        return camera.width, camera.height
    reach = view.detections.rectangles[:, 2:].max(axis=0, initial=0)
    width, height = np.maximum(2 * camera.matrix[:2, 2], reach).tolist()
    return width, height


def _clipped_to_near_plane(start: Array, end: Array) -> Array:
    """Each edge's start, moved along it to the near plane if it lies behind; NaN if all does."""
    behind, rise = NEAR_PLANE_M - start[..., 2:], end[..., 2:] - start[..., 2:]
    share = np.where(rise >= behind, behind / np.maximum(rise, _TINY), np.nan)
    return start + np.where(behind > 0, share, 0) * (end - start)


def areas(rectangles: Array) -> Array:
    left, top, right, bottom = rectangles.T
    return (right - left) * (bottom - top)


def shared_areas(a: Array, b: Array) -> Array:
    """(len(a), len(b))."""
    sides = np.minimum(a[:, None, 2:], b[:, 2:]) - np.maximum(a[:, None, :2], b[:, :2])
    return np.maximum(sides[..., 0], 0) * np.maximum(sides[..., 1], 0)


def overlaps(a: Array, b: Array) -> Array:
    """Intersection over union, (len(a), len(b))."""
    shared = shared_areas(a, b)
    return shared / np.maximum(areas(a)[:, None] + areas(b) - shared, _TINY)
