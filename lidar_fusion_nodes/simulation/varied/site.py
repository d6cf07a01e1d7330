"""A scene under construction, which keeps things from standing in one another."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from lidar_fusion_nodes.simulation.actors import Actor
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.things.assembly import Assembly, Point
from lidar_fusion_nodes.simulation.things.people import any_person
from lidar_fusion_nodes.simulation.things.structures import Stretch

CELL_M = 0.5
STRETCH_M = 3.0  # a boundary follows the ground in steps of about this length


class Kind(NamedTuple):
    """A kind of thing that stands still."""

    build: Callable[[Assembly, float], None]  # of a given width
    least_m: float
    most_m: float
    weight: float = 1.0  # how common it is among the kinds that it is listed with


class Site:
    def __init__(self, ground: Ground, rng: Random) -> None:
        self.ground, self.rng = ground, rng
        self.still = Assembly(rng)
        self.actors: list[Actor] = []
        self._taken: set[tuple[float, float]] = set()

    def scene(self) -> Scene:
        return Scene(self.ground, [self.still.solids()], self.actors)

    def claim(
        self, x: float, y: float, yaw: float, length_m: float, width_m: float, force: bool = False
    ) -> bool:
        """Take a rectangle of ground if it is free, and set the frame of `still` on its middle."""
        cos, sin = math.cos(yaw), math.sin(yaw)
        across = list(_samples(width_m))
        cells = {
            ((x + cos * a - sin * b) // CELL_M, (y + sin * a + cos * b) // CELL_M)
            for a in _samples(length_m)
            for b in across
        }
        if not (force or self._taken.isdisjoint(cells)):
            return False
        self._taken |= cells
        self.still.place(x, y, float(self.ground.height(x, y)), yaw)
        return True

    def put(self, kinds: Sequence[Kind], x: float, y: float, yaw: float | None = None) -> None:
        """One of the kinds, if there is room for it."""
        kind = self.rng.choices(kinds, [kind.weight for kind in kinds])[0]
        width_m = self.still.log_uniform(kind.least_m, kind.most_m)
        if self.claim(x, y, self.any_yaw() if yaw is None else yaw, 0.8 * width_m, 0.6 * width_m):
            kind.build(self.still, width_m)

    def admit(self, actor: Actor) -> None:
        """If there is room where it starts."""
        if self.claim(actor.motion.x, actor.motion.y, actor.motion.yaw, *actor.size[:2]):
            self.actors.append(actor)

    def group(self, x: float, y: float, yaw: float, pace_mps: float = 0.0) -> None:
        """One person or a few, side by side."""
        for number in range(self.rng.choices((1, 2, 3, 4), (12, 5, 2, 1))[0]):
            aside_m = number * self.rng.uniform(0.6, 0.8)
            at_x = x - aside_m * math.sin(yaw) + self.rng.gauss(0, 0.15)
            at_y = y + aside_m * math.cos(yaw)
            motion = Motion(at_x, at_y, yaw if pace_mps else self.any_yaw(), pace_mps)
            self.admit(any_person(motion, self.rng))

    def line(self, stretch: Stretch, start: Point, end: Point, gaps: float = 0.0) -> None:
        """A boundary. `gaps` is the share of it that is left open."""
        dx, dy = end[0] - start[0], end[1] - start[1]
        count = max(1, round(math.hypot(dx, dy) / STRETCH_M))
        length_m = math.hypot(dx, dy) / count
        for number in range(count):
            share = (number + 0.5) / count
            at = start[0] + share * dx, start[1] + share * dy, math.atan2(dy, dx)
            if not self.still.chance(gaps) and self.claim(*at, length_m - 2 * CELL_M, 0.4):
                stretch(length_m)

    def row(self, start_m: float, end_m: float, least_m: float, most_m: float) -> Iterator[float]:
        """Positions at random spacings."""
        at = start_m + self.rng.uniform(0, most_m)
        while at < end_m:
            yield at
            at += self.rng.uniform(least_m, most_m)

    def any_yaw(self) -> float:
        return self.rng.uniform(-math.pi, math.pi)


def _samples(extent_m: float) -> Iterator[float]:
    count = max(1, math.ceil(extent_m / CELL_M))
    return (((number + 0.5) / count - 0.5) * extent_m for number in range(count))
