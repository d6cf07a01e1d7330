"""The lidar's own velocity during a sweep. A twist is six numbers: m/s, then rad/s."""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import LATEST, TransformHistory
from lidar_fusion_nodes.geometry.link_history import MAX_EXTRAPOLATION_NS, TransformError
from lidar_fusion_nodes.geometry.transforms import invert, quaternion_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry

KEEP_NS = 10_000_000_000
MAX_SAMPLES = 20_000
POSE_BASE_NS = 40_000_000  # closer poses would turn their stamps' jitter into speed
TF_SHIFTS_S = (0.0, -0.02, -0.05, -0.1, 0.1, -0.15, -0.25, 0.25)


class Motion(NamedTuple):
    times_s: Array  # (K,), from the stamp, rising
    twists: Array  # (K, 6); each holds while it is the nearest in time


def twist_between(start: Array, end: Array, seconds: float) -> Array:
    """The constant twist that takes one pose to another along an arc."""
    step = invert(start) @ end
    turn = quaternion_of(step)
    sine = math.sqrt(turn[:3] @ turn[:3])
    half = math.atan2(sine, turn[3])
    angular = turn[:3] * (2 * half / sine if sine else 0.0)
    bend = (1 - half / math.tan(half)) / (4 * half**2) if half > 1e-4 else 1 / 12
    cross = _cross_matrix(angular)
    across = cross @ step[:3, 3]
    return np.concatenate([step[:3, 3] - across / 2 + bend * (cross @ across), angular]) / seconds


def twists_at(lidar_from_base: Array, twists: Array) -> Array:
    """(K, 6) twists of the base as the lidar's: off the axis, turning adds sideways speed."""
    rotation = lidar_from_base[:3, :3]
    angular = twists[:, 3:] @ rotation.T
    linear = twists[:, :3] @ rotation.T + angular @ _cross_matrix(lidar_from_base[:3, 3]).T
    return np.hstack([linear, angular])


def _cross_matrix(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def motion_from_tf(
    history: TransformHistory, frame: str, stamp_ns: int, first_s: float, last_s: float
) -> Motion:
    """Where tf ends before the sweep does, the motion just before stands in for it."""
    fixed = history.fixed_frame_of(frame)
    if fixed is None:
        raise InputError(f'no moving frame lies above {frame!r}')
    if stamp_ns == LATEST:
        stamp_ns = history.latest_ns(fixed, frame) - round(last_s * 1e9)

    def pose_at(time_s: float) -> Array:
        time_ns = stamp_ns + round(time_s * 1e9)
        return history.lookup(fixed, frame, time_ns + (time_ns == LATEST), extrapolate=False)

    half_s = (last_s - first_s) / 2
    errors = []
    for shift_s in TF_SHIFTS_S:
        try:
            last, first = pose_at(last_s + shift_s), pose_at(first_s + shift_s)
            middle = pose_at(first_s + half_s + shift_s)
        except TransformError as error:
            errors.append(str(error))
            continue
        twists = [twist_between(first, middle, half_s), twist_between(middle, last, half_s)]
        return Motion(first_s + shift_s + half_s * np.array([0.5, 1.5]), np.array(twists))
    raise InputError(errors[0])


class TwistLog:
    """The last seconds of one frame's twists."""

    def __init__(self) -> None:
        self.frame = ''
        self._stamps: list[int] = []
        self._twists: list[Array] = []

    def add(self, frame: str, stamp_ns: int, twist: Array) -> None:
        stamps, twists = self._stamps, self._twists
        if frame != self.frame or (stamps and stamps[-1] - stamp_ns > KEEP_NS):
            del stamps[:], twists[:]
        self.frame = frame
        at = bisect.bisect_left(stamps, stamp_ns)
        end = at + (stamps[at : at + 1] == [stamp_ns])
        stamps[at:end], twists[at:end] = [stamp_ns], [twist]
        old = max(bisect.bisect_left(stamps, stamps[-1] - KEEP_NS), len(stamps) - MAX_SAMPLES)
        del stamps[:old], twists[:old]

    def during(self, stamp_ns: int, first_s: float, last_s: float) -> Motion:
        stamps = self._stamps
        if not stamps:
            raise InputError('none has come')
        first_ns, last_ns = stamp_ns + round(first_s * 1e9), stamp_ns + round(last_s * 1e9)
        start = max(bisect.bisect_left(stamps, first_ns) - 1, 0)
        near = slice(start, bisect.bisect_right(stamps, last_ns) + 1)
        gap_ns = min(max(first_ns - stamp, stamp - last_ns) for stamp in stamps[near])
        if gap_ns > MAX_EXTRAPOLATION_NS:
            raise InputError(f'the nearest is stamped {gap_ns / 1e9:.3f} s from the sweep')
        times_s = np.array([(stamp - stamp_ns) / 1e9 for stamp in stamps[near]])
        return Motion(times_s, np.array(self._twists[near]))


class OdometryLog(TwistLog):
    """Twists from successive poses, since many sources leave the twist empty or in world axes."""

    def __init__(self) -> None:
        super().__init__()
        self._poses: deque[tuple[int, Array]] = deque(maxlen=MAX_SAMPLES)
        self._frames = ('', '')

    def add_odometry(self, header: Header, odometry: Odometry) -> None:
        stamp_ns, pose, poses = header.stamp_ns, odometry.parent_from_child, self._poses
        frames = (header.frame, odometry.child_frame)
        if frames != self._frames or (poses and stamp_ns < poses[-1][0]):
            poses.clear()
        self._frames = frames
        poses.append((stamp_ns, pose))
        while len(poses) > 1 and stamp_ns - poses[1][0] >= POSE_BASE_NS:
            poses.popleft()
        before_ns, before = poses[0]
        stated = np.concatenate([odometry.linear, odometry.angular])
        has_base = stamp_ns - before_ns >= POSE_BASE_NS
        # A source of speed alone never changes its orientation.
        if stated.any() and (not has_base or np.array_equal(before[:3, :3], pose[:3, :3])):
            self.add(odometry.child_frame, stamp_ns, stated)
        elif has_base:
            twist = twist_between(before, pose, (stamp_ns - before_ns) / 1e9)
            self.add(odometry.child_frame, (stamp_ns + before_ns) // 2, twist)
