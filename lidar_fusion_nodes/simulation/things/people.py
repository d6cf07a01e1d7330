"""People with jointed limbs, and bicycles and motorcycles with or without a rider."""

from __future__ import annotations

import math
from itertools import pairwise
from random import Random

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import SKIN, Actor
from lidar_fusion_nodes.simulation.materials import Material
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.solids import CYLINDER, ELLIPSOID, ROUNDED
from lidar_fusion_nodes.simulation.things.assembly import SIDES, Assembly, Point, Surface, actor

# As shares of a person's height.
THIGH, SHIN, SPINE, UPPER_ARM, FOREARM, HEAD = 0.245, 0.27, 0.31, 0.18, 0.21, 0.135
POSES = ('walking', 'standing', 'sitting', 'crouching')
Bend = tuple[float, float]  # of a limb's upper and lower half: radians forward from hanging down


def any_person(motion: Motion, rng: Random, pose: str = '') -> Actor:
    """Without a `pose` from POSES, someone who moves walks, and most of the others stand."""
    body = Assembly(rng)
    pose = pose or ('walking' if motion.speed_mps else rng.choices(POSES, (10, 20, 2, 1))[0])
    height = rng.uniform(1.1, 1.5) if body.chance(0.04) else rng.gauss(1.72, 0.09)
    lean, swing = rng.uniform(-0.03, 0.12), rng.uniform(-0.45, 0.45)
    if pose == 'walking':
        legs = [(side * swing + 0.08, side * swing - rng.uniform(0, 0.45)) for side in SIDES]
    elif pose == 'standing':
        legs = [(0.15 * side * swing, 0.15 * side * swing) for side in SIDES]
    elif pose == 'sitting':
        legs = [(1.5, rng.uniform(-0.3, 0.5)) for _ in SIDES]
    else:
        legs, lean = [(1.5, -1.0)] * 2, rng.uniform(0.3, 0.8)
    arms = [
        (-0.6 * side * swing, rng.uniform(0.8, 2.4) if body.chance(0.3) else 0.25 - side * swing)
        for side in SIDES
    ]
    hip_m = height * max(THIGH * math.cos(upper) + SHIN * math.cos(lower) for upper, lower in legs)
    _figure(body, height, (0, 0, hip_m + 0.03), lean, legs, arms)
    if pose in POSES[:2] and body.chance(0.2):  # a long coat or a skirt
        coat = _cloth(body)
        body.block(0, 0, (0.34, 0.44, 0.5 * height), coat, 0.25 * height, ROUNDED)
    if body.chance(0.15):
        bag = body.matt(labels.PERSON, 0.05, 0.6)
        body.block(0, 0.3, (0.38, 0.15, 0.35), bag, hip_m * rng.uniform(0.4, 0.9), ROUNDED)
    return actor('person', labels.PERSON, motion, person=body)


def any_cycle(motion: Motion, rng: Random, ridden: bool, motorised: bool = False) -> Actor:
    cycle = Assembly(rng)
    seat_m = _motorcycle(cycle) if motorised else _bicycle(cycle)
    name = 'motorcycle' if motorised else 'bicycle'
    if not ridden:
        label = labels.MOTORCYCLE if motorised else labels.BICYCLE
        return actor(name, label, motion, **{name: cycle})
    rider, crank = Assembly(rng), 0.0 if motorised else rng.uniform(-0.35, 0.35)
    thigh = 1.25 if motorised else 0.85
    legs = [(thigh + side * crank, -0.25) for side in SIDES]
    lean, arms = rng.uniform(0.1, 0.8), [(0.6, 1.0)] * 2
    _figure(rider, rng.gauss(1.74, 0.08), (-0.25, 0, seat_m + 0.05), lean, legs, arms)
    if motorised and rider.chance(0.2):  # a passenger
        _figure(rider, rng.gauss(1.65, 0.08), (-0.6, 0, seat_m + 0.1), 0.1, legs, arms)
    label = labels.MOTORCYCLIST if motorised else labels.BICYCLIST
    return actor(name if motorised else 'cyclist', label, motion, person=rider, **{name: cycle})


