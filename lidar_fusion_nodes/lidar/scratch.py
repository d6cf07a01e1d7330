"""Working memory that each thread keeps from scan to scan.

Fresh pages cost more than the work done in them. An exception, such as Ctrl-C, can end a call at
any line, so no call may count on what an earlier one was going to do. Never hand these arrays to a
caller.
"""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from lidar_fusion_nodes.geometry.arrays import Array

_SPARE = 0.25  # scans vary in size, and a slightly larger one should not need new pages


class _Pools(threading.local):
    def __init__(self) -> None:
        self.dirty: dict[tuple[str, DTypeLike], Array] = {}
        self.zeroed: dict[str, Array] = {}


_pools = _Pools()


def scratch(name: str, shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """This thread's array of that name. It may hold anything, so write before you read."""
    size = shape if isinstance(shape, int) else math.prod(shape)
    kept = _pools.dirty.get((name, dtype))
    if kept is None or len(kept) < size:
        kept = _pools.dirty[name, dtype] = np.empty(_with_spare(size), dtype)
    return kept[:size].reshape(shape)


def borrow_zeros(name: str, size: int) -> Array:
    """At least `size` int32 zeros, for a table so large and sparse that clearing all of it is slow.

    The array leaves the pool until `return_zeros`, so one that is abandoned half used is never seen
    again. Do not return it from a `finally`.
    """
    kept = _pools.zeroed.pop(name, None)
    if kept is None or len(kept) < size:
        return np.zeros(_with_spare(size), np.int32)
    return kept


def return_zeros(name: str, zeros: Array) -> None:
    """Give back what `borrow_zeros` lent, once every element is zero again."""
    _pools.zeroed[name] = zeros


def _with_spare(size: int) -> int:
    return size + int(size * _SPARE)
