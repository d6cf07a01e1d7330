"""A map for people to look at: x to the right, y up, with the driven path and a scale."""

from __future__ import annotations

import math

import cv2
import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, OccupancyMap

UNKNOWN_BGR, FREE_BGR, INK_BGR, PATH_BGR = (208, 202, 198), (255,) * 3, (25,) * 3, (225, 130, 30)
SHORTEST_PX, LONGEST_PX, FOOTER_PX = 1000, 6000, 36


def draw_map(occupancy: OccupancyMap, path: Array) -> Array:
    """A BGR image. `path` is the lidar's (N, 2 or more) positions; a dot marks the first."""
    longest = max(occupancy.cells.shape)
    zoom, shrink = math.ceil(SHORTEST_PX / longest), math.ceil(longest / LONGEST_PX)
    cells = occupancy.cells[::-1]
    for axis in (0, 1):  # by the maximum, so that thin walls survive
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], shrink), axis)
        cells = cells.repeat(zoom, axis)
    height, width = cells.shape
    image = np.full((height + FOOTER_PX, max(width, 520), 3), UNKNOWN_BGR, np.uint8)
    image[:height, :width][cells == FREE] = FREE_BGR
    image[:height, :width][cells == OCCUPIED] = INK_BGR

    px_per_m = zoom / shrink / occupancy.resolution_m
    pixels = (path[:, :2] - occupancy.origin_m) * px_per_m
    pixels[:, 1] = len(occupancy.cells) * zoom / shrink - pixels[:, 1]
    corners = np.floor(pixels).astype(np.int32)
    cv2.polylines(image, [corners], False, PATH_BGR, 1, cv2.LINE_AA)
    cv2.circle(image, tuple(corners[0].tolist()), 4, PATH_BGR, -1, cv2.LINE_AA)

    bar_m = 10 ** math.floor(math.log10(200 / px_per_m))
    end, middle = 12 + round(bar_m * px_per_m), height + FOOTER_PX // 2
    image[height:] = 240
    cv2.rectangle(image, (12, middle - 1), (end, middle + 1), INK_BGR, -1)
    caption = f'{bar_m:g} m    cells of {occupancy.resolution_m:g} m, x right, y up'
    cv2.putText(
        image,
        caption,
        (end + 8, middle + 5),
        cv2.FONT_HERSHEY_SIMPLEX,
        0.45,
        INK_BGR,
        1,
        cv2.LINE_AA,
    )
    return image
