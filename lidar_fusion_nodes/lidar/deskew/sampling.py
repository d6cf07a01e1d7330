"""A small sample of a scan's point times, from which the cameras' timing is worked out."""

from __future__ import annotations

import math
import re

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import rows_of, xyz_of
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.deskew.times import UnusableTimes, read_time_field, time_field_name
from lidar_fusion_nodes.records.timing import SweepTimes

SAMPLES = 512  # about five to each millisecond of a sweep
# Steps of the golden ratio, since an even stride may hit one column of an organized cloud only.
_SHARES = np.sort(np.arange(SAMPLES) * (math.sqrt(5) - 1) / 2 % 1)
_DESKEWED_TOPIC = re.compile('deskew|undistort|rectified|compensated', re.IGNORECASE)


def is_deskewed_topic(topic: str) -> bool:
    """Deskew keeps a cloud's time field, so only the topic's name tells that it has been done."""
    return bool(_DESKEWED_TOPIC.search(topic))


def sample_times(
    cloud: Array, stamp_ns: int, settings: DeskewSettings, deskewed: bool
) -> SweepTimes | None:
    """None if the cloud has no point times that can be used."""
    if not (len(cloud) and stamp_ns and time_field_name(cloud, settings.time_field)):
        return None
    sample = rows_of(cloud)[(_SHARES * len(cloud)).astype(int)].reshape(-1).view(cloud.dtype)
    try:
        field = read_time_field(sample, stamp_ns, settings)
    except UnusableTimes:
        return None
    points, times_s = xyz_of(sample), field.seconds(sample)
    real = np.isfinite(points).all(axis=1) & points.any(axis=1) & np.isfinite(times_s)
    # As float32, which is how the nodes pass them on.
    return SweepTimes(points[real], times_s[real].astype(np.float32), deskewed)
