"""Self-calibration of all cameras: when to look, what to correct, and when to warn.

Time is taken from the scans' stamps, so a node and an offline run act at the same scan.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from lidar_fusion_nodes.fusion.hldf import Fused, LidarScene
from lidar_fusion_nodes.fusion.scan_clock import ScanClock
from lidar_fusion_nodes.fusion.self_calibration.estimator import Estimate, Estimator
from lidar_fusion_nodes.fusion.self_calibration.evidence import edges_by_camera
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.rotation_error import AXES, NO_ANGLES, Angles, RotationError
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally

UNKNOWN_STD_RAD = math.radians(1.5)  # what matching allows for, until there is an estimate
MAX_STD_RAD = math.radians(2.5)  # beyond this a frustum would reach the next object
LEAP_RAD = math.radians(1.0)  # of a correction; names given that far off would stick to tracks
SETTLED_PERIOD_S = 0.25  # between looks at a camera whose estimate is supported
LOOKS_PER_SCAN = 1  # on average. A large rig takes its looks together, in one pass over the points
HINT_SIGHTINGS = 2  # at a large error, which make it worth looking again at once
LONGEST_WAIT_S = 1.5  # or a camera that always answers late would never get a look

# A bump or a swerve turns an image that is a little late, so an error must hold for a while.
HELD_RAD = math.radians(0.7)  # the most that it may change between two looks
CORRECTION_AFTER_S = 0.25
URGENT_RAD = math.radians(2.0)  # more than matching can allow for, so it is corrected at once
WARNING_RAD = math.radians(0.5)
WARNING_AFTER_S, WARNING_AFTER_LOOKS = 0.55, 4
WARNING_PERIOD_S = 2.0
STEADY_RAD = 1e-9  # rounding
REMOUNTED_RAD = math.radians(0.2)  # a steady calibration that leaps this far is a new one


@dataclass(eq=False)
class _Camera:
    estimator: Estimator = field(default_factory=Estimator)
    estimate: Estimate = field(default_factory=Estimate)
    believed_rad: Angles = NO_ANGLES  # the correction, before it is bounded
    supported_rad: Angles = NO_ANGLES
    looked_s: float = -math.inf
    held_since_s: float = 0.0  # since when the estimate has been significant and steady
    held_looks: int = 0
    next_warning_s: float = 0.0
    has_warned: bool = False
    rotation: Array | None = None  # as calibrated
    is_steady: bool = False  # the last two scans had the same rotation

    @property
    def is_in_doubt(self) -> bool:
        """An error has shown, and the next looks decide whether it is corrected and reported."""
        estimate = self.estimate
        if estimate.is_significant:
            return not self.has_lasted
        is_large = math.hypot(*estimate.rotation_rad) > MAX_STD_RAD
        return is_large and estimate.sightings >= HINT_SIGHTINGS

    @property
    def has_lasted(self) -> bool:
        held_s = self.looked_s - self.held_since_s
        return held_s >= WARNING_AFTER_S and self.held_looks >= WARNING_AFTER_LOOKS


class SelfCalibrator:
    """For each scan call `advance`, fuse with `corrected` views and `stds_rad`, and `learn`."""

    def __init__(self, tally: Tally) -> None:
        self.errors: dict[str, RotationError] = {}
        self.stds_rad: dict[str, float] = {}  # of the error that the correction leaves
        self._tally, self._clock = tally, ScanClock()
        self._cameras: dict[str, _Camera] = {}
        self._settings, self._looks_owed = FusionSettings(), 0

    def advance(self, stamp_ns: int, views: Sequence[View], settings: FusionSettings) -> None:
        self._clock.advance(stamp_ns)
        self._looks_owed = max(self._looks_owed - LOOKS_PER_SCAN, 0)
        if not settings.self_calibrate:
            self._cameras, self.errors, self.stds_rad = {}, {}, {}
            return
        bound_has_changed = settings.max_correction_deg != self._settings.max_correction_deg
        self._settings = settings
        for view in views:
            camera = self._cameras.get(view.name)
            # Frames with no stamps may each come with a calibration of their own.
            is_new = camera is None or (stamp_ns and _is_remounted(camera, view))
            if is_new:
                self._cameras[view.name] = _Camera()
            if is_new or bound_has_changed:
                self._apply(view.name)

    def corrected(self, view: View) -> View:
        error = self.errors.get(view.name)
        return error.corrected(view) if error else view

    def learn(self, scene: LidarScene, fused: Fused, news: Container[str]) -> bool:
        """From the fused cameras whose detections are `news`. True if it is worth fusing again."""
        now_s, cameras = self._clock.now_s, self._cameras
        due = [
            view.name
            for view in fused.views
            if view.name in news and view.name in cameras and _is_due(cameras[view.name], now_s)
        ]
        if self._looks_owed < LOOKS_PER_SCAN:
            self._looks_owed += len(due)
        else:
            due = [name for name in due if _cannot_wait(cameras[name], now_s)]
        if not due:
            return False
        for name in due:
            cameras[name].looked_s = now_s
        corrections_rad = {name: self.errors[name].correction_rad for name in due}
        for name, edges, places in edges_by_camera(scene, fused, corrections_rad):
            cameras[name].estimator.add(edges, places, now_s)
            self._update(name, cameras[name].estimator.solve())
        return any(
            math.dist(before_rad, self.errors[name].correction_rad) > LEAP_RAD
            for name, before_rad in corrections_rad.items()
        )

    def _update(self, name: str, estimate: Estimate) -> None:
        camera, now_s = self._cameras[name], self._clock.now_s
        has_held = math.dist(estimate.rotation_rad, camera.estimate.rotation_rad) < HELD_RAD
        if not (has_held and estimate.is_significant and camera.estimate.is_significant):
            camera.held_since_s, camera.held_looks = now_s, 0
        camera.estimate = estimate
        camera.held_looks += 1
        held_s, angle_rad = now_s - camera.held_since_s, math.hypot(*estimate.rotation_rad)

        is_ripe = held_s >= CORRECTION_AFTER_S or angle_rad > URGENT_RAD or any(camera.believed_rad)
        if estimate.is_significant and is_ripe:
            camera.believed_rad = estimate.rotation_rad
        else:  # without support, the last correction that had some stands
            camera.believed_rad = NO_ANGLES if estimate.is_supported else camera.supported_rad
        if estimate.is_supported:
            camera.supported_rad = camera.believed_rad
        self._apply(name)

        is_wrong = camera.has_lasted and estimate.is_supported and angle_rad > WARNING_RAD
        if is_wrong and now_s >= camera.next_warning_s:
            if camera.estimator.could_be_time_offset():
                camera.next_warning_s = now_s + WARNING_AFTER_S / 2
            else:
                camera.next_warning_s, camera.has_warned = now_s + WARNING_PERIOD_S, True
                self._apply(name)
                warning = _warning(name, self.errors[name])
                self._tally.add('camera_misaligned', 1, warning, name, is_update=True)

    def _apply(self, name: str) -> None:
        camera, bound_rad = self._cameras[name], math.radians(self._settings.max_correction_deg)
        estimate, angle_rad = camera.estimate, math.hypot(*camera.believed_rad)
        share = bound_rad / angle_rad if angle_rad > bound_rad else 1.0
        pitch, yaw, roll = (share * angle for angle in camera.believed_rad)
        self.errors[name] = RotationError(
            estimate.rotation_rad,
            estimate.std_rad,
            (pitch, yaw, roll),
            estimate.sightings,
            camera.has_warned,
        )
        uncorrected_rad = math.dist(estimate.rotation_rad, (pitch, yaw, roll))
        std_rad = math.hypot(*estimate.std_rad[:2]) if estimate.is_supported else UNKNOWN_STD_RAD
        self.stds_rad[name] = min(math.hypot(uncorrected_rad, std_rad), MAX_STD_RAD)


def _is_due(camera: _Camera, now_s: float) -> bool:
    is_settled = camera.estimate.is_supported and not camera.is_in_doubt
    return not is_settled or now_s - camera.looked_s >= SETTLED_PERIOD_S


def _cannot_wait(camera: _Camera, now_s: float) -> bool:
    return camera.is_in_doubt or now_s - camera.looked_s > LONGEST_WAIT_S


def _is_remounted(camera: _Camera, view: View) -> bool:
    """Whether the user has just changed a calibration that was being corrected.

    A camera that pans is never steady, and keeps its correction.
    """
    if not any(camera.believed_rad):
        return False
    rotation, was_steady = view.mounting[:3, :3], camera.is_steady
    change_rad = np.inf if camera.rotation is None else np.abs(rotation - camera.rotation).max()
    camera.rotation, camera.is_steady = rotation, bool(change_rad < STEADY_RAD)
    return was_steady and bool(change_rad > REMOUNTED_RAD)


def _warning(name: str, error: RotationError) -> str:
    angles = ', '.join(
        f'{axis} {math.degrees(angle):+.1f} +- {math.degrees(std):.1f}'
        for axis, angle, std in zip(AXES, error.estimate_rad, error.std_rad, strict=True)
    )
    action = (
        'Naming corrects for it'
        if error.correction_rad == error.estimate_rad
        else 'fusion.max_correction_deg keeps naming from correcting all of it'
    )
    return (
        f'{name!r} is turned by {math.degrees(math.hypot(*error.estimate_rad)):.1f} degrees from '
        f'its calibration ({angles}). {action}. To make the fix lasting, record a drive past '
        'parked cars and run `lidar-fusion refine BAG --out DIR`, with --detector if the bag '
        'holds no detections'
    )
