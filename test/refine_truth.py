"""Recordings for `refine`, and known errors to put into their calibration."""

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.calibration.targetless.fit import correction_of
from lidar_fusion_nodes.calibration.targetless.recording import Shot
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.geometry.perturbation import change_between
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.refine.collector import Collector
from lidar_fusion_nodes.tally import Tally


def collect(path, cloud_topic=None):
    with open_scans(path, Settings(), Tally(), cloud_topic) as source:
        collector = Collector(source, Tally())
        collector.read(source.scans)
    return collector


def knock(degrees=(0, 0, 0), metres=(0, 0, 0)):
    return correction_of(np.r_[np.radians(degrees), metres])


def knocked(shots, error, late_s=0.0):
    return [
        Shot(time_s + late_s, replace(view, camera_from_lidar=error @ view.camera_from_lidar))
        for time_s, view in shots
    ]


def left_over(result, error, late_s=0.0):
    """What a refinement leaves of an error: rotation (rad), translation (m) and time (s)."""
    return np.r_[change_between(np.eye(4), result.correction @ error), result.offset_s + late_s]
