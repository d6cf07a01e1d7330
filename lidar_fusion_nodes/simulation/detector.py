"""What a 2D detector would report: COCO's names, for what the camera sees enough of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import EDGES, Boxes
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.simulation.camera import SIGHT_M, MountedCamera
from lidar_fusion_nodes.simulation.scene import Moment
from lidar_fusion_nodes.simulation.solids import Solids
from lidar_fusion_nodes.simulation.tracing import trace

_ENDS = Boxes(np.zeros((1, 3)), np.ones((1, 3)), np.zeros(1)).corners()[0][EDGES]
_OUTLINE = np.linspace(_ENDS[:, 0], _ENDS[:, 1], 9).reshape(-1, 3)  # along a unit cube's edges
_LATTICE = np.mgrid[-0.4:0.4:5j, -0.4:0.4:5j, -0.4:0.4:5j].reshape(3, -1).T


class Sighting(NamedTuple):
    id: int  # the actor's
    name: str
    rectangle: Array  # of the whole thing, hidden parts too, cut at the image's border
    visible: float  # the share of the actor that is in the image and not hidden


def sightings(moment: Moment, camera: MountedCamera, world_from_camera: Array) -> list[Sighting]:
    camera_from_world, eye = invert(world_from_camera), apply(world_from_camera, camera.eye)
    corner = np.array([camera.model.width, camera.model.height]) - 1

    def pixels(points: Array) -> tuple[Array, Array]:
        at = camera.model.project(apply(camera_from_world, points), camera.rectified)
        return at, (at >= 0) & (at <= corner)

    found = []
    for placed in moment.actors:
        probes = placed.center + (_LATTICE * placed.actor.size) @ placed.world_from_actor[:3, :3].T
        in_image = pixels(probes)[1].all(axis=1)
        if not in_image.any():
            continue
        rays = (probes - eye) / np.linalg.norm(probes - eye, axis=1, keepdims=True)
        alone = trace(None, placed.solids, eye, rays, SIGHT_M).distance
        among = trace(moment.ground, moment.solids, eye, rays, SIGHT_M).distance
        on_it = np.isfinite(alone)
        visible = np.sum(on_it & in_image & (among >= alone)) / max(on_it.sum(), 1)
        for name, part in placed.actor.parts.items():
            at, inside = pixels(_outline(part.moved(placed.world_from_actor)))
            if inside.all(axis=1).any():
                u, v = (
                    at[inside[:, 1], 0].clip(0, corner[0]),
                    at[inside[:, 0], 1].clip(0, corner[1]),
                )
                rectangle = np.array([u.min(), v.min(), u.max(), v.max()])
                found.append(Sighting(placed.id, name, rectangle, float(visible)))
    return found


def _outline(solids: Solids) -> Array:
    offsets = (_OUTLINE * solids.size[:, None]) @ solids.rotation.transpose(0, 2, 1)
    return (solids.center[:, None] + offsets).reshape(-1, 3)


@dataclass(frozen=True)
class Detector:
    """The defaults are flawless but for what is small or hidden."""

    noise_px: float = 0.0  # standard deviation of each edge
    miss_rate: float = 0.0  # chance that one object is overlooked in one image
    drop_rate: float = 0.0  # chance that an image's whole message never comes
    delay_s: float = 0.05  # from the image's stamp to the message
    jitter_s: float = 0.0  # up to this much more
    min_visible: float = 0.3
    min_height_px: float = 10.0

    def detect(self, seen: list[Sighting], rng: np.random.Generator) -> Detections2D:
        kept = [
            sighting
            for sighting in seen
            if rng.random() >= self.miss_rate
            and sighting.visible >= self.min_visible
            and sighting.rectangle[3] - sighting.rectangle[1] >= self.min_height_px
        ]
        corners = np.reshape([sighting.rectangle for sighting in kept], (-1, 2, 2))
        corners = np.sort(corners + rng.normal(0, self.noise_px, corners.shape), axis=1)
        scores = np.array([0.55 + 0.43 * sighting.visible for sighting in kept])
        return Detections2D(corners.reshape(-1, 4), [sighting.name for sighting in kept], scores)

    def latency_s(self, rng: np.random.Generator) -> float | None:
        """How long one message takes; None if it never comes."""
        lost, late = rng.random(2)
        return None if lost < self.drop_rate else self.delay_s + self.jitter_s * late
