"""The named values of a calibration file, whatever its syntax."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

MAX_ITEMS = 1000  # in one value; also stops YAML aliases that nest without end


def plain(name: object) -> str:
    """Tools spell one key as camera_matrix, Camera_Matrix, cameraMatrix and 'camera matrix'."""
    return re.sub(r'[^a-z0-9]', '', str(name).lower())


class Entries:
    """Each look-up takes the names that a value may have, and uses the first that is present."""

    def __init__(self, values: Mapping[Any, Any], source: str) -> None:
        self.source = source
        self._values = {plain(name): value for name, value in values.items()}

    def find(self, *names: str) -> str | None:
        return next((name for name in names if plain(name) in self._values), None)

    def text(self, *names: str) -> str:
        value = self._values[plain(name)] if (name := self.find(*names)) else ''
        return value.strip().strip('"') if isinstance(value, str) else ''

    def section(self, name: str) -> Entries | None:
        value = self._values.get(plain(name))
        return Entries(value, self.source) if isinstance(value, dict) else None

    def numbers(self, names: str, *counts: int) -> Array:
        """The value under one of the space-separated `names`, flat; its length is in `counts`."""
        name = self.find(*names.split())
        if name is None:
            raise InputError(f'{self.source} has no {names.split()[0]}')
        numbers = np.array([self._number(name, word) for word in self._words(name)])
        if len(numbers) not in counts:
            expected = ' or '.join(map(str, counts))
            raise InputError(f'{self.source}: {name} has {len(numbers)} numbers, not {expected}')
        return numbers

    def optional(self, names: str, *counts: int) -> Array | None:
        return self.numbers(names, *counts) if self.find(*names.split()) else None

    def _words(self, name: str) -> list[str]:
        words: list[str] = []
        pending = [self._values[plain(name)]]
        for _ in range(MAX_ITEMS):
            if not pending:
                return words
            value = pending.pop()
            if isinstance(value, dict):  # rows, cols and data, as ROS and OpenCV write a matrix
                pending.append(Entries(value, self.source)._values.get('data', ''))
            elif isinstance(value, list):
                pending.extend(reversed(value))
            elif re.fullmatch(r'(\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?(\s+|$)){2,}', str(value)):
                words.extend(str(value).split())  # spaces separate, so any comma is a decimal one
            else:
                words.extend(re.findall(r'[^\s,;\[\]]+', str(value)))
        raise InputError(f'{self.source}: {name} holds more than {MAX_ITEMS} items')

    def _number(self, name: str, word: str) -> float:
        try:
            if abs(number := float(word)) < 1e12:
                return number
        except ValueError:
            pass
        fix = ': write a decimal point' if ',' in word else ''
        raise InputError(f'{self.source}: {name} holds {word[:40]!r}, not a usable number{fix}')
