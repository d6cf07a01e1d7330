"""Boxes, views and simulated scans for the tests of naming and tracking."""

from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.fusion.hldf import name_objects
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, rigid
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.detections import UNKNOWN, Detections2D, Objects
from lidar_fusion_nodes.records.view import CameraSettings, View

GROUND_Z = -1.7
K = np.array([[700.0, 0, 620], [0, 700, 250], [0, 0, 1]])
CAMERA = Camera(1240, 500, K)
FORWARD = rigid([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
BACKWARD = rigid([[0, 1, 0], [0, 0, -1], [-1, 0, 0]])
CAR, PERSON = (4.0, 1.7, 1.5), (0.6, 0.6, 1.7)


def standing(*things):
    """Boxes on the ground, each from (x, y, size) or (x, y, size, yaw)."""
    center = [(x, y, GROUND_Z + size[2] / 2) for x, y, size, *_ in things]
    yaw = [thing[3] if len(thing) > 3 else 0.0 for thing in things]
    sizes = np.array([thing[2] for thing in things], float)
    return Boxes(np.reshape(center, (-1, 3)), sizes.reshape(-1, 3), np.array(yaw, float))


def view_of(boxes, names, scores=None, pose=FORWARD, camera=CAMERA, **settings):
    """A flawless detector's view of boxes that lie wholly in front of the camera."""
    settings = CameraSettings(**settings)
    corners = apply(pose, boxes.corners()).reshape(-1, 3)
    pixels = camera.project(corners, settings.rectified).reshape(-1, 8, 2)
    rectangles = np.hstack([pixels.min(axis=1), pixels.max(axis=1)])
    scores = np.full(len(names), 0.9) if scores is None else np.array(scores, float)
    return View('front', camera, pose, Detections2D(rectangles, list(names), scores), settings)


def named(boxes, *views, tally=None, **settings):
    return name_objects(Objects.unnamed(boxes), views, FusionSettings(**settings), tally=tally)


def known(objects):
    """The places of the objects that have a class."""
    return [k for k, name in enumerate(objects.names) if name != UNKNOWN]


def distances_outside(boxes, points):
    """How far each point lies from the nearest box."""
    gaps = np.full(len(points), np.inf)
    for center, size, axes in zip(boxes.center, boxes.size, boxes.rotations(), strict=True):
        gaps = np.minimum(gaps, (np.abs((points - center) @ axes) - size / 2).max(axis=1))
    return np.maximum(gaps, 0)


@dataclass
class Frame:
    """A scan after the lidar stages."""

    objects: Objects
    points: np.ndarray
    labels: np.ndarray
    views: list
    sweep: object = None

    @classmethod
    def of(cls, points, views, sweep=None):
        lidar = LidarStages().run(points)
        objects = Objects.unnamed(lidar.boxes, np.arange(len(lidar.boxes)))
        return cls(objects, lidar.split.obstacles, lidar.labels, views, sweep)

    @classmethod
    def simulated(cls, drive, index=0, cameras=None):
        views = [
            View(
                f'camera{number}',
                camera.model,
                replace(drive, camera=camera).camera_from_lidar,
                replace(drive, camera=camera).detections(index),
                CameraSettings(rectified=camera.rectified),
            )
            for number, camera in enumerate(cameras or [drive.camera])
        ]
        sweep = drive.sweep(index)
        return cls.of(sweep.points, views, sweep)

    def named(self, **settings):
        settings = FusionSettings(**settings)
        return name_objects(self.objects, self.views, settings, self.points, self.labels)
