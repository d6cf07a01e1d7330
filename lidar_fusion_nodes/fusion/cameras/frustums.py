"""Back-project 2D boxes into frustums in the levelled lidar frame."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum, frustums_around
from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.view import View

# Of the image's larger side. Detectors stop a few pixels short of a border that cuts an object.
TRUNCATION_MARGIN = 0.006

# The pixels of a 2D box that are back-projected, as fractions of its width and height: the start
# and the middle of each edge, clockwise. The edges are the left, top, right and bottom ones.
_OUTLINE = np.array([(0, 1), (0, 0.5), (0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1)])


def frustums_of(view: View) -> list[Frustum]:
    """One for each detection of a view that `prepare_view` has returned."""
    rectangles = view.detections.rectangles[:, None]
    top_left, bottom_right = rectangles[..., :2], rectangles[..., 2:]
    pixels = top_left + _OUTLINE * (bottom_right - top_left)
    centre, rays = view.camera.rays(pixels.reshape(-1, 2), view.settings.rectified)
    rotation, translation = view.camera_from_lidar[:3, :3], view.camera_from_lidar[:3, 3]
    apex = (centre - translation) @ rotation
    outlines = (rays @ rotation).reshape(-1, len(_OUTLINE), 3)
    return frustums_around(apex.tolist(), outlines, truncated_edges(view).view(np.uint8))


def truncated_edges(view: View) -> Array:
    """(D, 4): the edges that lie on the image's border."""
    size, rectangles = image_size(view), view.detections.rectangles
    to_border = np.concatenate([rectangles[:, :2], size - rectangles[:, 2:]], axis=1)
    return to_border < TRUNCATION_MARGIN * max(size)
