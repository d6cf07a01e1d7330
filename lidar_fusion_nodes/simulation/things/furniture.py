"""Poles and signs, and the things of a road user's size that are none. `width_m` is along x."""

from __future__ import annotations

import math

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.solids import BOX, CYLINDER, ELLIPSOID, ROUNDED
from lidar_fusion_nodes.simulation.things import plants
from lidar_fusion_nodes.simulation.things.assembly import SIDES, Assembly, Surface


def lamp(thing: Assembly, width_m: float) -> None:
    """Or a utility pole. Its arm reaches toward -y."""
    steel, height = thing.metal(labels.POLE), thing.rng.uniform(3.5, 10)
    thing.post(0, 0, width_m, height, steel)
    _attachment(thing)
    tip = 0, -thing.rng.uniform(0.1, 0.3) * height, height + 0.3
    if thing.chance(0.6):
        thing.rod((0, 0, height), tip, 0.09, steel)
        thing.add(ELLIPSOID, tip, (0.3, 0.8, 0.2), steel)
    elif thing.chance(0.4):  # a traffic light
        thing.block(0.2, 0, (0.3, 0.32, 0.95), thing.matt(labels.POLE, 0.04, 0.3), 2.2)


def sign(thing: Assembly, width_m: float) -> None:
    """It faces -x."""
    steel, face = thing.metal(labels.POLE), thing.reflector(labels.SIGN)
    top = thing.rng.uniform(2.2, 3.6) if thing.chance(0.65) else thing.rng.uniform(0.9, 2)
    wide = width_m > 1.1
    if not wide:
        _attachment(thing)
    top += wide * thing.rng.uniform(-0.2, 0.6) * width_m
    for y in (-0.35 * width_m, 0.35 * width_m) if wide else (0,):
        thing.post(0, y, thing.rng.uniform(0.06, 0.11), top, steel)
    for _ in range(1 if wide or top < 2.2 else thing.rng.randint(1, 2)):
        height = min(width_m * thing.rng.uniform(0.4, 1.2), 0.6 * top)
        shape = BOX if wide else thing.rng.choice((BOX, CYLINDER))
        for x, surface in ((-0.07, face), (-0.05, steel._replace(label=labels.SIGN))):
            size = height, width_m, 0.02
            thing.add(shape, (x, 0, top - height / 2), size, surface, pitch=math.pi / 2)
        top -= height + 0.05


def bollard(thing: Assembly, width_m: float) -> None:
    """Or a delineator post or a hydrant."""
    height, skin = thing.rng.uniform(0.6, 1.4), thing.matt(labels.POLE, 0.06, 0.9)
    thing.post(0, 0, width_m, height, skin)
    if thing.chance(0.25):
        thing.block(0, 0, (width_m + 0.15, width_m, 0.2), skin, 0.7 * height, ROUNDED)
    if thing.chance(0.4):
        thing.block(0, 0, (width_m, width_m, 0.15), thing.reflector(labels.POLE), height - 0.25)


def bins(thing: Assembly, width_m: float) -> None:
    """Wheelie bins or drums in a row."""
    count, height = max(1, round(width_m / 0.65)), thing.rng.uniform(0.8, 1.25)
    shape = thing.rng.choice((BOX, BOX, ROUNDED, CYLINDER))
    for number in range(count):
        x, plastic = ((number + 0.5) / count - 0.5) * width_m, _skin(thing)
        size = 0.88 * width_m / count, thing.rng.uniform(0.5, 0.75), height
        thing.block(x, 0, size, plastic, 0.02, shape)
        thing.block(x, 0, (size[0] + 0.05, size[1] + 0.05, 0.1), plastic, height - 0.04, ROUNDED)


def cabinet(thing: Assembly, width_m: float) -> None:
    """A switch box, a ticket machine, a cupboard or an advertising column."""
    size = width_m, min(thing.rng.uniform(0.3, 0.8), width_m), thing.rng.uniform(0.7, 2.2)
    if thing.chance(0.15):
        thing.post(0, 0, width_m, size[2] + width_m, _skin(thing))
    else:
        thing.block(0, 0, size, _skin(thing))


def box_on_post(thing: Assembly, width_m: float) -> None:
    """A letter box, a litter bin, a parking meter or a notice board."""
    skin, foot_m = _skin(thing), thing.rng.uniform(0.4, 1.2)
    thing.post(0, 0, 0.08, foot_m, skin)
    size = width_m, thing.rng.uniform(0.05, 0.4), thing.rng.uniform(0.3, 0.9)
    thing.block(0, 0, size, skin, foot_m, thing.rng.choice((BOX, CYLINDER)))


def container(thing: Assembly, width_m: float) -> None:
    """From a dumpster to a freight container."""
    skin, scale = _skin(thing), min(width_m, 4.5)
    size = width_m, scale * thing.rng.uniform(0.4, 0.6), 0.7 + scale * thing.rng.uniform(0.15, 0.42)
    thing.block(0, 0, size, skin)
    thing.block(0, 0, (size[0] + 0.1, size[1] + 0.1, 0.1), skin, size[2] - 0.1)


def pile(thing: Assembly, width_m: float) -> None:
    """Boxes, sacks, rocks or building material."""
    uniform, shape = thing.rng.uniform, thing.rng.choice((BOX, BOX, ELLIPSOID))
    skin = thing.matt(labels.OTHER_OBJECT)
    for _ in range(thing.rng.randint(1, 5)):
        x, y, z = uniform(-0.3, 0.3) * width_m, uniform(-0.2, 0.2) * width_m, 0.0
        for _ in range(thing.rng.randint(1, 3) if shape == BOX else 1):
            size = width_m * uniform(0.3, 0.6), width_m * uniform(0.25, 0.5), uniform(0.25, 0.75)
            thing.add(shape, (x, y, z + 0.45 * size[2]), size, skin, thing.rng.gauss(0, 0.2))
            z += size[2]


