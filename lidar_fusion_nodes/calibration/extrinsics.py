"""The lidar-camera transform from poses of a checkerboard."""

from __future__ import annotations

import dataclasses

import numpy as np

from lidar_fusion_nodes.calibration import coverage
from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.intrinsics import Intrinsics
from lidar_fusion_nodes.calibration.measurement import Measurement, measure_board
from lidar_fusion_nodes.calibration.rejection import solve_rejecting
from lidar_fusion_nodes.calibration.result import Calibration, Pose, PoseResult
from lidar_fusion_nodes.calibration.search import Progress, rough_transform, silently, within_reach
from lidar_fusion_nodes.calibration.sighting import Sighting, sight_board, turned_alike
from lidar_fusion_nodes.calibration.solver import (
    EDGES,
    PLANE,
    RESIDUALS,
    SCALE,
    Fit,
    Problem,
    refine,
)
from lidar_fusion_nodes.calibration.uncertainty import (
    deviations,
    factor_95,
    fit_with_biases,
    is_significant,
)
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.tally import Tally

NOT_IN_SCAN = 'the scan has no board where the image has it, or only one line of points on it'
POOR_M = 0.03  # a held-out residual beyond any lidar's own error
LOOSE = np.r_[np.radians([2, 2, 2]), 0.1, 0.1, 0.1]  # 95% intervals that earn a warning
FEW_POSES = 6  # fewer earn that warning too
MAX_SCALE_ERROR = 0.02
BEYOND_CHANCE = 6  # so many poses do not agree by chance, even if they are under half
ROUNDS = 3  # a better transform finds boards, and parts of them, that the last missed
INTRINSICS_STEP = 0.05  # of a standard deviation: small, so that the lens stays valid


@dataclasses.dataclass(eq=False)
class _Seen:
    """A pose whose image shows the board."""

    corners: Array
    sighting: Sighting
    scan: Array
    result: PoseResult


def calibrate(
    poses: list[Pose],
    board: Board,
    intrinsics: Camera | Intrinsics,
    tally: Tally | None = None,
    progress: Progress = silently,
) -> Calibration:
    """A Camera is taken as exact; estimated Intrinsics pass their uncertainty on."""
    tally = tally or Tally()
    camera = intrinsics if isinstance(intrinsics, Camera) else intrinsics.camera
    results = [PoseResult(pose.name, pose.fault) for pose in poses]
    seen = _sight(poses, results, board, camera)
    coverage.check_poses(_normals(seen), _name_rejected(results))

    sightings, scans = [pose.sighting for pose in seen], [pose.scan for pose in seen]
    transform, matched = rough_transform(sightings, scans, board, progress)
    _check_found(len(matched), len(seen), results)

    for _ in range(ROUNDS):
        found, measurements = _measure(seen, transform, board)
        _check_found(len(found), len(seen), results)
        problem = Problem([pose.sighting for pose in found], measurements, board)
        fit, reasons = solve_rejecting(problem)
        transform = fit.camera_from_lidar
    for pose, reason in zip(found, reasons, strict=True):
        pose.result.rejected = reason
    used = np.array([not reason for reason in reasons])
    kept = [pose for pose in found if not pose.result.rejected]
    _check_found(len(kept), len(seen), results)
    coverage.check_poses(_normals(kept), _name_rejected(results))

    _record_residuals(found, measurements, problem, used, fit)
    free = fit_with_biases(problem, used, fit)
    by_intrinsics = _intrinsics_effect(intrinsics, kept, board, problem, used, fit)
    deviation = deviations(problem, fit, free, by_intrinsics)
    calibration = Calibration(transform, camera, deviation, deviation * factor_95(fit), results)
    _warn(calibration, _normals(kept), free, board, tally)
    return calibration


def _sight(
    poses: list[Pose], results: list[PoseResult], board: Board, camera: Camera
) -> list[_Seen]:
    seen = []
    for pose, result in zip(poses, results, strict=True):
        if pose.fault or pose.corners is None:
            result.rejected = pose.fault or f'no {board} checkerboard in the image'
        elif sighting := sight_board(pose.corners, board, camera):
            result.camera_from_board = sighting.camera_from_board
            result.corner_error_px = sighting.error_px
            seen.append(_Seen(pose.corners, sighting, within_reach(pose.scan), result))
        else:
            result.rejected = 'the corners lie outside the lens model'
    for one, sighting in zip(seen, turned_alike([p.sighting for p in seen]), strict=True):
        one.sighting = sighting
    return seen


