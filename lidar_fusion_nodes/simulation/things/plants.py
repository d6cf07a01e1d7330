"""Foliage is a cloud that rays get a random way into, and may pass through."""

from __future__ import annotations

import math

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.materials import Material
from lidar_fusion_nodes.simulation.solids import BOX, ELLIPSOID, ROUNDED
from lidar_fusion_nodes.simulation.things.assembly import FOOTING_M, Assembly, Point, Surface


def foliage(plant: Assembly, densest_m: float, sparsest_m: float) -> Surface:
    """With a mean free path between the two."""
    material = Material(
        plant.leaf_reflectance * plant.log_uniform(0.55, 1.4),
        free_path_m=plant.log_uniform(densest_m, sparsest_m),
    )
    return Surface(labels.VEGETATION, (55, plant.rng.randint(105, 165), 75), material)


def bush(plant: Assembly, width_m: float) -> None:
    uniform = plant.rng.uniform
    size = width_m, width_m * uniform(0.55, 1), min(width_m * uniform(0.4, 1.4), 4.5)
    if plant.chance(0.3):  # clipped
        shape = plant.rng.choice((ELLIPSOID, ROUNDED))
        plant.block(0, 0, size, foliage(plant, 0.03, 0.12), -uniform(0, 0.3) * size[2], shape)
    else:
        _clumps(plant, (0, 0, 0.4 * size[2]), size, foliage(plant, 0.06, 0.7), 7)


def conifer(plant: Assembly, width_m: float) -> None:
    """From a thuja the size of a person to a spruce."""
    height, tiers = width_m * plant.rng.uniform(1.6, 3.5), 4
    needles = foliage(plant, 0.04 * width_m, 0.2 * width_m)
    for tier in range(tiers):
        across = width_m * (1 - tier / (tiers + 0.5))
        size = across, across, 2 * height / (tiers + 1)
        plant.block(0, 0, size, needles, height * (tier - 0.2) / (tiers + 1), ELLIPSOID)
    plant.post(0, 0, 0.06 * width_m, 0.7 * height, plant.matt(labels.TRUNK, 0.15, 0.5))


def tree(plant: Assembly) -> None:
    uniform, gauss = plant.rng.uniform, plant.rng.gauss
    crown_m, bark = plant.log_uniform(1.8, 11), plant.matt(labels.TRUNK, 0.1, 0.8, 0.04)
    trunk_m = crown_m * uniform(0.04, 0.11)
    fork = gauss(0, 0.15), gauss(0, 0.15), uniform(0.9, 2.2) + 0.1 * crown_m
    plant.rod((0, 0, -FOOTING_M), fork, trunk_m, bark)
    if plant.chance(0.15):  # a second stem
        plant.rod((0, 0, 0), (gauss(0, 0.5), gauss(0, 0.5), fork[2] + 1), 0.7 * trunk_m, bark)
    elif plant.chance(0.15):  # ivy or shoots
        girth_m, top_m = trunk_m + uniform(0.1, 0.5), uniform(0.4, 1) * fork[2]
        plant.post(0, 0, girth_m, top_m, foliage(plant, 0.04, 0.3))
    size = crown_m, crown_m, crown_m * uniform(0.7, 1.4)
    if plant.chance(0.25):  # pollarded or a fruit tree: low and wide
        size = crown_m, crown_m, crown_m * uniform(0.3, 0.6)
    middle = fork[0], fork[1], fork[2] + uniform(0.25, 0.5) * size[2]
    for _ in range(plant.rng.randint(1, 5)):
        tip = gauss(0, 0.22 * crown_m), gauss(0, 0.22 * crown_m), middle[2] + gauss(0, 0.3)
        plant.rod(fork, tip, 0.45 * trunk_m, bark)
    _clumps(plant, middle, size, foliage(plant, 0.2, 2.5), 10)


def hedge(plant: Assembly, length_m: float, size: Point, leaves: Surface, wildness: float) -> None:
    """A stretch along x. `size` is its thickness and height, and `wildness` 0 if it is trimmed."""
    thickness, height = size
    gauss, top = plant.rng.gauss, height + plant.rng.gauss(0, 0.03)
    if not wildness:
        plant.block(0, 0, (length_m, thickness, top + FOOTING_M), leaves, -FOOTING_M, BOX)
        return
    plant.block(0, 0, (1.35 * length_m, thickness, 2 * top), leaves, -top, ROUNDED)
    for _ in range(math.ceil(1.5 * length_m)):
        x, z = plant.rng.uniform(-0.5, 0.5) * length_m, height * plant.rng.uniform(0.3, 0.85)
        clump = [thickness * plant.rng.uniform(0.6, 1 + wildness) for _ in range(3)]
        plant.add(ELLIPSOID, (x, gauss(0, 0.3 * wildness * thickness), z), clump, leaves)


def shoot(plant: Assembly, width_m: float) -> None:
    """A sapling, a tall weed or a clipped column, of about a person's size."""
    height, leaves = plant.rng.uniform(0.7, 2.4), foliage(plant, 0.03, 0.5)
    plant.post(0, 0, 0.05, 0.7 * height, plant.matt(labels.TRUNK))
    if plant.chance(0.4):
        shape = plant.rng.choice((ELLIPSOID, ROUNDED))
        plant.block(0, 0, (width_m, width_m, height), leaves, -0.1, shape)
    else:
        _clumps(plant, (0, 0, 0.55 * height), (width_m, width_m, height), leaves, 5)


def tall_grass(plant: Assembly, width_m: float) -> None:
    """Or weeds, or a flower bed."""
    size = width_m, width_m * plant.rng.uniform(0.3, 1), plant.log_uniform(0.6, 2.4)
    _clumps(plant, (0, 0, 0), size, foliage(plant, 0.08, 1.2), 5)


def mound(plant: Assembly, width_m: float) -> None:
    """Grassed earth, which may be too steep to be taken for ground."""
    grass = foliage(plant, 0.02, 0.1)._replace(label=labels.TERRAIN)
    size = width_m, width_m * plant.rng.uniform(0.4, 1), width_m * plant.rng.uniform(0.15, 0.5)
    plant.add(ELLIPSOID, (0, 0, -0.15 * size[2]), size, grass)


def _clumps(plant: Assembly, center: Point, size: Point, leaves: Surface, count: int) -> None:
    uniform = plant.rng.uniform
    plant.add(ELLIPSOID, center, [0.75 * side for side in size], leaves)
    for _ in range(count):
        at = [mid + uniform(-0.33, 0.33) * side for mid, side in zip(center, size, strict=True)]
        clump = [uniform(0.2, 0.55) * side for side in size]
        plant.add(ELLIPSOID, at, clump, leaves, uniform(0, math.pi), uniform(-0.4, 0.4))
