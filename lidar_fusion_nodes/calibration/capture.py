"""What the `calibration_capture` node decides: when to save a pair, and what to ask for next."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.calibration import coverage, report
from lidar_fusion_nodes.calibration.board import parse_board
from lidar_fusion_nodes.calibration.corners import find_corners, suggest_count
from lidar_fusion_nodes.calibration.extrinsics import calibrate
from lidar_fusion_nodes.calibration.folder import list_pairs, read_poses
from lidar_fusion_nodes.calibration.intrinsics import adapt_intrinsics, estimate_intrinsics
from lidar_fusion_nodes.calibration.measurement import measure_board
from lidar_fusion_nodes.calibration.patches import changed_shares, find_patches, thin
from lidar_fusion_nodes.calibration.result import Calibration, Pose
from lidar_fusion_nodes.calibration.search import within_reach
from lidar_fusion_nodes.calibration.settings import CaptureSettings
from lidar_fusion_nodes.calibration.sighting import Sighting, sight_board
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import write_camera, write_extrinsics
from lidar_fusion_nodes.formats.clouds import write_pcd
from lidar_fusion_nodes.formats.images import write_image
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.limits import MAX_BOARD_POSES
from lidar_fusion_nodes.tally import Tally

PERIOD_NS = 250_000_000  # between the pairs that are looked at
MISSES_BEFORE_ADVICE = 20
LIVE_ATTEMPTS = 20


class Moment(NamedTuple):
    image: Array
    cloud: Array
    corners: Array


class Capture:
    """Saves into a folder that `lidar-fusion calibrate` reads, and continues one that exists."""

    def __init__(self, settings: CaptureSettings) -> None:
        self.settings = settings
        self.board = parse_board(settings.board, settings.square_m)
        self.folder = Path(settings.folder).expanduser()
        self.camera: Camera | None = None  # from CameraInfo
        self.calibration: Calibration | None = None  # from `solve`
        self.poses: list[Pose] = []
        self.state = 'waiting for an image and a cloud of one moment'
        self._size = (0, 0)
        self._latest: Moment | None = None
        self._latest_saved = False
        self._still: tuple[int, Array] | None = None  # since when, and where
        self._looked_ns: int | None = None
        self._misses, self._advice = 0, ''
        if any((self.folder / 'images').glob('[!.]*')):
            self.poses, self._size = read_poses(list_pairs(self.folder), self.board)

    def is_due(self, stamp_ns: int) -> bool:
        """Whether to look at a pair: ask before decoding it."""
        return self._looked_ns is None or not 0 < stamp_ns - self._looked_ns < PERIOD_NS

    def observe(self, stamp_ns: int, image: Array, cloud: Array) -> str | None:
        """Look at a pair. Returns its name if it was saved."""
        size = (image.shape[1], image.shape[0])
        if self.poses and size != self._size:
            raise InputError(
                f'the image has {size[0]} x {size[1]} pixels, but those in {self.folder} have '
                f'{self._size[0]} x {self._size[1]}: set another capture.folder'
            )
        self._size, self._looked_ns = size, stamp_ns
        corners = find_corners(image, self.board, thorough=False)
        if corners is None:
            self._miss(image)
            return None
        self._latest, self._misses, self._advice = Moment(image, cloud, corners), 0, ''
        self._latest_saved = False
        settings, still = self.settings, self._still
        if (
            not still
            or stamp_ns < still[0]
            or self._moved_px(corners, still[1]) > settings.still_px
        ):
            still = self._still = (stamp_ns, corners)
        if self._is_saved(corners):
            self.state = 'this pose is saved: move the board'
        elif stamp_ns - still[0] < settings.still_s * 1e9:
            self.state = 'hold the board still'
        elif not settings.automatic:
            self.state = 'ready: call the save service'
        else:
            return self.save()
        return None

    def save(self) -> str:
        """Save the last pair, new or not. Returns its name."""
        if self._latest is None or self._latest_saved:
            raise InputError(f'nothing to save: {self.state}')
        if len(self.poses) >= MAX_BOARD_POSES:
            raise InputError(f'{self.folder} is full, with {MAX_BOARD_POSES} poses')
        image, cloud, corners = self._latest
        scan = xyz_of(cloud).copy()
        names = (f'pose{number:03}' for number in itertools.count(len(self.poses) + 1))
        name = next(name for name in names if not any(self.folder.glob(f'*/{name}.*')))
        try:
            write_pcd(self.folder / 'clouds' / f'{name}.pcd', cloud)
            write_image(self.folder / 'images' / f'{name}.png', image)
            if self.camera and not (self.folder / 'camera.yaml').exists():
                write_camera(self.folder / 'camera.yaml', self.camera)
        except OSError as error:
            raise InputError(f'cannot save into {self.folder}: {error.strerror}') from None
        self.poses.append(Pose(name, corners, scan))
        self._latest_saved, self.state = True, f'saved {name}: move the board'
        return name

    def board_points(self) -> Array:
        """(N, 3) the board in the last scan: a best guess, until there is a calibration."""
        none = np.zeros((0, 3))
        if self._latest is None or not (sighting := self._sight(self._latest.corners)):
            return none
        distance_m = float(np.linalg.norm(sighting.center))
        scan = within_reach(xyz_of(self._latest.cloud), distance_m)
        if self.calibration:
            expected = invert(self.calibration.camera_from_lidar) @ sighting.camera_from_board
            measurement = measure_board(
                within_reach(xyz_of(self._latest.cloud)), expected, self.board
            )
            return measurement.points if measurement else none
        earlier = self.poses[-3 : -1 if self._latest_saved else None]
        scans = [scan, *(within_reach(pose.scan, distance_m) for pose in earlier)]
        thinned = [thin(points, self.board) for points in scans]
        changed = changed_shares(thinned, self.board)[0]
        patches = find_patches(thinned[0], changed, self.board, distance_m, LIVE_ATTEMPTS)
        return patches[0].points if patches else none

    def coverage(self) -> str:
        seen = [self._sight(pose.corners) for pose in self.poses if pose.corners is not None]
        poses = np.reshape(
            [sighting.camera_from_board for sighting in seen if sighting], (-1, 4, 4)
        )
        return coverage.describe(poses[:, :3, 2], np.linalg.norm(poses[:, :3, 3], axis=1))

    def solve(self, lidar_frame: str, camera_frame: str) -> tuple[Calibration, list[str]]:
        """Calibrate from the poses so far, and write `result/`. Also returns the warnings.

        It changes nothing here, so it may run in another thread.
        """
        poses, given, tally = list(self.poses), self.camera, Tally()
        views = [pose.corners for pose in poses if pose.corners is not None]
        intrinsics = (
            adapt_intrinsics(given, views, self.board, self._size, tally)
            if given
            else estimate_intrinsics(views, self.board, self._size)
        )
        result = calibrate(poses, self.board, intrinsics, tally)
        details = report.details(result, lidar_frame, camera_frame)
        path = self.folder / 'result' / 'extrinsics.yaml'
        write_extrinsics(path, result.camera_from_lidar, result.camera, details)
        return result, list(tally.warnings.values())

    def _is_saved(self, corners: Array) -> bool:
        reach_px = self.settings.new_pose * np.linalg.norm(corners[0] - corners[-1])
        saved = (pose.corners for pose in self.poses if pose.corners is not None)
        near = [self._sight(old) for old in saved if self._moved_px(corners, old) < reach_px]
        if not near or not (sighting := self._sight(corners)):
            return bool(near)
        cosine = np.cos(np.radians(self.settings.new_tilt_deg))
        return any(old.normal @ sighting.normal > cosine for old in near if old)

    def _miss(self, image: Array) -> None:
        self._latest, self._still, self._misses = None, None, self._misses + 1
        if self._misses % MISSES_BEFORE_ADVICE == 0 and (
            count := suggest_count([image], self.board)
        ):
            self._advice = f', but a {count} one: capture.board counts inner corners'
        self.state = f'no {self.board} checkerboard in the image{self._advice}'

    def _sight(self, corners: Array) -> Sighting | None:
        width, height = self._size
        guess = np.array([[width, 0, width / 2], [0, width, height / 2], [0, 0, 1]])
        camera = self.calibration.camera if self.calibration else self.camera
        return sight_board(corners, self.board, camera or Camera(width, height, guess))

    def _moved_px(self, corners: Array, other: Array) -> float:
        """The corners' mean shift, whichever of them the detector counted from."""
        grid, old = (c.reshape(self.board.rows, self.board.columns, 2) for c in (corners, other))
        orders = [grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]]
        if self.board.rows == self.board.columns:
            orders += [order.swapaxes(0, 1) for order in orders]
        return min(float(np.linalg.norm(order - old, axis=2).mean()) for order in orders)
