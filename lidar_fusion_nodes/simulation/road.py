"""A ready street along x, for a vehicle that starts at the origin and keeps to y = 0."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import Actor, car, cyclist, pedestrian, truck
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import Colour, Solids, box, cylinder, sphere

KERBS_Y = {-1: -5.2, 1: 7.6}  # by side: right, left
ONCOMING_Y, CYCLE_LANE_Y = 3.5, -2.0
SIDEWALK_M, HILL_M = 3.5, 240.0
BEHIND_M, AHEAD_M = 70.0, 130.0
PAINTS = (
    (150, 90, 40), (45, 45, 185), (225, 225, 225), (70, 70, 75), (175, 170, 165), (90, 120, 50),
    (40, 170, 225),
)  # fmt: skip
PLASTERS = ((175, 205, 225), (130, 150, 200), (205, 205, 200), (160, 190, 195), (200, 190, 175))


def road_scene(
    length_m: float = 100.0, seed: int = 0, slope: float = 0.04, traffic_mps: float = 8.0
) -> Scene:
    """Hills of gradient `slope`, kerbs, houses, trees, poles, walls and all kinds of road users.

    A car ahead keeps to `traffic_mps`: give the vehicle's own speed, so that the two never meet.
    """
    end_m = length_m + AHEAD_M
    rise_m = 80 * slope
    hills = [
        (start + x, height)
        for start in np.arange(0, end_m + length_m, HILL_M)
        for x, height in ((15, 0), (95, rise_m), (135, rise_m), (215, 0))
    ]
    ground = Ground.street(
        KERBS_Y[-1], KERBS_Y[1], 0.12, SIDEWALK_M, hills, (ONCOMING_Y / 2, -ONCOMING_Y / 2 + 0.4)
    )
    streams = (np.random.default_rng([seed, number]) for number in range(100))

    def row(
        low_m: float, high_m: float, until_m: float = end_m
    ) -> Iterator[tuple[float, Generator]]:
        # A random stream per row keeps the start of the street the same at any length.
        rng = next(streams)
        x = -BEHIND_M + rng.uniform(0, low_m)
        while x < until_m:
            yield x, rng
            x += rng.uniform(low_m, high_m)

    solids: list[Solids] = []
    actors = [car(Motion(24, 0, 0, traffic_mps), colour=PAINTS[1])]
    furniture: tuple[tuple[Callable[..., list[Solids]], float, float, float], ...] = (
        (_lamp, 0.5, 28, 32),  # how far behind the kerb, least and greatest spacing
        (_tree, SIDEWALK_M + 1.0, 11, 24),
        (_wall, SIDEWALK_M + 2.5, 20, 34),
        (_house, SIDEWALK_M + 10.0, 17, 22),
    )
    for side, kerb_y in KERBS_Y.items():
        for build, behind_m, low_m, high_m in furniture:
            y = kerb_y + side * behind_m
            for x, rng in row(low_m, high_m):
                solids += build(np.array([x, y, ground.height(x, y)]), side, rng)
        facing = 0.0 if side < 0 else math.pi
        for x, rng in row(6.5, 19):
            parked = Motion(x, kerb_y - side * 1.15, facing + rng.normal(0, 0.02))
            actors.append(_any_car(parked, rng))
        for behind_m, yaw in ((1.4, 0.0), (2.7, math.pi)):
            for x, rng in row(22, 45):
                walk = Motion(x, kerb_y + side * behind_m, yaw, 1.3)
                actors.append(pedestrian(walk, rng.uniform(1.6, 1.9), _pick(PAINTS, rng)))
    for x, rng in row(24, 45, end_m + length_m):
        motion = Motion(x, ONCOMING_Y, math.pi, 9.0)
        actors.append(truck(motion) if rng.random() < 0.2 else _any_car(motion, rng))
    actors += [cyclist(Motion(x, CYCLE_LANE_Y, 0, 5.0)) for x in np.arange(17, end_m, 110)]
    return Scene(ground, solids, actors)


def _pick(colours: tuple[Colour, ...], rng: Generator) -> Colour:
    return colours[rng.integers(len(colours))]


def _any_car(motion: Motion, rng: Generator) -> Actor:
    size = rng.uniform(3.8, 4.6), rng.uniform(1.65, 1.85), rng.uniform(1.42, 1.62)
    return car(motion, size, _pick(PAINTS, rng))


def _lamp(foot: Array, side: int, rng: Generator) -> list[Solids]:
    arm = box(foot + np.array([0, -side * 0.7, 6.0]), (0.2, 1.6, 0.12), label=labels.POLE)
    return [cylinder(foot, 0.08, 6.0), arm]


def _tree(foot: Array, side: int, rng: Generator) -> list[Solids]:
    radius = rng.uniform(1.5, 2.1)
    crown = foot + np.array([0, 0, 2.9 + radius])
    offsets, greens = rng.uniform(-0.6, 0.6, (4, 3)) * radius, rng.integers(115, 160, 5).tolist()
    leaves = [sphere(crown, radius, colour=(55, greens.pop(), 75))]
    leaves += [sphere(crown + at, 0.65 * radius, colour=(55, greens.pop(), 75)) for at in offsets]
    return [cylinder(foot, 0.18, 3.4, labels.TRUNK, (50, 75, 105)), *leaves]


def _wall(foot: Array, side: int, rng: Generator) -> list[Solids]:
    # Half of it is buried, so that no gap opens on a slope.
    size = rng.uniform(7, 12), 0.3, 2 * rng.uniform(1.0, 1.6)
    return [box(foot, size, label=labels.FENCE, colour=(105, 120, 165))]


def _house(foot: Array, side: int, rng: Generator) -> list[Solids]:
    bays, floors = rng.integers(3, 6), rng.integers(2, 5)
    length, depth, height = 3.0 * bays, 9.0, 3.0 * floors + 0.6
    windows = [
        box(foot + np.array([3 * bay - 1.5 * (bays - 1), -side * depth / 2, 3 * floor + 2]),
            (1.5, 0.04, 1.4), colour=(110, 85, 65))
        for bay in range(bays)
        for floor in range(floors)
    ]  # fmt: skip
    roof = box(
        foot + np.array([0, 0, height]), (length + 0.6, depth + 0.6, 0.3), colour=(80, 85, 110)
    )
    return [box(foot, (length, depth, 2 * height), colour=_pick(PLASTERS, rng)), roof, *windows]
