"""The ground: a height profile along x plus one along y."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation import labels

FAR_M = 1e7
KERB_FACE_M = 0.02
LINE_WIDTH_M, DASH_M = 0.14, 3.0  # the gaps are as long as the dashes
Profile = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Ground:
    """Profiles are (position, height) pairs in rising order, and level beyond their ends."""

    along: Profile = ((0, 0),)  # over x: slopes and ramps
    across: Profile = ((0, 0),)  # over y: kerbs and banks
    strips: Sequence[tuple[float, int]] = ((-FAR_M, labels.ROAD),)  # (from this y on, class)
    lines_y: Sequence[float] = ()  # dashed lane markings, which a lidar with a receiver misses

    @classmethod
    def street(
        cls,
        right_y: float = -5.0,
        left_y: float = 5.0,
        kerb_m: float = 0.12,
        sidewalk_m: float = 3.0,
        along: Profile = ((0, 0),),
        lines_y: Sequence[float] = (),
    ) -> Ground:
        """A road along x between kerbs, with a sidewalk and then terrain on each side."""
        across = (
            (right_y - KERB_FACE_M, kerb_m),
            (right_y, 0),
            (left_y, 0),
            (left_y + KERB_FACE_M, kerb_m),
        )
        strips = (
            (-FAR_M, labels.TERRAIN),
            (right_y - sidewalk_m, labels.SIDEWALK),
            (right_y, labels.ROAD),
            (left_y, labels.SIDEWALK),
            (left_y + sidewalk_m, labels.TERRAIN),
        )
        return cls(along, across, strips, lines_y)

    @cached_property
    def pieces(self) -> tuple[Array, Array]:
        """For each profile, rows of position, height and the slope from there on."""
        return _pieces(self.along), _pieces(self.across)

    def height(self, x: ArrayLike, y: ArrayLike) -> Array:
        along, across = self.pieces
        return _height(along, np.asarray(x)) + _height(across, np.asarray(y))

    def is_painted(self, x: Array, y: Array) -> Array:
        painted = np.zeros(len(y), bool)
        for line_y in self.lines_y:
            line = np.flatnonzero(np.abs(y - line_y) < LINE_WIDTH_M / 2)
            painted[line[x[line] % (2 * DASH_M) < DASH_M]] = True
        return painted

    def label(self, y: Array) -> Array:
        starts, classes = zip(*self.strips, strict=True)
        return np.array(classes, np.uint32)[np.searchsorted(starts[1:], y)]


def _height(pieces: Array, at: Array) -> Array:
    return np.interp(at, pieces[:, 0], pieces[:, 1])


def _pieces(profile: Profile) -> Array:
    at, height = np.array([(-FAR_M, profile[0][1]), *profile, (FAR_M, profile[-1][1])], float).T
    if (np.diff(at) <= 0).any():
        raise ValueError(f"a ground profile's positions must rise: {profile}")
    return np.ascontiguousarray(np.c_[at, height, np.r_[np.diff(height) / np.diff(at), 0]])
