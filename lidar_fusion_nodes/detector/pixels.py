"""Put a detector's rectangles into the pixels in which fusion reads them."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.detector.preprocessing import Size
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.records.detections import Detections2D

# As camera drivers and image_proc name the images that are not rectified.
_RAW_TOPIC = re.compile(r'(^|/)image_(raw|color|mono)(/compressed)?$')
_SAME_SHAPE = 0.02  # relative difference of two images' aspect ratios


def is_raw(images: str, topic: str, camera: Camera) -> bool:
    """Whether a topic's images still have the lens's distortion. `images` is detector.images."""
    if images == 'auto':
        return bool(_RAW_TOPIC.search(topic) and camera.distortion.any())
    return images == 'raw'


def scaled_to(camera: Camera, found: Detections2D, image_size: Size) -> Detections2D:
    """For an image that was recorded smaller or larger than the camera was calibrated."""
    zoom = camera.width / image_size[0], camera.height / image_size[1]
    if not all(zoom) or not math.isclose(*zoom, rel_tol=_SAME_SHAPE):
        return found
    return replace(found, rectangles=found.rectangles * np.tile(zoom, 2))


def rectified(camera: Camera, found: Detections2D) -> Detections2D:
    """Rectangles of the raw image, in the rectified one."""
    if camera.fault() or not len(found):
        return found
    # An object touches the middles of its rectangle's edges more often than the corners.
    left, top, right, bottom = found.rectangles.T
    x, y = (left + right) / 2, (top + bottom) / 2
    middles = np.array([[left, y], [x, top], [right, y], [x, bottom]]).transpose(2, 0, 1)
    _, rays = camera.rays(middles.reshape(-1, 2))
    moved = _vanishing_points(camera, rays).reshape(-1, 4, 2)
    return replace(found, rectangles=np.hstack([moved.min(axis=1), moved.max(axis=1)]))


def _vanishing_points(camera: Camera, rays: Array) -> Array:
    """Rectification only turns the camera, so P's last column plays no part."""
    pixels = rays @ camera.rectified_from_optical[:, :3].T
    return pixels[:, :2] / pixels[:, 2:]
