"""Deskew for a stream of scans: read each point's time, find the motion, move the points."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.frames import USUAL_BASE_FRAME, frame_name, is_vehicle_frame
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.lidar.deskew._sweep import time_range
from lidar_fusion_nodes.lidar.deskew.azimuth import times_from_azimuth
from lidar_fusion_nodes.lidar.deskew.motion import (
    Motion,
    OdometryLog,
    TwistLog,
    motion_from_tf,
    twists_at,
)
from lidar_fusion_nodes.lidar.deskew.moving import moved_cloud
from lidar_fusion_nodes.lidar.deskew.packing import cloud_rows
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.deskew.times import UNITS_S, UnusableTimes, read_time_field
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist
from lidar_fusion_nodes.tally import Tally

SOURCES = ('odometry', 'twist', 'tf')
MAX_SPEED_M_S, MAX_TURN_RAD_S = 150.0, 35.0  # past any vehicle, and a gyroscope's full scale


class Deskewer:
    def __init__(self, settings: DeskewSettings, history: TransformHistory, tally: Tally) -> None:
        self.settings = settings
        self._history = history
        self._tally = tally
        self.reset()

    def reset(self) -> None:
        """Forget all odometry and twists, as after a jump in time."""
        self._odometry = OdometryLog()
        self._twists = TwistLog()

    def add_odometry(self, header: Header, odometry: Odometry) -> None:
        self._odometry.add_odometry(header, odometry)

    def add_twist(self, header: Header, twist: Twist) -> None:
        """Give a twist that has no header its time of arrival."""
        self._twists.add(header.frame, header.stamp_ns, np.concatenate(twist))

    def apply(self, header: Header, cloud: Array, quietly: bool = False) -> Array:
        """The deskewed cloud, or the same one if that cannot be done.

        A failure is counted with its cause, unless the caller will try again and asks `quietly`.
        """
        if len(cloud) == 0:
            return cloud
        try:
            return self._deskewed(header, cloud)
        except InputError as error:
            reason = error.reason if isinstance(error, UnusableTimes) else 'deskew_no_motion'
            warning = f'a scan from {header.frame!r} stays skewed: {error}'
            self._tally.add(reason, not quietly, warning)
            return cloud

    def _deskewed(self, header: Header, cloud: Array) -> Array:
        try:
            times = read_time_field(cloud, header.stamp_ns, self.settings)
        except UnusableTimes:
            if not self.settings.from_azimuth:
                raise
            return self._deskewed_by_azimuth(header, cloud)
        rows, span_s = cloud_rows(cloud, cloud[times.name]), (times.first_s, times.last_s)
        motion = self._motion(header, *span_s)
        return moved_cloud(cloud, rows, span_s, motion, times.at_stamp, UNITS_S[times.unit])

    def _deskewed_by_azimuth(self, header: Header, cloud: Array) -> Array:
        rows = cloud_rows(cloud, times_from_azimuth(xyz_of(cloud), self.settings))
        first_s, last_s = time_range(*rows)
        if not first_s < last_s:
            raise UnusableTimes('deskew_equal_times', 'no two points differ in azimuth')
        return moved_cloud(cloud, rows, (first_s, last_s), self._motion(header, first_s, last_s))

    def _motion(self, header: Header, first_s: float, last_s: float) -> Motion:
        causes = []
        for source in SOURCES if self.settings.motion == 'auto' else (self.settings.motion,):
            try:
                motion = self._motion_from(source, header, min(first_s, 0), max(last_s, 0))
                return _plausible(motion)
            except InputError as error:
                causes.append(f'{source}: {error}')
        raise InputError(f'its motion is unknown ({"; ".join(causes)})')

    def _motion_from(self, source: str, header: Header, first_s: float, last_s: float) -> Motion:
        if source == 'tf':
            return motion_from_tf(self._history, header.frame, header.stamp_ns, first_s, last_s)
        log = self._odometry if source == 'odometry' else self._twists
        motion = log.during(header.stamp_ns, first_s, last_s)
        stated = self.settings.twist_frame if source == 'twist' else ''
        base = frame_name(stated or log.frame or USUAL_BASE_FRAME)
        is_fixed = base == self._history.fixed_frame_of(header.frame) and not is_vehicle_frame(base)
        if source == 'twist' and is_fixed:
            raise InputError(
                f'it is given in the fixed frame {base!r}; if it is along the axes of the '
                'vehicle, name their frame in deskew.twist_frame'
            )
        lidar_from_base = self._history.lookup(header.frame, base, header.stamp_ns)
        return Motion(motion.times_s, twists_at(lidar_from_base, motion.twists))


def _plausible(motion: Motion) -> Motion:
    speed, turn = np.abs(motion.twists).reshape(-1, 2, 3).max(axis=(0, 2))
    if not (speed <= MAX_SPEED_M_S and turn <= MAX_TURN_RAD_S):
        raise InputError(f'{speed:.0f} m/s and {turn:.1f} rad/s is a jump, not motion')
    return motion
