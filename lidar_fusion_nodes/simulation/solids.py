"""The shapes that scenes are built from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import about_z, apply
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.materials import Material

BOX, CYLINDER, ELLIPSOID, ROUNDED = 0, 1, 2, 3
Colour = tuple[int, int, int]  # blue, green, red


@dataclass(frozen=True, eq=False)
class Solids:
    """K unit boxes, cylinders (along z), spheres or rounded boxes, stretched and turned."""

    shape: Array  # (K,)
    center: Array  # (K, 3), m
    size: Array  # (K, 3), m along the solid's own axes
    rotation: Array  # (K, 3, 3): those axes as columns
    label: Array  # (K,) uint32: the class, and the instance in the high 16 bits
    colour: Array  # (K, 3)
    material: Array = field(default_factory=lambda: np.zeros(0))  # (K, 5): rows of `Material`

    def __post_init__(self) -> None:
        if self.material.ndim == 1:  # none was given
            object.__setattr__(self, 'material', np.tile(Material(), (len(self), 1)))

    @classmethod
    def join(cls, parts: Sequence[Solids]) -> Solids:
        parts = parts or [box((0, 0, 0), (1, 1, 1)).take(np.zeros(0, int))]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.shape)

    def take(self, which: Array) -> Solids:
        return Solids(*(column[which] for column in vars(self).values()))

    def moved(self, transform: Array) -> Solids:
        rotation = transform[:3, :3] @ self.rotation
        return replace(self, center=apply(transform, self.center), rotation=rotation)

    def labelled(self, label: int) -> Solids:
        return replace(self, label=np.full(len(self), label, np.uint32))

    def made_of(self, material: Material) -> Solids:
        return replace(self, material=np.tile(material, (len(self), 1)).astype(float))

    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of the axis-aligned box that holds them all."""
        x, y, z = np.moveaxis(np.abs(self.rotation) * self.size[:, None] / 2, 2, 0)
        # A shape's reach along a direction is the dual of the norm that defines it.
        reaches = {
            BOX: x + y + z,
            CYLINDER: np.hypot(x, y) + z,
            ELLIPSOID: np.linalg.norm([x, y, z], axis=0),
            ROUNDED: np.linalg.norm([x, y, z], 4 / 3, axis=0),
        }
        reach = np.select([self.shape[:, None] == shape for shape in reaches], [*reaches.values()])
        return (self.center - reach).min(axis=0), (self.center + reach).max(axis=0)

    def radius(self) -> Array:
        """Of a sphere around each solid."""
        diagonal = np.linalg.norm(self.size, axis=1)
        return np.where(self.shape == ELLIPSOID, self.size.max(axis=1, initial=0), diagonal) / 2


def solid(
    shape: int,
    center: ArrayLike,
    size: ArrayLike,
    rotation: ArrayLike = 0.0,
    label: int = labels.OTHER_OBJECT,
    colour: Colour = (160, 160, 160),
) -> Solids:
    """`rotation` is a yaw in radians or a 3 x 3 matrix."""
    turn = np.asarray(rotation, float)
    return Solids(
        np.array([shape]),
        np.array([center], float),
        np.array([size], float),
        (turn if turn.ndim else about_z(float(turn)))[None],
        np.array([label], np.uint32),
        np.array([colour], np.float32),
    )


def box(
    center: ArrayLike,
    size: ArrayLike,
    rotation: ArrayLike = 0.0,
    label: int = labels.BUILDING,
    colour: Colour = (170, 180, 190),
) -> Solids:
    """A wall, a bridge, a board; or, around the sensor, a room."""
    return solid(BOX, center, size, rotation, label, colour)


def cylinder(
    foot: ArrayLike,
    radius_m: float,
    height_m: float,
    label: int = labels.POLE,
    colour: Colour = (120, 120, 120),
) -> Solids:
    """Upright, standing on the point `foot`."""
    center = np.add(foot, (0, 0, height_m / 2))
    return solid(CYLINDER, center, (2 * radius_m, 2 * radius_m, height_m), 0.0, label, colour)


def sphere(
    center: ArrayLike,
    radius_m: float,
    label: int = labels.VEGETATION,
    colour: Colour = (60, 130, 70),
) -> Solids:
    return solid(ELLIPSOID, center, [2 * radius_m] * 3, 0.0, label, colour)
