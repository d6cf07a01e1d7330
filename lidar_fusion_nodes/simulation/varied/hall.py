"""A random interior, for a robot that starts at the origin and has a clear way along +x."""

from __future__ import annotations

import math
from random import Random

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.things import furniture
from lidar_fusion_nodes.simulation.things.assembly import FOOTING_M, SIDES, Surface
from lidar_fusion_nodes.simulation.things.vehicles import any_car
from lidar_fusion_nodes.simulation.varied.site import Kind, Site

WAY_M = 1.0  # the width of the robot's way
GARAGE_M = 8.0  # a hall that reaches this far to a side may have cars there
FURNITURE = (
    Kind(furniture.seat, 0.42, 0.6, 4),
    Kind(furniture.seat, 1, 2.2),
    Kind(furniture.table, 0.7, 2.4, 3),
    Kind(furniture.cabinet, 0.4, 2, 3),
    Kind(furniture.shelves, 0.8, 3, 2),
    Kind(furniture.pile, 0.6, 2.5, 2),
    Kind(furniture.planter, 0.4, 1.1),
    Kind(furniture.bins, 0.35, 0.7),
    Kind(furniture.box_on_post, 0.3, 1.2, 0.7),
    Kind(furniture.oddity, 0.3, 2, 1.5),
)


def hall_scene(length_m: float = 10.0, seed: int = 0) -> Scene:
    """From a corridor or an office to a store or a garage, with people."""
    rng = Random(seed)
    site = Site(Ground(), rng)
    still, start, end = site.still, -rng.uniform(2, 12), length_m + rng.uniform(3, 15)
    walls_y = {side: side * still.log_uniform(1.2, 14) for side in SIDES}
    width, height = walls_y[1] - walls_y[-1], still.log_uniform(2.3, 7)
    middle, plaster = (walls_y[1] + walls_y[-1]) / 2, still.matt(labels.BUILDING, 0.25, 0.85)
    shell = end - start, width, height + FOOTING_M
    still.block((start + end) / 2, middle, shell, plaster, -FOOTING_M)
    site.claim(length_m / 2, 0, 0, length_m + 2 * WAY_M, WAY_M)

    for side, wall_y in walls_y.items():
        site.claim((start + end) / 2, wall_y + side * 0.6, 0, end - start, 1, force=True)
        if abs(wall_y) > GARAGE_M and still.chance(0.3):
            for x in site.row(start + 1.5, end - 1.5, 2.5, 5):
                site.admit(any_car(Motion(x, wall_y - side * 3.2, math.pi / 2), rng))
        _partitions(site, (start, end), wall_y, height, plaster)
        for x in site.row(start + 1, end - 1, 0.8, 5):
            _furnish(site, x, wall_y - side * rng.uniform(0.45, 0.8), (side < 0) * math.pi)

    def anywhere() -> tuple[float, float]:
        y = rng.uniform(walls_y[-1] + 0.4, walls_y[1] - 0.4)
        return rng.uniform(start + 0.6, end - 0.6), y

    for _ in range(rng.randint(5, 20)):
        x, y = anywhere()
        site.group(x, y, math.copysign(math.pi / 2, x - (start + end) / 2))
    for _ in range(round((end - start) * width * rng.uniform(0.01, 0.13))):
        _furnish(site, *anywhere())
    return site.scene()


def _furnish(site: Site, x: float, y: float, yaw: float | None = None) -> None:
    """With a piece that cannot reach into the robot's way, however it is turned."""
    if kinds := [kind for kind in FURNITURE if kind.most_m + WAY_M < 2 * abs(y)]:
        site.put(kinds, x, y, yaw)


def _partitions(
    site: Site, span: tuple[float, float], wall_y: float, height_m: float, plaster: Surface
) -> None:
    """Walls that reach from one side toward the robot's way, and columns."""
    rng, still = site.rng, site.still
    for x in site.row(*span, 2.5, 12):
        reach_m = rng.uniform(0.1, 1) * (abs(wall_y) - WAY_M)
        if still.chance(0.6):
            site.claim(x, wall_y - math.copysign(reach_m / 2, wall_y), 0, 0.15, reach_m, force=True)
            still.block(0, 0, (0.15, reach_m, rng.choice((height_m, height_m, 1.5))), plaster)
        elif site.claim(x, wall_y - math.copysign(reach_m, wall_y), 0, 0.5, 0.5):
            across_m = rng.uniform(0.2, 0.6)
            if still.chance(0.5):
                still.post(0, 0, across_m, height_m, plaster)
            else:
                still.block(0, 0, (across_m, across_m, height_m), plaster)
