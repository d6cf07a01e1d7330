"""From an image to a network's input, and from the input's pixels back to the image's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

PADDING_GREY = 114  # what every YOLO is trained with
IMAGENET_MEAN, IMAGENET_STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
Size = tuple[int, int]  # width and height


class Placement(NamedTuple):
    """Where the image lies in the network's input."""

    image_size: Size
    resized: Size
    corner: tuple[int, int]
    input_size: Size

    def to_image(self, rectangles: Array) -> Array:
        """(N, 4) rectangles in the input's pixels, as the parts of them that lie in the image."""
        corners = (rectangles.reshape(-1, 2, 2) - self.corner) * self.image_size / self.resized
        return np.clip(corners, 0, self.image_size).reshape(-1, 4)


@dataclass(frozen=True)
class Preprocessing:
    """`fit` says how the image comes to `size`:

    stretch    it fills the input, whatever its shape
    letterbox  it keeps its shape, and is padded on both sides
    corner     it keeps its shape, and is padded to the right and below
    edges      it keeps its shape with no padding; `size` limits its longer and its shorter edge
    """

    size: Size
    fit: Literal['stretch', 'letterbox', 'corner', 'edges']
    stride: int = 0  # if the input's size is free: pad only up to a multiple of this
    rgb: bool = True
    scale: float = 1 / 255
    mean: tuple[float, ...] = (0.0, 0.0, 0.0)
    std: tuple[float, ...] = (1.0, 1.0, 1.0)
    antialias: bool = False  # as models that were trained on Pillow's resizing expect

    def placement(self, image_size: Size) -> Placement:
        if self.fit == 'stretch':
            return Placement(image_size, self.size, (0, 0), self.size)
        edges = sorted(image_size, reverse=True) if self.fit == 'edges' else image_size
        zoom = min(self.size[0] / edges[0], self.size[1] / edges[1])
        width, height = (max(round(edge * zoom), 1) for edge in image_size)
        padded = (width, height) if self.fit == 'edges' else self.size
        if self.stride:
            padded = width + -width % self.stride, height + -height % self.stride
        centred = (padded[0] - width) // 2, (padded[1] - height) // 2
        corner = centred if self.fit == 'letterbox' else (0, 0)
        return Placement(image_size, (width, height), corner, padded)

    def apply(self, image: Array) -> tuple[Array, Placement]:
        """A BGR image as a (1, 3, height, width) float32 input."""
        import cv2

        placement = self.placement((image.shape[1], image.shape[0]))
        (width, height), (left, top) = placement.resized, placement.corner
        by_area = self.antialias and width < image.shape[1]
        interpolation = cv2.INTER_AREA if by_area else cv2.INTER_LINEAR
        padded = np.full((*placement.input_size[::-1], 3), PADDING_GREY, np.uint8)
        if image.shape[:2] != (1, 1):  # OpenCV 4.5 refuses one pixel, which fills any size as it is
            image = cv2.resize(image, (width, height), interpolation=interpolation)
        padded[top : top + height, left : left + width] = image
        channels = cv2.split(padded)[:: -1 if self.rgb else 1]
        pixels = np.empty((1, 3, *padded.shape[:2]), np.float32)
        for plane, channel, mean, std in zip(pixels[0], channels, self.mean, self.std, strict=True):
            np.multiply(channel, np.float32(self.scale / std), out=plane, dtype=np.float32)
            if mean:
                plane -= np.float32(mean / std)
        return pixels, placement
