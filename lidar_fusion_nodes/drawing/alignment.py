"""A scan and the detector's boxes on one image, to judge a calibration by eye."""

from __future__ import annotations

import cv2
import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.formats.colours import Colour
from lidar_fusion_nodes.fusion.cameras.projection import image_size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.records.view import View

DETECTION: Colour = (255, 255, 255)
CLUSTER: Colour = (255, 60, 220)
BLUE_AT_M = 50.0
DIMMING = 0.7  # of the image, so that the dots stand out
USUAL_WIDTH_PX = 1200  # marks grow with wider images
_CORNERS = [[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]


def draw_alignment(
    image: Array | None, view: View, points: Array, clusters: Array, title: str
) -> Array:
    """`points` are in the lidar's frame, and `clusters` are (K, 4) rectangles in the image."""
    width, height = map(round, image_size(view))
    canvas = pen.blank(width, height)
    if image is not None:
        canvas = cv2.convertScaleAbs(cv2.resize(image, (width, height)), alpha=DIMMING)
    scale = max(width / USUAL_WIDTH_PX, 1)
    ranges_m = np.linalg.norm(points, axis=1)
    far_first = np.argsort(-ranges_m)
    seen = apply(view.camera_from_lidar, points[far_first])
    colours = pen.rainbow(1 - ranges_m[far_first] / BLUE_AT_M)
    pen.dots(canvas, view.camera.project(seen, view.settings.rectified), colours, round(2 * scale))
    pen.lines(canvas, view.detections.rectangles[:, _CORNERS], DETECTION, round(scale))
    pen.lines(canvas, clusters[:, _CORNERS], CLUSTER, round(scale))
    pen.Captions(canvas, 1.5 * scale).add(f'{view.name}: {title}', (0, 0), DETECTION)
    return canvas
