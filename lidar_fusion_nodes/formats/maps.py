"""Occupancy maps as Nav2's map server reads them, and as nav_msgs/OccupancyGrid."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.formats.atomic import atomic_file
from lidar_fusion_nodes.formats.messages.cdr import Codec, Writer, pack_stamp
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, OccupancyMap
from lidar_fusion_nodes.records.header import Header

FORMAT_VERSION = 1  # Nav2 looks keys up by name, so it ignores this one
IMAGE_NAME, YAML_NAME = 'map.pgm', 'map.yaml'
OCCUPIED_GREY, FREE_GREY, UNKNOWN_GREY = 0, 254, 205


def write_map(folder: Path, occupancy: OccupancyMap) -> Path:
    """Write map.pgm and map.yaml, and return the latter's path.

    Both are on the disk before either replaces an older map, so a full disk spoils neither.
    """
    greys = np.full(256, UNKNOWN_GREY, np.uint8)
    greys[[OCCUPIED, FREE]] = OCCUPIED_GREY, FREE_GREY
    height, width = occupancy.cells.shape
    x, y = occupancy.origin_m
    # Unknown's grey means 0.19608, so a free_thresh of 0.25 would load it as free.
    description = (
        f'image: {IMAGE_NAME}\nmode: trinary\nresolution: {float(occupancy.resolution_m)!r}\n'
        f'origin: [{x:.6f}, {y:.6f}, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n'
        f'format_version: {FORMAT_VERSION}\n'
    )
    with atomic_file(folder / YAML_NAME) as text:
        text.write(description.encode())
        text.flush()
        os.fsync(text.fileno())
        with atomic_file(folder / IMAGE_NAME) as image:
            image.write(f'P5\n{width} {height}\n255\n'.encode())
            for row in occupancy.cells[::-1]:  # an image starts at the top
                image.write(greys[row.view(np.uint8)].tobytes())
    return folder / YAML_NAME


def _write_grid(writer: Writer, header: Header, occupancy: OccupancyMap) -> None:
    writer.raw(pack_stamp(header.stamp_ns), 4)  # map_load_time
    writer.numbers('f', occupancy.resolution_m)
    writer.numbers('I', *occupancy.cells.shape[::-1])
    writer.numbers('d', *occupancy.origin_m, 0, 0, 0, 0, 1)
    writer.blob(occupancy.cells.view(np.uint8))


OCCUPANCY_GRID: Codec[OccupancyMap] = Codec('nav_msgs/msg/OccupancyGrid', None, _write_grid)
