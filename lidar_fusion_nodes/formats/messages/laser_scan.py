"""sensor_msgs/LaserScan as a cloud with a point for each beam."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.limits import MAX_BEAMS

_FLOAT = np.dtype('f4')


def _read(reader: Reader) -> Array:
    first_rad, _, step_rad, step_s, _, min_range_m, max_range_m = reader.numbers('f', 7)
    ranges = reader.records(_FLOAT, _FLOAT.itemsize, MAX_BEAMS, 'beams')
    intensities = reader.records(_FLOAT, _FLOAT.itemsize, MAX_BEAMS, 'intensities')
    reader.expect_end()
    if not math.isfinite(first_rad + step_rad) or (len(ranges) > 1 and not step_rad):
        raise InputError(
            f'{reader.what} has an angle_min of {first_rad:g} and an angle_increment of '
            f'{step_rad:g}, which give its beams no directions'
        )
    beams = np.arange(len(ranges))
    angles = first_rad + step_rad * beams
    directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(beams))])
    extra = {}
    with np.errstate(all='ignore'):
        # Drivers report "no return" as infinity, as zero or as range_max itself.
        is_return = (ranges > 0) & (ranges >= min_range_m) & (ranges < (max_range_m or math.inf))
        if len(intensities) == len(ranges):
            extra['intensity'] = intensities.astype(np.float32)
        if step_s:
            extra['time'] = (step_s * beams).astype(np.float32)
        return make_cloud(directions * np.where(is_return, ranges, np.nan)[:, None], **extra)


LASER_SCAN: Codec[Array] = Codec('sensor_msgs/msg/LaserScan', _read)
