"""The size of the images that a camera really sent, to hold its CameraInfo against."""

from __future__ import annotations

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import COMPRESSED_IMAGE, IMAGE


def first_image_size(bag: Bag, topic: str | None) -> tuple[int, int] | None:
    """Width and height; None if there is no image, or the first cannot be read."""
    message = next(bag.messages([topic]), None) if topic else None
    if message is None:
        return None
    codec = IMAGE if message.type_name == IMAGE.type_name else COMPRESSED_IMAGE
    try:
        height, width = codec.decode(message.data)[1].shape[:2]
    except InputError:  # whoever needs the picture reports that
        return None
    return width, height
