"""The camera's image: sunlit solids with shadows, under a sky."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.camera import SIGHT_M, MountedCamera
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.scene import Moment
from lidar_fusion_nodes.simulation.solids import Solids
from lidar_fusion_nodes.simulation.tracing import GROUND, MISS, trace

SUN = np.array([-0.36, -0.48, 0.8])
SHADOWS_WITHIN_M = 50.0  # farther ones are a pixel thin, and cost the most
HAZE, ZENITH, PAINT = (238, 226, 212), (225, 165, 105), (235, 235, 235)
GROUND_COLOURS = np.zeros((256, 3), np.float32)
GROUND_COLOURS[list(labels.GROUND_CLASSES)] = (104, 100, 98), (165, 170, 175), (80, 145, 105)


def render(moment: Moment, camera: MountedCamera, world_from_camera: Array) -> Array:
    """A BGR image."""
    height, blind = camera.model.height, np.isnan(camera.rays[:, 0])
    eye = apply(world_from_camera, camera.eye)
    rays = camera.rays @ world_from_camera[:3, :3].T
    rays[blind] = (0, 0, 1)
    hits = trace(moment.ground, moment.solids, eye, rays, SIGHT_M, height)
    distance = np.minimum(hits.distance, SIGHT_M)
    points = eye + rays * (distance - 1e-3)[:, None]

    colour = np.r_[moment.solids.colour, np.zeros((2, 3), np.float32)].take(hits.target, axis=0)
    if moment.ground is not None:
        floor = np.flatnonzero(hits.target == GROUND)
        colour[floor] = _ground_colour(moment.ground, points[floor, 0], points[floor, 1])

    sunlight = (hits.normal @ SUN.astype(np.float32)).clip(0)
    lit = np.flatnonzero((sunlight > 0) & (distance < SHADOWS_WITHIN_M))
    sunlight[lit[_in_shadow(moment.solids, eye, points.take(lit, axis=0))]] = 0
    light = 0.62 + 0.06 * hits.normal[:, 2] - 0.06 * hits.normal[:, 0] + 0.45 * sunlight

    haze = (distance / SIGHT_M).astype(np.float32) ** 2
    blue = np.where(hits.target == MISS, (2.5 * rays[:, 2]).clip(0, 1), 0).astype(np.float32)
    colour *= (light * (1 - haze))[:, None]
    colour += np.c_[haze - blue, blue] @ np.array([HAZE, ZENITH], np.float32)
    colour[blind] = 0
    image = colour.clip(0, 255).astype(np.uint8).reshape(-1, height, 3)
    return np.ascontiguousarray(image.transpose(1, 0, 2))


def _in_shadow(solids: Solids, eye: Array, points: Array) -> Array:
    near = solids.take(np.linalg.norm(solids.center - eye, axis=1) < 1.2 * SHADOWS_WITHIN_M)
    return trace(None, near, points, np.broadcast_to(SUN, points.shape), SIGHT_M, 32).target != MISS


def _ground_colour(ground: Ground, x: Array, y: Array) -> Array:
    colour = GROUND_COLOURS.take(ground.label(y), axis=0)
    colour[ground.is_painted(x, y)] = PAINT
    return colour
