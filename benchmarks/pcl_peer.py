"""PCL as the C++ peer. pcl_peer.cpp is compiled against the PCL that is installed."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

SOURCE = Path(__file__).with_suffix('.cpp')
LIBRARY = SOURCE.parents[1] / 'build' / 'pcl_peer.so'
MODULES = ('pcl_segmentation', 'pcl_filters', 'pcl_search', 'pcl_common')
MAX_BOXES = 10_000


def build_flags() -> list[str] | None:
    """None if PCL is not installed. Older packages have the version in their modules' names."""
    try:
        listed = subprocess.check_output(['pkg-config', '--list-all'], text=True).splitlines()
    except OSError:
        return None
    known = {line.split()[0].partition('-')[0]: line.split()[0] for line in listed}
    if not all(module in known for module in MODULES):
        return None
    query = ['pkg-config', '--cflags', '--libs', *(known[module] for module in MODULES)]
    return subprocess.check_output(query, text=True).split()


class Pcl:
    def __init__(self, flags: list[str]) -> None:
        if not LIBRARY.exists() or LIBRARY.stat().st_mtime < SOURCE.stat().st_mtime:
            LIBRARY.parent.mkdir(exist_ok=True)
            compiler = ['g++', '-std=c++17', '-O3', '-DNDEBUG', '-shared', '-fPIC']
            subprocess.run([*compiler, str(SOURCE), '-o', str(LIBRARY), *flags], check=True)
        self._call = ctypes.CDLL(str(LIBRARY)).pcl_boxes
        floats = np.ctypeslib.ndpointer(np.float32, flags='C_CONTIGUOUS')
        self._call.argtypes = floats, ctypes.c_int, floats, ctypes.c_int

    def __call__(self, points: Array) -> Array:
        """(N, 4) points to (K, 2, 3) low and high corners."""
        assert points.shape[1:] == (4,)
        boxes = np.empty((MAX_BOXES, 2, 4), np.float32)
        return boxes[: self._call(points, len(points), boxes, MAX_BOXES), :, :3]
