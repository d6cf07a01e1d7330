"""Working memory that is kept from scan to scan."""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from lidar_fusion_nodes.geometry.arrays import Array

_local = threading.local()


def scratch(name: str, shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """This thread's array of that name: zero when new, else holding what was left in it.

    Fresh pages cost more than the work done in them. Never hand such an array to a caller.
    """
    size = shape if isinstance(shape, int) else math.prod(shape)
    kept = getattr(_local, name, None)
    if kept is None or len(kept) < size:
        kept = np.zeros(size + size // 4, dtype)
        setattr(_local, name, kept)
    return kept[:size].reshape(shape)
