"""The checkerboard. Its frame has the origin at the pattern's middle and x along the columns."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array


@dataclass(frozen=True)
class Board:
    columns: int  # of inner corners
    rows: int
    square_m: float
    size_m: tuple[float, float] | None = None  # of the plate, either side first

    def __post_init__(self) -> None:
        if not (3 <= self.columns <= 100 and 3 <= self.rows <= 100):
            raise InputError(f'a board has 3 to 100 inner corners each way, not {self}')
        if not 0.001 <= self.square_m <= 2:
            raise InputError(f'a square of {self.square_m:g} m is not plausible: give it in metres')
        ratio = self.plate_m / self.pattern_m
        if not ((ratio > 0.7) & (ratio < 10)).all():  # the outer squares may be cut
            width, height = self.pattern_m
            raise InputError(
                f'a board of {self.plate_m[0]:g} x {self.plate_m[1]:g} m does not suit a pattern '
                f'of {width:g} x {height:g} m: give both in metres'
            )

    def __str__(self) -> str:
        return f'{self.columns}x{self.rows}'

    @property
    def pattern_m(self) -> Array:
        return np.array([self.columns + 1, self.rows + 1]) * self.square_m

    @property
    def plate_m(self) -> Array:
        """The plate's size along x and y where it was given, else the pattern's."""
        if self.size_m is None:
            return self.pattern_m
        return np.sort(self.size_m)[:: -1 if self.columns >= self.rows else 1]

    @property
    def corners(self) -> Array:
        """(N, 3), row by row, as OpenCV orders them."""
        y, x = np.mgrid[: self.rows, : self.columns].reshape(2, -1)
        return np.c_[x - x.mean(), y - y.mean(), 0 * x] * self.square_m


def parse_pair(text: str, what: str, example: str) -> tuple[float, float]:
    match = re.fullmatch(r'\s*(\d*\.?\d+)\s*[xX*\u00d7]\s*(\d*\.?\d+)\s*', text)
    if not match:
        raise InputError(f'{what} is {text!r}, but must look like {example}')
    return float(match[1]), float(match[2])


def parse_board(corners: str, square_m: float, size: str | None = None) -> Board:
    columns, rows = parse_pair(corners, 'the board', '7x5, its inner corners')
    if not (columns.is_integer() and rows.is_integer()):
        raise InputError(f'the board is {corners!r}, but must count inner corners, as 7x5 does')
    size_m = parse_pair(size, "the board's size", '0.85x0.61, in metres') if size else None
    return Board(int(columns), int(rows), square_m, size_m)
