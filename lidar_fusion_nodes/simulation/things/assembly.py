"""Collects thousands of solids cheaply, and draws the surfaces that many things share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation.actors import Actor
from lidar_fusion_nodes.simulation.materials import Material
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.solids import BOX, CYLINDER, Colour, Solids

Point = Sequence[float]
SIDES = (-1, 1)
FOOTING_M = 0.6  # what stands on the ground reaches this far into it, so no gap opens on a slope


class Surface(NamedTuple):
    label: int
    colour: Colour
    material: Material


class Assembly:
    """Solids are given in the frame that `place` set last: x forward, z up from the ground."""

    def __init__(self, rng: Random) -> None:
        self.rng = rng
        self.leaf_reflectance = self.log_uniform(0.2, 0.9)  # by the season and the wavelength
        self._rows: list[tuple[float, ...]] = []
        self.place(0, 0, 0, 0)

    def place(self, x: float, y: float, z: float, yaw: float) -> None:
        self._frame = x, y, z, yaw, math.cos(yaw), math.sin(yaw)

    def shift(self, x: float, y: float) -> None:
        """Move the frame along its own axes."""
        x0, y0, z0, yaw, cos, sin = self._frame
        self.place(x0 + cos * x - sin * y, y0 + sin * x + cos * y, z0, yaw)

    def add(
        self,
        shape: int,
        center: Point,
        size: Point,
        surface: Surface,
        yaw: float = 0.0,
        pitch: float = 0.0,
        roll: float = 0.0,
    ) -> None:
        """A positive pitch lowers the solid's front."""
        x0, y0, z0, heading, cos, sin = self._frame
        x, y, z = center
        self._rows.append((
            shape, x0 + cos * x - sin * y, y0 + sin * x + cos * y, z0 + z, *size,
            heading + yaw, pitch, roll, surface.label, *surface.colour, *surface.material,
        ))  # fmt: skip

    def block(
        self, x: float, y: float, size: Point, surface: Surface, z: float = 0.0, shape: int = BOX
    ) -> None:
        """Upright, with its bottom at the height `z`."""
        self.add(shape, (x, y, z + size[2] / 2), size, surface)

    def post(self, x: float, y: float, width_m: float, top_m: float, surface: Surface) -> None:
        self.block(x, y, (width_m, width_m, top_m + FOOTING_M), surface, -FOOTING_M, CYLINDER)

    def rod(
        self,
        start: Point,
        end: Point,
        thickness_m: float,
        surface: Surface,
        width_m: float = 0.0,
        shape: int = CYLINDER,
    ) -> None:
        """From one point to another. `width_m` is level; without it the rod is round."""
        dx, dy, dz = (b - a for a, b in zip(start, end, strict=True))
        center = start[0] + dx / 2, start[1] + dy / 2, start[2] + dz / 2
        size = thickness_m, width_m or thickness_m, math.hypot(dx, dy, dz)
        yaw, pitch = math.atan2(dy, dx), math.atan2(math.hypot(dx, dy), dz)
        self.add(shape, center, size, surface, yaw, pitch)

    def wheel(self, x: float, y: float, radius_m: float, width_m: float, surface: Surface) -> None:
        size = 2 * radius_m, 2 * radius_m, width_m
        self.add(CYLINDER, (x, y, radius_m), size, surface, roll=math.pi / 2)

    def matt(
        self, label: int, low: float = 0.08, high: float = 0.8, relief_m: float = 0.015
    ) -> Surface:
        """Plaster, wood or cloth, with a reflectance between the two and at most this relief."""
        reflectance = self.rng.uniform(low**0.5, high**0.5) ** 2
        material = Material(reflectance, relief_m=relief_m * self.rng.random() ** 2)
        return Surface(label, self._tint(reflectance, 25), material)

    def paint(self, label: int) -> Surface:
        """From a glossy black that returns next to nothing, up to a dusty white."""
        uniform = self.rng.uniform
        if self.chance(0.25):
            reflectance, gloss = uniform(0.25, 0.9), uniform(0, 0.4)
        else:
            reflectance, gloss = self.log_uniform(0.015, 0.6), uniform(0.35, 0.95)
        material = Material(reflectance, gloss, relief_m=uniform(0, 0.02))
        return Surface(label, self._tint(reflectance, 45), material)

    def metal(self, label: int, opacity: float = 1.0) -> Surface:
        reflectance, gloss = self.log_uniform(0.05, 0.7), self.rng.uniform(0, 0.8)
        material = Material(reflectance, gloss, opacity, relief_m=self.rng.uniform(0, 0.02))
        return Surface(label, (135, 135, 135), material)

    def any_finish(self, label: int) -> Surface:
        """Much that is no vehicle is as dark and as glossy as one."""
        return self.rng.choices((self.matt, self.metal, self.paint), (6, 2, 2))[0](label)

    def glass(self, label: int) -> Surface:
        """Some rays pass, and most of the others are mirrored away."""
        material = Material(self.log_uniform(0.003, 0.1), 0.85, self.rng.uniform(0.15, 0.9))
        return Surface(label, (75, 60, 45), material)

    def reflector(self, label: int) -> Surface:
        return Surface(label, (235, 235, 235), Material(self.log_uniform(0.8, 8)))

    def log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def solids(self) -> Solids:
        rows = np.array(self._rows, float).reshape(-1, 14 + len(Material()))
        shape, center, size, angles, label, colour, material = np.split(
            rows, [1, 4, 7, 10, 11, 14], axis=1
        )
        yaw, pitch, roll = angles.T
        return Solids(
            shape[:, 0].astype(int),
            center,
            size,
            _turns(yaw, 0, 1) @ _turns(pitch, 2, 0) @ _turns(roll, 1, 2),
            label[:, 0].astype(np.uint32),
            colour.astype(np.float32),
            material,
        )

    def _tint(self, reflectance: float, spread: float) -> Colour:
        grey = 240 * math.sqrt(reflectance)
        blue, green, red = (int(grey + self.rng.uniform(-spread, spread)) for _ in range(3))
        return min(abs(blue), 255), min(abs(green), 255), min(abs(red), 255)


def actor(name: str, label: int, motion: Motion, **parts: Assembly) -> Actor:
    """A road user, centred in the box that holds it. Parts go by their names in COCO."""
    built = {part: assembly.solids() for part, assembly in parts.items()}
    low, high = Solids.join(list(built.values())).bounds()
    for solids in built.values():
        solids.center[:, :2] -= (low + high)[:2] / 2
    size = float(high[0] - low[0]), float(high[1] - low[1]), float(high[2])
    return Actor(name, label, size, motion, built)


def _turns(angles: Array, start: int, end: int) -> Array:
    """(K, 3, 3) rotations that turn the axis `start` toward the axis `end`."""
    turns = np.tile(np.eye(3), (len(angles), 1, 1))
    turns[:, start, start] = turns[:, end, end] = np.cos(angles)
    turns[:, end, start], turns[:, start, end] = np.sin(angles), -np.sin(angles)
    return turns