def _figure(
    body: Assembly, height_m: float, hip: Point, lean: float, legs: list[Bend], arms: list[Bend]
) -> None:
    girth = body.rng.uniform(0.88, 1.3) * height_m / 1.75
    top, trousers = _cloth(body), _cloth(body)
    x, _, z = hip

    def spine(share: float, y: float = 0.0, back_m: float = 0.0) -> Point:
        length_m = share * SPINE * height_m
        return x + length_m * math.sin(lean) - back_m, y, z + length_m * math.cos(lean)

    body.rod(spine(-0.25), spine(1.05), 0.26 * girth, top, 0.38 * girth, ROUNDED)
    skin = Surface(labels.PERSON, SKIN, Material(body.log_uniform(0.1, 0.5)))
    body.add(ELLIPSOID, spine(1.25), (0.21, 0.17, HEAD * height_m + 0.03), skin)
    if body.chance(0.2):
        rucksack = body.matt(labels.PERSON, 0.05, 0.6)
        body.rod(spine(0.15, 0, 0.2), spine(0.95, 0, 0.18), 0.2, rucksack, 0.3, ROUNDED)
    for side, leg, arm in zip(SIDES, legs, arms, strict=True):
        halves = (THIGH * height_m, 0.17 * girth), (SHIN * height_m, 0.125 * girth)
        splay = side * body.rng.uniform(0, 0.1)
        ankle = _limb(body, spine(0, side * 0.09 * girth), halves, leg, splay, trousers)
        body.add(
            ELLIPSOID, (ankle[0] + 0.06, ankle[1], ankle[2] + 0.02), (0.28, 0.1, 0.1), trousers
        )
        halves = (UPPER_ARM * height_m, 0.11 * girth), (FOREARM * height_m, 0.085 * girth)
        splay = side * body.rng.uniform(0, 0.2)
        _limb(body, spine(0.92, side * 0.19 * girth), halves, arm, splay, top)


def _cloth(body: Assembly) -> Surface:
    """Most dyes are pale in the near infrared, even those that look black."""
    darkest = 0.04 if body.chance(0.25) else 0.2
    return body.matt(labels.PERSON, darkest, 0.9)


def _limb(
    body: Assembly,
    joint: Point,
    halves: tuple[tuple[float, float], ...],
    bend: Bend,
    splay: float,
    cloth: Surface,
) -> Point:
    """Each half is a length and a thickness. Returns where the limb ends."""
    for (length_m, thickness_m), angle in zip(halves, bend, strict=True):
        x, y, z = joint
        end = x + length_m * math.sin(angle), y + length_m * splay, z - length_m * math.cos(angle)
        body.rod(joint, end, thickness_m, cloth)
        joint = end
    return joint


def _bicycle(cycle: Assembly) -> float:
    """Returns the saddle's height."""
    radius, saddle_m = cycle.rng.uniform(0.3, 0.36), cycle.rng.uniform(0.85, 1.0)
    frame, rubber = cycle.paint(labels.BICYCLE), cycle.matt(labels.BICYCLE, 0.04, 0.3)
    spokes = cycle.metal(labels.BICYCLE, opacity=cycle.rng.uniform(0.1, 0.4))
    for hub_x in (-0.54, 0.54):
        cycle.wheel(hub_x, 0, radius, 0.03, spokes)
        turns = (step * math.pi / 4 for step in range(9))
        rim = [(hub_x + radius * math.cos(a), 0, radius * (1 + math.sin(a)) + 0.02) for a in turns]
        for start, end in pairwise(rim):
            cycle.rod(start, end, 0.055, rubber)
    rear, crank, front = (-0.54, 0, radius), (-0.1, 0, 0.28), (0.54, 0, radius)
    saddle, stem = (-0.26, 0, saddle_m), (0.36, 0, saddle_m + 0.05)
    for start, end in pairwise((crank, rear, saddle, crank, stem, front)):
        cycle.rod(start, end, 0.055, frame)
    cycle.rod((-0.22, 0, saddle_m - 0.15), (0.38, 0, saddle_m - 0.1), 0.05, frame)
    cycle.block(0.36, 0, (0.05, 0.58, 0.05), rubber, stem[2])
    cycle.add(ELLIPSOID, saddle, (0.28, 0.18, 0.09), rubber)
    if cycle.chance(0.3):  # a basket or panniers
        cycle.block(cycle.rng.choice((-0.6, 0.6)), 0, (0.35, 0.35, 0.25), rubber, 0.68)
    return saddle_m


def _motorcycle(cycle: Assembly) -> float:
    """Returns the seat's height."""
    uniform = cycle.rng.uniform
    radius, axle_x, seat_m = uniform(0.23, 0.32), uniform(0.62, 0.76), uniform(0.74, 0.85)
    paint, rubber = cycle.paint(labels.MOTORCYCLE), cycle.matt(labels.MOTORCYCLE, 0.03, 0.15)
    for end in SIDES:
        cycle.wheel(end * axle_x, 0, radius, 0.14, rubber)
    cycle.block(0, 0, (0.9, 0.42, uniform(0.2, 0.5)), cycle.metal(labels.MOTORCYCLE), 0.18, ROUNDED)
    cycle.block(-0.4, 0, (1.05, 0.36, 0.36), rubber, seat_m - 0.36, ROUNDED)
    fairing_m = uniform(0.2, 0.6)
    cycle.rod((axle_x - 0.1, 0, 0.35), (0.35, 0, uniform(1, 1.3)), 0.3, paint, fairing_m, ROUNDED)
    cycle.add(CYLINDER, (0.33, 0, 1.03), (0.06, 0.06, 0.72), rubber, roll=math.pi / 2)
    if cycle.chance(0.4):  # a top case
        cycle.block(-0.85, 0, (0.42, 0.45, 0.3), paint, seat_m + 0.03, ROUNDED)
    return seat_m
