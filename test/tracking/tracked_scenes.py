"""Made-up boxes, run through a tracker."""

import numpy as np
from fusion_scenes import standing

from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker

STEP_NS = 100_000_000
STILL = np.eye(4)


def scan(names, *things, score=0.9):
    """A name for each thing, which is (x, y, size) or (x, y, size, yaw)."""
    names = names.split()
    scores = np.array([score * (name != 'unknown') for name in names])
    return Objects(standing(*things), names, scores, np.full(len(names), -1))


def track(scans, poses=None, stamps=None):
    tracker = Tracker(TrackingSettings(), always_join=True)
    poses = poses or [STILL] * len(scans)
    stamps = stamps or [STEP_NS * (i + 1) for i in range(len(scans))]
    return [tracker.update(*step) for step in zip(scans, stamps, poses, strict=True)]


def ids(results):
    return {int(number) for result in results for number in result.ids}


def top_speed(results):
    return max(np.linalg.norm(result.velocity, axis=1).max(initial=0) for result in results)
