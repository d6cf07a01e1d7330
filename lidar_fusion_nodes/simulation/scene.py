"""A world over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, apply, levelling
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import Actor
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import STEP_S
from lidar_fusion_nodes.simulation.solids import Solids

MAX_INSTANCE = 0xFFFF


@dataclass(frozen=True, eq=False)
class Placed:
    """An actor at one moment."""

    id: int  # its place in Scene.actors, from 1
    actor: Actor
    world_from_actor: Array
    center: Array  # of its box, in the world
    velocity: Array

    @property
    def instance(self) -> int:
        """The id, wrapped into the 16 bits that a label has for it."""
        return (self.id - 1) % MAX_INSTANCE + 1

    @cached_property
    def solids(self) -> Solids:
        body = Solids.join(list(self.actor.parts.values()))
        return body.moved(self.world_from_actor).labelled(self.actor.label | self.instance << 16)


@dataclass(frozen=True, eq=False)
class Moment:
    """The part of a scene that a sensor could see at one time."""

    ground: Ground | None
    solids: Solids  # the actors' too
    actors: list[Placed]

    def objects(self, frame_from_world: Array, up: tuple[float, float, float] = Z_UP) -> Objects:
        """The actors' true boxes, and velocities over the ground, in another frame."""
        rotation, placed = frame_from_world[:3, :3], self.actors
        center = apply(frame_from_world, np.reshape([p.center for p in placed], (-1, 3)))
        heading = np.reshape([p.world_from_actor[:3, 0] for p in placed], (-1, 3))
        heading = heading @ (levelling(up) @ rotation).T
        size = np.reshape([p.actor.size for p in placed], (-1, 3))
        return Objects(
            Boxes(center, size, np.arctan2(heading[:, 1], heading[:, 0]), up),
            [p.actor.name for p in placed],
            np.ones(len(placed)),
            np.array([p.id for p in placed], np.int64),
            np.reshape([p.velocity for p in placed], (-1, 3)) @ rotation.T,
        )


@dataclass(frozen=True, eq=False)
class Scene:
    ground: Ground | None = field(default_factory=Ground)  # None for no floor at all
    solids: Sequence[Solids] = ()
    actors: Sequence[Actor] = ()

    @cached_property
    def _still(self) -> Solids:
        return Solids.join(self.solids)

    def at(self, time_s: float, near: Array, reach_m: float) -> Moment:
        """What lies within `reach_m` of the world point `near`."""
        still = self._still
        still = still.take(np.linalg.norm(still.center - near, axis=1) < reach_m + still.radius())
        placed = []
        for number, actor in enumerate(self.actors, 1):
            if math.dist(actor.motion.position(time_s), near[:2]) < reach_m + actor.size[0]:
                times = time_s + STEP_S * np.array([-1, 0, 1])
                poses = actor.motion.poses(times, self.ground, actor.label == labels.PERSON)
                before, center, after = poses[:, :3] @ (0, 0, actor.size[2] / 2, 1)
                velocity = (after - before) / (2 * STEP_S)
                placed.append(Placed(number, actor, poses[1], center, velocity))
        return Moment(self.ground, Solids.join([still, *(p.solids for p in placed)]), placed)
