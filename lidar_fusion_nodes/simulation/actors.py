"""Road users. Each is modelled in its own frame: x forward, the origin on the ground mid-way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.solids import (
    CYLINDER,
    ELLIPSOID,
    Colour,
    Solids,
    box,
    cylinder,
    solid,
    sphere,
)

Size = tuple[float, float, float]
TYRE, GLASS, SKIN, CLOTH = (32, 30, 30), (75, 60, 45), (140, 170, 215), (90, 60, 45)
_AXLE = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # lays a cylinder along y


@dataclass(frozen=True, eq=False)
class Actor:
    name: str  # the class a perfect pipeline would give it
    label: int
    size: Size  # length, width and height of the box that holds it exactly, m
    motion: Motion
    parts: dict[str, Solids]  # by the name that a COCO detector gives each


def car(motion: Motion, size: Size = (4.2, 1.8, 1.5), colour: Colour = (150, 90, 40)) -> Actor:
    length, width, height = size
    sill, belt, cabin_x = 0.22, 0.6 * height, -0.08 * length
    cabin = (0.54 * length, width - 0.2)
    body = [
        box((0, 0, (sill + belt) / 2), (length - 0.02, width - 0.04, belt - sill), colour=colour),
        box((cabin_x, 0, (belt + height) / 2), (*cabin, height - belt - 0.02), colour=GLASS),
        box((cabin_x, 0, height - 0.04), (*np.add(cabin, 0.04), 0.08), colour=colour),
        *_lamps(length, width, belt - 0.15),
        *_wheels(0.31 * length, width, 0.32),
    ]
    return Actor('car', labels.CAR, size, motion, {'car': Solids.join(body)})


def truck(motion: Motion, size: Size = (8.0, 2.5, 3.3), colour: Colour = (40, 60, 190)) -> Actor:
    length, width, height = size
    cab_x, floor = length / 2 - 1, 0.95
    body = [
        box((0, 0, 0.7), (length - 0.02, width - 0.1, 0.5), colour=(60, 60, 60)),
        box((cab_x, 0, 1.75), (1.96, width - 0.1, 1.6), colour=colour),
        box((cab_x + 0.4, 0, 2.0), (1.2, width - 0.06, 0.7), colour=GLASS),
        box((-1.05, 0, (floor + height) / 2), (length - 2.1, width, height - floor),
            colour=(225, 225, 225)),
        *_lamps(length, width, 0.75),
        *_wheels(0.33 * length, width, 0.48),
    ]  # fmt: skip
    return Actor('truck', labels.TRUCK, size, motion, {'truck': Solids.join(body)})


def pedestrian(motion: Motion, height_m: float = 1.75, colour: Colour = (50, 60, 200)) -> Actor:
    hip = 0.5 * height_m
    legs = [cylinder((0.17 * side, 0.1 * side, 0), 0.08, hip, colour=CLOTH) for side in (-1, 1)]
    body = Solids.join([*legs, *_upper_body(0, hip, height_m, colour)])
    return Actor('person', labels.PERSON, (0.5, 0.56, height_m), motion, {'person': body})


def cyclist(motion: Motion, colour: Colour = (30, 170, 235)) -> Actor:
    legs = [cylinder((-0.05, 0.15 * side, 0.3), 0.07, 0.65, colour=CLOTH) for side in (-1, 1)]
    bicycle = [
        *(_wheel(x, 0, 0.34, 0.05) for x in (-0.54, 0.54)),
        box((0.05, 0, 0.72), (0.95, 0.05, 0.07), colour=colour),
        cylinder((0.5, 0, 0.4), 0.025, 0.65),
        box((0.5, 0, 1.05), (0.04, 0.56, 0.04), colour=TYRE),
    ]
    rider = Solids.join([*legs, *_upper_body(-0.1, 0.9, 1.75, colour)])
    parts = {'person': rider, 'bicycle': Solids.join(bicycle)}
    return Actor('cyclist', labels.BICYCLIST, (1.76, 0.56, 1.75), motion, parts)


def _upper_body(x: float, hip_m: float, top_m: float, colour: Colour) -> list[Solids]:
    trunk_m = top_m - 0.24 - hip_m
    middle = hip_m + trunk_m / 2
    return [
        solid(CYLINDER, (x, 0, middle), (0.28, 0.42, trunk_m), colour=colour),
        solid(ELLIPSOID, (x, 0, middle + 0.08), (0.2, 0.56, trunk_m), colour=colour),
        sphere((x, 0, top_m - 0.12), 0.12, colour=SKIN),
    ]


def _wheel(x: float, y: float, radius_m: float, width_m: float) -> Solids:
    size = (2 * radius_m, 2 * radius_m, width_m)
    return solid(CYLINDER, (x, y, radius_m), size, _AXLE, colour=TYRE)


def _wheels(axle_x: float, width_m: float, radius_m: float) -> list[Solids]:
    y = width_m / 2 - 0.12
    return [_wheel(a * axle_x, b * y, radius_m, 0.24) for a in (-1, 1) for b in (-1, 1)]


def _lamps(length_m: float, width_m: float, z: float) -> list[Solids]:
    x, y = length_m / 2 - 0.05, width_m / 2 - 0.3
    return [
        box((end * x, side * y, z), (0.1, 0.36, 0.13), colour=colour)
        for end, colour in ((1, (235, 250, 255)), (-1, (30, 30, 220)))
        for side in (-1, 1)
    ]
