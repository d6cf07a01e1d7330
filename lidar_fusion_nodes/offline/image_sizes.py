"""The size of the images that a camera really sent, to hold its CameraInfo against."""

from __future__ import annotations

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages.image import image_codec


def first_image_size(bag: Bag, topic: str | None) -> tuple[int, int] | None:
    """Width and height; None if there is no image, or the first cannot be read."""
    message = next(bag.messages([topic]), None) if topic else None
    if message is None:
        return None
    try:
        height, width = image_codec(message.type_name).decode(message.data)[1].shape[:2]
    except InputError:  # whoever needs the picture reports that
        return None
    return width, height
