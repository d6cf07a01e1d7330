"""A lidar, a camera and a checkerboard in a room: calibration with a known truth."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.formats.clouds import write_pcd
from lidar_fusion_nodes.formats.images import write_image
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, apply, invert, rigid
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.solids import Solids, box, cylinder, sphere
from lidar_fusion_nodes.simulation.tracing import trace

MOUNT_M = np.array([0, 0, 1.3])  # of the lidar; the camera is near it
PLATE_M = 0.005


def _webcam() -> Camera:
    matrix = np.array([[640.0, 0, 484], [0, 642, 297], [0, 0, 1]])
    return Camera(960, 600, matrix, np.array([-0.2, 0.06, 0.001, -0.0005, 0]))


@dataclass(frozen=True, eq=False)
class Studio:
    """The mounting, the furniture and the poses follow from `seed`."""

    seed: int = 0
    camera: Camera = field(default_factory=_webcam)
    corners: tuple[int, int] = (7, 5)
    square_m: float = 0.1
    margin_m: float = 0.04  # of the plate around the pattern
    pattern_shift_m: float = 0.0  # from the plate's middle, along the columns
    beams: int = 32  # over 40 degrees; 0 for a solid-state lidar's random rays in a 70 degree cone
    upright: bool = False  # the lidar's z points up; else its axes point any way
    noise_m: float = 0.02
    beam_bias_m: float = 0.0  # standard deviation of each beam's constant range error
    bleed_deg: float = 0.0  # a beam this wide mixes the ranges on both sides of an edge
    support: str = 'stand'  # or 'person', or 'none'
    wall_m: float | None = None  # a wall this far behind the board's middle, parallel to it
    indoors: bool = True
    distance_m: tuple[float, float] = (1.8, 3.8)
    tilt_deg: tuple[float, float] = (35.0, 30.0)  # greatest turn and tilt
    roll_deg: float = 45.0

    @cached_property
    def _mounting(self) -> tuple[Array, Array, Array]:
        """`world_from_camera`, `world_from_lidar`, and the axes that the lidar reports in."""
        rng = np.random.default_rng([self.seed, 0])
        askew = Rotation.from_rotvec(np.radians(rng.uniform(-4, 4, (2, 3)))).as_matrix()
        camera = rigid(askew[0], rng.uniform(-0.3, 0.3, 3) + MOUNT_M) @ invert(OPTICAL_FROM_BODY)
        any_way = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
        return camera, rigid(askew[1], MOUNT_M), np.eye(3) if self.upright else any_way

    @property
    def camera_from_lidar(self) -> Array:
        camera, lidar, any_way = self._mounting
        return invert(camera) @ lidar @ rigid(any_way)

    def pose(self, number: int) -> Array:
        """`camera_from_board`, with the whole plate in the image."""
        rng = np.random.default_rng([self.seed, 1, number])
        rim = np.c_[self._plate_m / 2 * [(-1, -1), (1, -1), (1, 1), (-1, 1)], np.zeros(4)]
        for _ in range(1000):
            bearing = np.radians(rng.uniform(-1, 1, 2) * (28, 7))
            toward = np.array([math.sin(bearing[0]), math.sin(bearing[1]), math.cos(bearing[0])])
            place = MOUNT_M + apply(invert(OPTICAL_FROM_BODY), toward) * rng.uniform(
                *self.distance_m
            )
            center = apply(invert(self._mounting[0]), place)
            angles = rng.uniform(-1, 1, 3) * (*self.tilt_deg, self.roll_deg)
            pose = rigid(Rotation.from_euler('YXZ', angles, degrees=True).as_matrix(), center)
            pixels = self.camera.project(apply(pose, rim))
            if ((pixels > 5) & (pixels < (self.camera.width - 5, self.camera.height - 5))).all():
                return pose
        raise ValueError('the board does not fit in the image at these distances')

    def image(self, camera_from_board: Array) -> Array:
        """Grey, blurred and noisy, with the plate on a plain background."""
        x, y, z = np.moveaxis(self._pixel_rays @ camera_from_board[:3, :3].astype(np.float32), 2, 0)
        eye = invert(camera_from_board)[:3, 3].astype(np.float32)
        depth = -eye[2] / np.where(z > 1e-6, z, np.float32(1e-6))
        u, v = eye[0] + depth * x, eye[1] + depth * y
        columns, rows = np.add(self.corners, 1)
        half_u, half_v = self._plate_m / 2
        on_plate = (np.abs(u + self.pattern_shift_m) < half_u) & (np.abs(v) < half_v)
        pixel = np.hypot(*np.gradient(u)), np.hypot(*np.gradient(v))
        waves = [
            _squares(
                at[on_plate] / self.square_m + count / 2, size[on_plate] / self.square_m, count
            )
            for at, size, count in zip((u, v), pixel, (columns, rows), strict=True)
        ]
        (sign_u, inside_u), (sign_v, inside_v) = waves
        grey = np.full(u.shape, 120, np.float32)
        grey[on_plate] = 220 - 95 * (inside_u * inside_v + sign_u * sign_v)
        rng = np.random.default_rng([self.seed, 2, int(1e6 * abs(eye[2]))])
        grey = cv2.GaussianBlur(grey, (0, 0), 0.7) + 2 * rng.standard_normal(grey.shape, np.float32)
        return grey.clip(0, 255).round().astype(np.uint8)

    def scan(self, camera_from_board: Array) -> Array:
        """(N, 3) points of the whole room."""
        world_from_camera, world_from_lidar, any_way = self._mounting
        rng = np.random.default_rng([self.seed, 3, int(1e6 * abs(camera_from_board[2, 3]))])
        solids = Solids.join(self._furniture + self._props(world_from_camera @ camera_from_board))

        def ranges_of(rays: Array) -> Array:
            turned = rays @ world_from_lidar[:3, :3].T
            return trace(Ground(), solids, world_from_lidar[:3, 3], turned, 60).distance

        rays, beam = self._lidar_rays(rng)
        ranges = ranges_of(rays)
        if self.bleed_deg:
            turn = Rotation.from_euler('z', self.bleed_deg / 2, degrees=True).as_matrix()
            near, far = np.sort([ranges_of(rays @ turn), ranges_of(rays @ turn.T)], axis=0)
            edge = np.flatnonzero(np.isfinite(near) & (far > near + 0.1))
            ranges[edge] = near[edge] + rng.random(len(edge)) ** 3 * np.minimum(
                far[edge] - near[edge], 0.5
            )
        bias = self.beam_bias_m * np.random.default_rng([self.seed, 4]).standard_normal(
            beam.max() + 1
        )
        ranges = ranges + bias[beam] + self.noise_m * rng.standard_normal(len(ranges))
        hit = np.isfinite(ranges)
        return (rays[hit] * ranges[hit, None] @ any_way).astype(np.float32)

    def write(self, folder: Path, count: int) -> None:
        """A folder for `lidar-fusion calibrate`."""
        for number in range(count):
            pose = self.pose(number)
            write_image(folder / 'images' / f'pose{number}.png', self.image(pose))
            write_pcd(folder / 'clouds' / f'pose{number}.pcd', make_cloud(self.scan(pose)))

    @property
    def _plate_m(self) -> Array:
        return np.add(self.corners, 1) * self.square_m + 2 * self.margin_m

    @cached_property
    def _pixel_rays(self) -> Array:
        """(height, width, 3), by OpenCV's lens models, so that ours are tested against them."""
        camera = self.camera
        pixels = np.mgrid[: camera.height, : camera.width][::-1].reshape(2, -1).T
        flat = np.linalg.solve(camera.matrix[:2, :2], (pixels - camera.matrix[:2, 2]).T).T
        undistort = cv2.fisheye.undistortPoints if camera.model == 'equidistant' else _undistort
        rays = undistort(flat[:, None].copy(), np.eye(3), camera.distortion).reshape(-1, 2)
        return np.c_[rays, np.ones(len(rays))].reshape(camera.height, -1, 3).astype(np.float32)

    def _lidar_rays(self, rng: np.random.Generator) -> tuple[Array, Array]:
        if self.beams:
            columns = (np.arange(1200) + rng.random()) * 2 * np.pi / 1200
            azimuth, beam = np.repeat(columns, self.beams), np.tile(np.arange(self.beams), 1200)
            elevation = np.radians(np.linspace(-20, 20, self.beams))[beam]
        else:
            azimuth, elevation = np.radians(rng.uniform(-35, 35, (2, 30_000)))
            azimuth, beam = np.sort(azimuth), rng.integers(6, size=len(azimuth))
        flat = np.cos(elevation)
        return np.c_[flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], beam

    @cached_property
    def _furniture(self) -> list[Solids]:
        """A room, cupboards, and panels of the board's own size."""
        if not self.indoors:
            return []
        rng, reach_m = np.random.default_rng([self.seed, 5]), self.distance_m[1] + 1.2
        solids = [box((0, 0, 1.5), (2 * reach_m + 2, 2 * reach_m + rng.uniform(1, 4), 3.2))]
        for i in range(16):
            bearing = rng.uniform(-np.pi, np.pi)
            distance_m = reach_m if abs(bearing) < 1.1 else rng.uniform(1.5, reach_m)
            size = rng.uniform(0.3, 1.2, 3) if i % 2 else (PLATE_M, *self._plate_m)
            center = (
                distance_m * math.cos(bearing),
                distance_m * math.sin(bearing),
                rng.uniform(0.5, 1.8),
            )
            solids.append(box(center, size, bearing + rng.uniform(-0.7, 0.7)))
        return solids

    def _props(self, world_from_board: Array) -> list[Solids]:
        axes = world_from_board[:3, :3]

        def at(x: float, y: float, z: float) -> Array:
            return apply(world_from_board, np.array([x - self.pattern_shift_m, y, z]))

        solids = [box(at(0, 0, PLATE_M / 2), (*self._plate_m, PLATE_M), axes)]
        if self.support == 'stand':
            x, y, z = at(0, 0, 0.03)
            below = z - self._plate_m.min() / 2.2
            solids.append(cylinder((x, y, 0), 0.02, below))
        elif self.support == 'person':
            x, y, _ = at(0.1, 0, 0.4)
            solids += [cylinder((x, y, 0), 0.18, 1.55), sphere((x, y, 1.67), 0.11)]
            for side in (-1, 1):  # a hand around each side, and its arm
                edge = side * (self._plate_m[0] / 2 + 0.02)
                solids += [
                    sphere(at(edge, 0, 0), 0.05),
                    box(at(edge, 0.05, 0.2), (0.08, 0.08, 0.4), axes),
                ]
        if self.wall_m is not None:
            solids.append(box(at(0, 0, self.wall_m + 0.05), (4, 4, 0.1), axes))
        return solids


def _squares(at: Array, pixel: Array, count: int) -> tuple[Array, Array]:
    """Along one axis, a pixel's mean of the +-1 square wave, and its share inside the pattern."""
    low, high = np.clip(at - pixel / 2, 0, count), np.clip(at + pixel / 2, 0, count)
    return (np.abs(low % 2 - 1) - np.abs(high % 2 - 1)) / pixel, (high - low) / pixel


def _undistort(points: Array, matrix: Array, distortion: Array) -> Array:
    stop = (cv2.TERM_CRITERIA_COUNT, 20, 0)  # the default five steps leave a pixel of error
    if hasattr(cv2, 'undistortPointsIter'):  # OpenCV 4
        return cv2.undistortPointsIter(points, matrix, distortion, None, None, stop)
    return cv2.undistortPoints(points, matrix, distortion, criteria=stop)