def seat(thing: Assembly, width_m: float) -> None:
    """A chair, a bench or a sofa."""
    skin, padding = _skin(thing), thing.rng.choice((0.05, 0.08, 0.25))
    _legs(thing, width_m, 0.45, 0.44, skin)
    thing.block(0, 0, (width_m, 0.45 + padding, padding), skin, 0.47 - padding)
    back = width_m, padding, thing.rng.uniform(0.25, 0.65)
    thing.block(0, 0.24, back, skin, 0.55, thing.rng.choice((BOX, ROUNDED)))


def table(thing: Assembly, width_m: float) -> None:
    skin, depth, height = _skin(thing), thing.rng.uniform(0.6, 1.0), thing.rng.uniform(0.68, 1.05)
    _legs(thing, width_m, depth, height, skin)
    thing.block(0, 0, (width_m, depth, 0.05), skin, height)
    for _ in range(thing.rng.randrange(3)):
        size = [thing.rng.uniform(0.08, 0.5) for _ in range(3)]
        thing.block(thing.rng.uniform(-0.4, 0.4) * width_m, 0, size, _skin(thing), height)


def shelves(thing: Assembly, width_m: float) -> None:
    frame, depth, step = _skin(thing), thing.rng.uniform(0.3, 0.9), thing.rng.uniform(0.4, 0.7)
    levels = thing.rng.randint(2, 4)
    _legs(thing, width_m, depth, levels * step, frame)
    for level in range(levels + 1):
        thing.block(0, 0, (width_m, depth, 0.04), frame, level * step)
        goods = width_m * thing.rng.uniform(0.2, 0.7), 0.9 * depth, 0.7 * step
        x = thing.rng.uniform(-0.5, 0.5) * (width_m - goods[0])
        thing.block(x, 0, goods, _skin(thing), level * step)


def oddity(thing: Assembly, width_m: float) -> None:
    """Shapes put together at random. They stand for all that has no model of its own."""
    uniform, height = thing.rng.uniform, thing.rng.uniform(0.7, 2.4)
    skin, depth = _skin(thing), width_m * uniform(0.1, 0.8)
    for _ in range(thing.rng.randint(1, 4)):
        foot, head = ((uniform(-0.5, 0.5) * width_m, uniform(-0.5, 0.5) * depth) for _ in range(2))
        head = foot if thing.chance(0.6) else head
        thing.rod((*foot, 0), (*head, height * uniform(0.6, 1)), uniform(0.04, 0.14), skin)
    for _ in range(thing.rng.randint(1, 4)):
        size = width_m * uniform(0.2, 1), depth * uniform(0.1, 1), height * uniform(0.08, 0.7)
        shape = thing.rng.choice((BOX, BOX, BOX, CYLINDER, ELLIPSOID))
        x, z = uniform(-0.5, 0.5) * (width_m - size[0]), uniform(0, height - size[2])
        thing.block(x, 0, size, _skin(thing) if thing.chance(0.3) else skin, z, shape)


def board(thing: Assembly, width_m: float) -> None:
    """A poster, a barrier at road works, or a shop's sandwich board."""
    face = thing.reflector(labels.OTHER_OBJECT) if thing.chance(0.3) else _skin(thing)
    top, spread = thing.rng.uniform(0.8, 1.5) + 0.3 * width_m, thing.rng.choice((0, 0, 0.3))
    legs, foot = _skin(thing), top * thing.rng.uniform(0.05, 0.7)
    for side in SIDES:
        lower_edge = 0, side * (0.01 + spread * (1 - foot / top)), foot
        thing.rod(lower_edge, (0, 0, top), 0.03, face, width_m, BOX)
        for end in SIDES:
            x = end * width_m / 2
            thing.rod((x, side * spread, 0), (x, 0, top), 0.05, legs)


def planter(thing: Assembly, width_m: float) -> None:
    pot_m, shape = thing.rng.uniform(0.3, 0.7), thing.rng.choice((BOX, CYLINDER))
    thing.block(0, 0, (0.7 * width_m, 0.7 * width_m, pot_m), _skin(thing), 0, shape)
    size = width_m, width_m, thing.rng.uniform(0.4, 1.4)
    thing.block(0, 0, size, plants.foliage(thing, 0.05, 0.5), 0.8 * pot_m, ELLIPSOID)


def _attachment(pole: Assembly) -> None:
    """Some poles carry a poster or a litter bin, or have a thick base."""
    uniform = pole.rng.uniform
    if pole.chance(0.25):
        size = uniform(0.1, 0.6), uniform(0.3, 0.8), uniform(0.4, 1.3)
        pole.block(0.1, 0, size, _skin(pole), uniform(0, 0.8), pole.rng.choice((BOX, CYLINDER)))


def _skin(thing: Assembly) -> Surface:
    return thing.any_finish(labels.OTHER_OBJECT)


def _legs(thing: Assembly, width_m: float, depth_m: float, top_m: float, skin: Surface) -> None:
    for end in SIDES:
        for side in SIDES:
            thing.post(end * (width_m / 2 - 0.03), side * (depth_m / 2 - 0.03), 0.05, top_m, skin)