def _measure(
    seen: list[_Seen], camera_from_lidar: Array, board: Board
) -> tuple[list[_Seen], list[Measurement]]:
    found, measurements = [], []
    for pose in seen:
        expected = invert(camera_from_lidar) @ pose.sighting.camera_from_board
        measurement = measure_board(pose.scan, expected, board)
        pose.result.rejected = '' if measurement else NOT_IN_SCAN
        if measurement:
            found.append(pose)
            measurements.append(measurement)
    return found, measurements


def _check_found(count: int, total: int, results: list[PoseResult]) -> None:
    """Among many poses of a cluttered room, three or four can agree by chance."""
    if count < max(coverage.MIN_POSES, min(total // 2 + 1, BEYOND_CHANCE)):
        raise InputError(
            f'the scans agree with the images in only {count} of {total} poses. Check --square '
            'and the intrinsics, and that each image and its scan are of one moment; add poses '
            'with the board nearer to the lidar, clear of walls and crossed by three beams or '
            f'more; or narrow the search with --board-size or --crop{_name_rejected(results)}'
        )


def _record_residuals(
    found: list[_Seen], measurements: list[Measurement], problem: Problem, used: Array, fit: Fit
) -> None:
    errors = problem.residuals(fit.camera_from_lidar, fit.biases)
    for i, (pose, measurement) in enumerate(zip(found, measurements, strict=True)):
        result = pose.result
        result.points = measurement.points
        board_from_lidar = invert(pose.sighting.camera_from_board) @ fit.camera_from_lidar
        result.points_m = float(np.sqrt(np.mean(apply(board_from_lidar, result.points)[:, 2] ** 2)))
        result.residual_m = float(np.linalg.norm(errors[i, PLANE]))
        result.edges_m = float(np.linalg.norm(errors[i, EDGES]))
        others = used & (np.arange(len(used)) != i)
        without = refine(problem, others, fit.camera_from_lidar, fit.prior_std) if used[i] else fit
        held_out = problem.residuals(without.camera_from_lidar, without.biases)[i, PLANE]
        result.held_out_m = float(np.linalg.norm(held_out))


def _intrinsics_effect(
    intrinsics: Camera | Intrinsics,
    kept: list[_Seen],
    board: Board,
    problem: Problem,
    used: Array,
    fit: Fit,
) -> Array:
    """How the residuals move by one deviation along each axis of the intrinsics' covariance."""
    errors, changes = problem.residuals(fit.camera_from_lidar, fit.biases), []
    for camera in (
        [] if isinstance(intrinsics, Camera) else intrinsics.alternatives(INTRINSICS_STEP)
    ):
        moved = [sight_board(pose.corners, board, camera) or pose.sighting for pose in kept]
        boards = problem.boards.copy()
        boards[used] = [s.camera_from_board for s in turned_alike(moved, boards[used, :3, 0])]
        changes.append(
            (problem.residuals(fit.camera_from_lidar, fit.biases, boards) - errors)[used]
        )
    return np.reshape(changes, (-1, RESIDUALS * len(kept))) / INTRINSICS_STEP


def _warn(calibration: Calibration, normals: Array, free: Fit, board: Board, tally: Tally) -> None:
    weak = coverage.spread_deg(normals)[1] < coverage.WEAK_DEG
    if weak or len(normals) < FEW_POSES or (calibration.interval_95 > LOOSE).any():
        tally.add(
            'weak_poses',
            warning=f'these {len(normals)} poses fix the transform only loosely: '
            + coverage.pose_to_add(normals),
        )
    if calibration.held_out_m > POOR_M:
        tally.add(
            'poor_fit',
            warning=f'held-out poses miss by {100 * calibration.held_out_m:.1f} cm: check '
            '--square, the intrinsics, and that the board is flat and was still',
        )
    scale = 1 + free.biases[SCALE]
    if abs(scale - 1) > MAX_SCALE_ERROR and is_significant(free, slice(SCALE, SCALE + 1)):
        tally.add(
            'scale',
            warning=f'the lidar sees the scene {1 / scale:.2f} times as large as the camera does: '
            f'are the squares {board.square_m / scale:.4f} m, or do the intrinsics not fit?',
        )


def _normals(seen: list[_Seen]) -> Array:
    return np.reshape([pose.sighting.normal for pose in seen], (-1, 3))


def _name_rejected(results: list[PoseResult]) -> str:
    names: dict[str, list[str]] = {}
    for result in results:
        if result.rejected:
            names.setdefault(result.rejected, []).append(result.name)
    return ''.join(f'\n  rejected {", ".join(group)}: {why}' for why, group in names.items())
