"""Refine a camera from what was collected, or say what the recording lacks."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.calibration.targetless.search import REACH_S
from lidar_fusion_nodes.calibration.targetless.solver import Refinement, Refusal, refine_camera
from lidar_fusion_nodes.fusion.alignment.detections import MIN_SCORE
from lidar_fusion_nodes.fusion.alignment.outlines import MAX_RANGE_M
from lidar_fusion_nodes.offline.refine.collector import CameraLog, Collector

SAME_POSE = 1e-4  # in any entry of the matrix


def refine_logged(collector: Collector, name: str, position_error_m: float) -> Refinement:
    """Raises Refusal."""
    log = collector.cameras[name]
    if not log.detections and log.out_of_time:
        raise Refusal(
            f'none of its detections is stamped within {REACH_S:g} s of a scan. Set '
            f'{name}.stamp_offset_s to a first guess'
        )
    if not log.detections and (log.view or log.timed or not collector.lacks_calibration):
        raise Refusal('it has no detections. Record them, or add --detector if there are images')
    if log.view is None:
        raise Refusal(
            'there is no guess to start from. It takes CameraInfo and a pose in tf, or '
            f'{name}.calibration_file'
        )
    if not log.shots:
        raise Refusal(
            f'it sees no traffic: none of its {log.detections} detections is a road user within '
            f'{MAX_RANGE_M:g} m with a score of {MIN_SCORE:g} or more. Record past parked cars or '
            'people, or add your own classes to fusion.class_sizes'
        )
    if not any(len(sweep.outlines) for sweep in collector.sweeps):
        raise Refusal(
            'the lidar sees no traffic: no cluster has the size of a road user. Check the scans '
            'with `lidar-fusion inspect`'
        )
    return refine_camera(
        collector.sweeps,
        log.shots,
        collector.sizes,
        log.timed,
        position_error_m,
        collector.deskewed,
    )


def pairing_gap_s(collector: Collector, name: str, result: Refinement) -> float:
    """How far a scan usually lies from its nearest image, once the result is applied."""
    log = collector.cameras[name]
    if not log.timed:
        return 0.0
    images_s = np.array([shot.time_s for shot in log.shots]) + result.offset_s
    gaps_s = np.array([np.abs(images_s - sweep.time_s).min() for sweep in collector.sweeps])
    # Images without traffic are not kept, so the longer gaps say nothing.
    return float(np.quantile(gaps_s, min(len(images_s) / len(gaps_s), 1) / 2))


def guess_notes(log: CameraLog) -> list[str]:
    poses = np.array([shot.view.camera_from_lidar for shot in log.shots])
    if np.abs(poses - poses[0]).max() <= SAME_POSE:
        return []
    return [
        'The guess differs from frame to frame. One change was fitted to all frames, and the '
        "file holds the first frame's calibration with that change."
    ]
