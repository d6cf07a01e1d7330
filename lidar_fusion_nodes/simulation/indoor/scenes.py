"""Rooms and a warehouse. In each the robot starts at the origin, and has a clear way along +x."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import Actor, pedestrian
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import Solids, box, cylinder

_PLASTER, _WOOD, _STEEL, _CARDBOARD = (205, 215, 220), (80, 125, 170), (150, 80, 30), (95, 145, 190)
_CLOTHES = ((50, 60, 200), (170, 110, 40), (60, 150, 70), (30, 170, 235))
_WALL_M = 0.15
_BEHIND_M, _AHEAD_M = 4.0, 10.0  # of the building, before the start and past the end of the drive
_ROOM_M, _ROOM_WIDTH_M, _ROOM_HEIGHT_M = 14.0, 8.0, 2.4
_DOOR_M, _DOOR_HEIGHT_M = 2.4, 2.1
_BAY_M, _RACK_DEPTH_M, _SHELVES_M = 2.8, 1.1, (0.15, 1.7, 3.25)
_BAYS_PER_BLOCK = 4  # the last is left out, as a cross aisle


def room(
    length_m: float,
    width_m: float,
    height_m: float = 2.7,
    solids: Sequence[Solids] = (),
    actors: Sequence[Actor] = (),
    middle_x: float = 0.0,
) -> Scene:
    """A floor, four walls and a ceiling."""
    sunk_m = 1.0  # so that the floor is the ground, and not the box's bottom
    center, size = (middle_x, 0, (height_m - sunk_m) / 2), (length_m, width_m, height_m + sunk_m)
    return Scene(Ground(), [box(center, size, colour=_PLASTER), *solids], actors)


def rooms_scene(length_m: float = 10.0, seed: int = 0) -> Scene:
    """Rooms in a row under a low ceiling, joined by wide doors, with furniture and people."""
    rng = np.random.default_rng(seed)
    count = math.ceil((_BEHIND_M + length_m + _AHEAD_M) / _ROOM_M)
    solids, people = [], []
    for number in range(count):
        start = number * _ROOM_M - _BEHIND_M
        if number:
            solids += _partition(start)
        for side in (-1, 1):
            solids += _table(start + rng.uniform(5, 11), side * rng.uniform(2.7, 3.0))
            cupboard = (start + rng.uniform(1.5, 3.5), side * (_ROOM_WIDTH_M / 2 - 0.25), 0.9)
            solids.append(box(cupboard, (1.2, 0.5, 1.8), 0, labels.OTHER_OBJECT, _WOOD))
        people += _people(rng, start + 8, start + _ROOM_M - 1, 0.0)
    total_m = count * _ROOM_M
    return room(total_m, _ROOM_WIDTH_M, _ROOM_HEIGHT_M, solids, people, total_m / 2 - _BEHIND_M)


def warehouse_scene(length_m: float = 10.0, seed: int = 0) -> Scene:
    """An aisle between loaded racks under a high roof, with cross aisles and people."""
    rng = np.random.default_rng(seed)
    bays = math.ceil((_BEHIND_M + length_m + 2 * _AHEAD_M) / _BAY_M)
    solids, people = [], []
    for bay in range(bays):
        x = (bay + 0.5) * _BAY_M - _BEHIND_M
        if bay % _BAYS_PER_BLOCK == _BAYS_PER_BLOCK - 1:
            people += _people(rng, x - 1, x + 6, 0.8)
            continue
        for y in (-7.6, -3.0, 3.0, 7.6):
            solids += _rack_bay(rng, x, y)
    total_m = bays * _BAY_M
    return room(total_m + 4, 22, 6, solids, people, total_m / 2 - _BEHIND_M)


def _partition(x: float) -> list[Solids]:
    wing_m, lintel_m = (_ROOM_WIDTH_M - _DOOR_M) / 2, _ROOM_HEIGHT_M - _DOOR_HEIGHT_M
    size = (_WALL_M, wing_m, _ROOM_HEIGHT_M)
    wings = [
        box((x, side * (_DOOR_M + wing_m) / 2, _ROOM_HEIGHT_M / 2), size, colour=_PLASTER)
        for side in (-1, 1)
    ]
    lintel = (x, 0, _ROOM_HEIGHT_M - lintel_m / 2), (_WALL_M, _DOOR_M, lintel_m)
    return [*wings, box(*lintel, colour=_PLASTER)]


def _table(x: float, y: float) -> list[Solids]:
    legs = [
        cylinder((x + 0.7 * a, y + 0.3 * b, 0), 0.03, 0.72, labels.OTHER_OBJECT)
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    return [box((x, y, 0.74), (1.6, 0.8, 0.04), 0, labels.OTHER_OBJECT, _WOOD), *legs]


def _rack_bay(rng: np.random.Generator, x: float, y: float) -> list[Solids]:
    solids = [
        box((x + a * _BAY_M / 2, y + b * _RACK_DEPTH_M / 2, 2.3), (0.09, 0.09, 4.6), colour=_STEEL)
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    for z in _SHELVES_M:
        solids.append(box((x, y, z), (_BAY_M, _RACK_DEPTH_M, 0.1), colour=(30, 120, 235)))
        for place in (-0.68, 0.68):
            if rng.random() < 0.8:
                height = rng.uniform(0.6, 1.3)
                load = (x + place, y, z + 0.05 + height / 2), (1.15, 1.0, height)
                solids.append(box(*load, 0, labels.OTHER_OBJECT, _CARDBOARD))
    return solids


def _people(rng: np.random.Generator, from_x: float, to_x: float, pace_mps: float) -> list[Actor]:
    """Three, on alternate sides of the robot's way. The middle one walks toward it."""
    return [
        pedestrian(
            Motion(x, (-1) ** number * rng.uniform(0.8, 1.7), math.pi, pace_mps * (number % 2)),
            rng.uniform(1.65, 1.92),
            _CLOTHES[rng.integers(len(_CLOTHES))],
        )
        for number, x in enumerate(np.linspace(from_x, to_x, 3))
    ]
