"""Cloud files, told apart by their suffix. Organized clouds are read row by row."""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds.arrays import read_bin, read_npy
from lidar_fusion_nodes.formats.clouds.pcd import read_pcd, write_pcd
from lidar_fusion_nodes.formats.clouds.ply import read_ply
from lidar_fusion_nodes.formats.clouds.table import read_table
from lidar_fusion_nodes.formats.text import file_size
from lidar_fusion_nodes.geometry.arrays import Array

__all__ = ['CLOUD_SUFFIXES', 'TEXT_SUFFIXES', 'read_cloud', 'write_pcd']

TEXT_SUFFIXES = ('.txt', '.csv', '.tsv', '.xyz', '.asc', '.pts')
_READERS = {'.pcd': read_pcd, '.ply': read_ply, '.bin': read_bin, '.npy': read_npy}
_READERS |= dict.fromkeys(TEXT_SUFFIXES, read_table)
CLOUD_SUFFIXES = tuple(_READERS)


def read_cloud(path: Path | str) -> Array:
    """Every point of the file in its order, invalid ones included, with all its fields."""
    path = Path(path)
    file_size(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f'{path} is not a cloud file: those end in {", ".join(CLOUD_SUFFIXES)}')
    try:
        return reader(path)
    except OSError as error:
        raise InputError(f'{path}: {error.strerror or error}') from None
