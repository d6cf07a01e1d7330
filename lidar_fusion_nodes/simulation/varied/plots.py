"""What lies beside a road: gardens, terraces, car parks, yards, woods and fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.things import furniture, plants, structures
from lidar_fusion_nodes.simulation.things.assembly import SIDES
from lidar_fusion_nodes.simulation.things.people import any_cycle
from lidar_fusion_nodes.simulation.things.vehicles import any_car, any_truck
from lidar_fusion_nodes.simulation.varied.site import Kind, Site

DEPTH_M = 40.0
TREES = (Kind(lambda plant, _: plants.tree(plant), 0.5, 0.5),)
SHRUBS = (
    Kind(plants.bush, 0.6, 5, 6),
    Kind(plants.conifer, 0.5, 4, 1.5),
    Kind(plants.tall_grass, 1, 6, 2),
    Kind(plants.shoot, 0.3, 1.1, 3),
    Kind(plants.mound, 2, 9, 0.5),
)
POLES = (
    Kind(furniture.lamp, 0.1, 0.35, 3),
    Kind(furniture.sign, 0.4, 0.9, 3),
    Kind(furniture.sign, 1.1, 4, 1),
    Kind(furniture.bollard, 0.08, 0.28, 3),
)
CLUTTER = (
    Kind(furniture.bins, 0.5, 2.6, 3),
    Kind(furniture.cabinet, 0.35, 1.6, 3),
    Kind(furniture.box_on_post, 0.25, 1, 1.5),
    Kind(furniture.seat, 0.45, 2),
    Kind(furniture.table, 0.7, 2, 0.5),
    Kind(furniture.planter, 0.5, 1.4),
    Kind(furniture.pile, 0.8, 3),
    Kind(furniture.oddity, 0.3, 2.5, 4),
    Kind(furniture.board, 0.3, 2.5, 2),
    Kind(structures.pillar, 0.25, 1.5, 2),
)
BULKY = (
    Kind(furniture.container, 1.3, 7),
    Kind(furniture.pile, 1.5, 4.5),
    Kind(structures.shed, 2.2, 7, 2),
    Kind(furniture.oddity, 2, 5),
    Kind(furniture.board, 2, 5, 0.5),
)


@dataclass(frozen=True)
class Plot:
    """Its own coordinates run along the road from its start, and back from its front."""

    site: Site
    start_x: float
    length_m: float
    front_y: float
    side: int  # of the road: -1 right, 1 left

    def at(self, along_m: float, back_m: float) -> tuple[float, float]:
        return self.start_x + along_m, self.front_y + self.side * back_m

    def anywhere(self, near_m: float, far_m: float) -> tuple[float, float]:
        uniform = self.site.rng.uniform
        return self.at(uniform(0, self.length_m), uniform(near_m, far_m))

    def scatter(self, kinds: Sequence[Kind], per_10_m: float, near_m: float, far_m: float) -> None:
        """`per_10_m` is the mean number for each 10 m of frontage."""
        for _ in range(round(self.site.rng.uniform(0, 2) * per_10_m * self.length_m / 10)):
            self.site.put(kinds, *self.anywhere(near_m, far_m))

    def build(self, back_m: float, length_m: float, floors: int, askew: float = 0.0) -> None:
        site, depth_m = self.site, self.site.rng.uniform(7, 13)
        along_m = self.length_m / 2 + site.rng.uniform(-0.5, 0.5) * (self.length_m - length_m)
        middle, yaw = self.at(along_m, back_m + depth_m / 2), site.rng.gauss(0, askew)
        site.claim(*middle, yaw, length_m, depth_m, force=True)
        structures.building(site.still, length_m, depth_m, floors)

    def enclose(self, gaps: float, back_m: float = 0.4) -> None:
        """A boundary along the front, and perhaps one down a side."""
        site = self.site
        start, end = [self.at(0, back_m), self.at(self.length_m, back_m)][:: self.side]
        site.line(structures.any_boundary(site.still), start, end, gaps)
        if site.still.chance(0.6):
            far = self.at(0, back_m + site.rng.uniform(5, 22))
            site.line(structures.any_boundary(site.still), self.at(0, back_m + 1), far)

    def cross(self, stretch: structures.Stretch, near_m: float, far_m: float) -> None:
        """A boundary at any angle, as along a side road or a bend."""
        self.site.line(stretch, self.anywhere(near_m, far_m), self.anywhere(near_m, far_m), 0.1)

    def park(self, along_m: float, back_m: float, yaw: float) -> None:
        rng = self.site.rng
        yaw += rng.gauss(0, 0.04) + rng.choice((0, math.pi))
        self.site.admit(any_car(Motion(*self.at(along_m, back_m + rng.gauss(0, 0.2)), yaw), rng))


def garden(plot: Plot) -> None:
    rng = plot.site.rng
    setback_m = rng.uniform(2.5, 12)
    plot.build(setback_m, plot.length_m * rng.uniform(0.45, 0.8), rng.randint(1, 3), 0.1)
    for _ in range(rng.randrange(3)):
        plot.park(rng.uniform(0, plot.length_m), rng.uniform(2.5, 8), math.pi / 2)
    plot.enclose(gaps=0.15)
    plot.scatter(BULKY, 0.5, 2, 14)
    plot.scatter(CLUTTER, 1.3, 0.3, setback_m)
    plot.scatter(SHRUBS, 3, 1, setback_m + 3)
    plot.scatter(TREES, 1.2, 1, 20)
    _backdrop(plot)


def terrace(plot: Plot) -> None:
    site, rng = plot.site, plot.site.rng
    setback_m = rng.choice((0, 0, 1.5, 4))
    plot.build(setback_m, plot.length_m, rng.randint(2, 5))
    for along_m in site.row(0, plot.length_m, 2, 12):
        spot = plot.at(along_m, setback_m - rng.uniform(0.35, 0.7))
        if site.still.chance(0.3):
            site.group(*spot, math.pi / 2)
        elif site.still.chance(0.3):
            site.admit(any_cycle(Motion(*spot), rng, False, site.still.chance(0.25)))
        else:
            site.put(CLUTTER, *spot, 0)
    if setback_m:
        plot.scatter(SHRUBS, 1, 0, setback_m)


def car_park(plot: Plot) -> None:
    site, rng = plot.site, plot.site.rng
    yaw, filled = rng.choice((math.pi / 2, math.pi / 2, 1.0, -0.8)), rng.uniform(0.3, 0.9)
    if site.still.chance(0.5):
        plot.enclose(gaps=0.25)
    pitch_m = 2.5 / abs(math.sin(yaw))
    for back_m in (3.8, 14.5, 20)[: rng.randint(1, 3)]:
        for along_m in site.row(0, plot.length_m, pitch_m, pitch_m + 0.3):
            if site.still.chance(filled):
                plot.park(along_m, back_m, yaw)
    site.group(*plot.anywhere(6, 12), site.any_yaw())
    plot.scatter(POLES + TREES + SHRUBS, 1.5, 0, 24)
    _backdrop(plot)


def yard(plot: Plot) -> None:
    site, rng = plot.site, plot.site.rng
    plot.build(rng.uniform(10, 22), plot.length_m * rng.uniform(0.6, 1), rng.randint(1, 3), 0.2)
    if site.still.chance(0.6):
        plot.enclose(gaps=0.25)
    for vehicle in rng.choices((any_truck, any_car), k=2):
        site.admit(vehicle(Motion(*plot.anywhere(4, 12), site.any_yaw()), rng))
    plot.scatter(BULKY, 1, 2, 18)
    plot.scatter(CLUTTER + POLES, 2, 1, 15)
    plot.scatter(SHRUBS, 0.7, 1, 15)


def square(plot: Plot) -> None:
    site, rng = plot.site, plot.site.rng
    for _ in range(rng.randint(1, 7)):
        site.group(*plot.anywhere(0, 16), site.any_yaw())
    x, y = plot.anywhere(1, 8)
    motorised = site.still.chance(0.25)
    for number in range(rng.randrange(7)):
        parked = Motion(x + number * rng.uniform(0.75, 0.9), y, rng.gauss(math.pi / 2, 0.12))
        site.admit(any_cycle(parked, rng, False, motorised))
    plot.scatter(CLUTTER + POLES, 3, 0, 18)
    plot.scatter(TREES + SHRUBS, 1.5, 1, 22)
    plot.scatter(TREES, 1.5, 1, 25)
    plot.scatter(BULKY, 0.4, 1, 20)
    _backdrop(plot)


def side_street(plot: Plot) -> None:
    """It opens a long view, with cars seen from their ends and behind one another."""
    site, middle_m = plot.site, plot.length_m / 2
    for side in SIDES:
        along_m = middle_m + side * site.rng.uniform(4.5, 6)
        ends = plot.at(along_m, 1), plot.at(along_m, 1.3 * DEPTH_M)
        site.line(structures.any_boundary(site.still), *ends, gaps=0.25)
        for back_m in site.row(0, 1.3 * DEPTH_M, 5.5, 18):
            plot.park(middle_m + side * 2.5, back_m, math.pi / 2)
    plot.scatter(POLES + CLUTTER, 2, 0, 15)
    plot.scatter(TREES + SHRUBS, 2, 0, DEPTH_M)


def wood(plot: Plot) -> None:
    plot.scatter(TREES, 4, 1, 25)
    plot.scatter(SHRUBS, 6, 0, 10)
    plot.scatter((Kind(plants.bush, 3, 9), Kind(plants.conifer, 2.5, 6)), 2.5, 3, DEPTH_M)


def field(plot: Plot) -> None:
    if plot.site.still.chance(0.4):
        plot.enclose(0.05, plot.site.rng.uniform(0.5, 20))
    plot.scatter((Kind(plants.tall_grass, 1.5, 12, 4), Kind(plants.mound, 3, 14)), 2.5, 1, 25)
    plot.scatter(SHRUBS + TREES, 2, 2, 1.5 * DEPTH_M)
    plot.scatter(TREES, 1, 2, DEPTH_M)
    plot.scatter(POLES, 1, 0, DEPTH_M)
    if plot.site.still.chance(0.5):
        plot.cross(structures.guard_rail(plot.site.still), 3, 1.5 * DEPTH_M)


def _backdrop(plot: Plot) -> None:
    rng = plot.site.rng
    if rng.random() < 0.6:
        plot.build(rng.uniform(25, DEPTH_M), plot.length_m * 0.8, rng.randint(1, 4), 0.3)
    plot.cross(structures.any_boundary(plot.site.still), 10, DEPTH_M)
    plot.scatter((*TREES, Kind(plants.bush, 2, 7)), 1.2, 20, 1.3 * DEPTH_M)


USES = (garden, terrace, car_park, yard, square, side_street, wood, field)
