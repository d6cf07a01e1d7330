"""Name a recording's scans with known errors in the cameras' rotation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.evaluation.objects import score_objects
from lidar_fusion_nodes.evaluation.records import Box, read_truth
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.tally import Tally


def turned(view, degrees):
    """With a calibration that is off by a rotation about the optical frame's axes."""
    error = rigid(Rotation.from_rotvec(np.radians(degrees)).as_matrix())
    return replace(view, camera_from_lidar=error @ view.camera_from_lidar)


def about_each_axis(degrees):
    return [sign * degrees * axis for axis in np.eye(3) for sign in (1, -1)]


class Outcome(NamedTuple):
    figures: dict  # as `evaluate` gives them
    warned_s: dict  # by camera, when it was first reported, from the start of the error
    errors: dict  # by camera, at the end


class Recording:
    """Read once. `run` then repeats the naming alone, or all of the pipeline to track as well."""

    def __init__(self, path, truth, cloud_topic=None):
        with open_scans(path, Settings(), Tally(), cloud_topic) as source:
            self.settings = source.settings
            self.results = list(process(source.scans, source.settings, Tally()))
        self.truth = read_truth(truth)
        stamps_ns = np.array([result.scan.header.stamp_ns for result in self.results])
        self.times_s = (
            (stamps_ns - stamps_ns[0]) / 1e9 if stamps_ns[0] else np.zeros(len(stamps_ns))
        )

    def run(self, degrees=(0, 0, 0), from_s=0.0, scored_from_s=0.0, tracked=False, **settings):
        scans = [
            replace(result.scan, views=[turned(view, degrees) for view in result.scan.views])
            if time_s >= from_s
            else result.scan
            for result, time_s in zip(self.results, self.times_s, strict=True)
        ]
        tally, scored, warned_s, errors = Tally(), [], {}, {}
        run = (self._tracked if tracked else self._named)(scans, FusionSettings(**settings), tally)
        for (objects, latest), truth, time_s in zip(run, self.truth, self.times_s, strict=True):
            errors = latest
            if time_s >= scored_from_s:
                scored.append((truth, _boxes(objects)))
            for reason, text in tally.warnings.items():
                if reason.startswith('camera_misaligned'):
                    warned_s.setdefault(text.split("'")[1], time_s - from_s)
        return Outcome(score_objects(scored), warned_s, errors)

    def _named(self, scans, settings, tally):
        naming = Naming(settings, tally)
        for scan, result in zip(scans, self.results, strict=True):
            objects = naming.name(scan.header.stamp_ns, scene_of(result.lidar), scan.views)
            yield objects, naming.rotation_errors

    def _tracked(self, scans, settings, tally):
        for result in process(scans, replace(self.settings, fusion=settings), tally):
            yield result.objects, result.rotation_errors


def scene_of(lidar):
    objects = Objects.unnamed(lidar.boxes, np.arange(len(lidar.boxes)))
    return LidarScene(objects, lidar.split.obstacles, lidar.labels)


def _boxes(objects):
    boxes = objects.boxes
    return [
        Box(name, tuple(boxes.center[k]), tuple(boxes.size[k]), boxes.yaw[k], score=score)
        for k, (name, score) in enumerate(zip(objects.names, objects.scores, strict=True))
        if name != UNKNOWN
    ]
