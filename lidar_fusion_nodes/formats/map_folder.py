"""Reading back the folder that `lidar-fusion map` wrote."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.formats.maps import FREE_GREY, IMAGE_NAME, OCCUPIED_GREY, YAML_NAME
from lidar_fusion_nodes.formats.text import read_yaml
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of

CLOUD_NAME = 'cloud.pcd'


class MapFolder(NamedTuple):
    points: Array  # (N, 3); none if the folder holds only the grid
    free: Array  # (F, 2): the middles of cells, m
    occupied: Array


def is_map_folder(path: Path) -> bool:
    return (path / YAML_NAME).is_file()


def read_map_folder(folder: Path) -> MapFolder:
    if not is_map_folder(folder):
        raise InputError(f'{folder} has no {YAML_NAME}: give the --out of `lidar-fusion map`')
    description = read_yaml(folder / YAML_NAME)
    try:
        x, y, _ = (float(value) for value in description['origin'])
        cell_m = float(description['resolution'])
        if not (np.isfinite([x, y, cell_m]).all() and cell_m > 0):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f'{folder / YAML_NAME} needs a resolution above 0 and an origin of three numbers'
        ) from None
    greys = read_image(folder / IMAGE_NAME)[::-1, :, 0].T  # an image starts at the top
    free, occupied = (
        (np.argwhere(greys == grey) + 0.5) * cell_m + (x, y) for grey in (FREE_GREY, OCCUPIED_GREY)
    )
    cloud = folder / CLOUD_NAME
    points = xyz_of(read_cloud(cloud)) if cloud.exists() else np.zeros((0, 3))
    return MapFolder(points[np.isfinite(points).all(axis=1)], free, occupied)
