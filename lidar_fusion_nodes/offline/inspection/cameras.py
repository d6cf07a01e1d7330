"""A survey of one camera: its calibration and its detections."""

from __future__ import annotations

from collections import Counter

import numpy as np

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D, read_header
from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.offline.bag_topics import CameraTopics
from lidar_fusion_nodes.offline.inspection.findings import Findings
from lidar_fusion_nodes.offline.inspection.timing import TimingSurvey
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.timing import SweepTimes
from lidar_fusion_nodes.tally import Tally


def describe_camera(camera: Camera, source: str, problems: list[str]) -> str:
    try:
        camera.project(np.array([[0.0, 0.0, 1.0]]))
    except InputError as error:
        problems.append(f'{source}: {error}, so only its rectified image can be used')
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    size = f'{camera.width} x {camera.height} px' if camera.width else 'size not stated'
    lens = camera.model if camera.distortion.any() else 'no distortion'
    return f'intrinsics: {size}, fx {fx:.1f}, fy {fy:.1f}, cx {cx:.1f}, cy {cy:.1f}, {lens}'


def describe_mounting(camera_from_lidar: Array) -> str:
    lidar_from_camera = invert(camera_from_lidar)
    at, along = (
        ', '.join(f'{round(value, 2) + 0:.2f}' for value in lidar_from_camera[:3, column])
        for column in (3, 2)
    )
    return f"extrinsics: at ({at}) m in the lidar's frame, looking along ({along})"


class DetectionSurvey:
    def __init__(self, name: str, settings: Settings, tally: Tally) -> None:
        self._name, self._settings, self._tally = name, settings, tally
        self._sent = 0
        self._classes: Counter[str] = Counter()

    def add(self, detections: Detections2D, camera: Camera | None) -> None:
        setup, fusion = self._settings.camera(self._name), self._settings.fusion
        usable = clean_detections(detections, camera, setup, fusion, self._tally, self._name)
        self._sent += len(detections)
        self._classes.update(usable.names)

    def __str__(self) -> str:
        classes = ', '.join(f'{name} {count:,}' for name, count in self._classes.most_common(8))
        usable = f'detections: {self._classes.total():,} usable of {self._sent:,}'
        return f'{usable} ({classes})' if classes else usable


class CameraSurvey:
    def __init__(
        self, name: str, topics: CameraTopics, settings: Settings, history: TransformHistory
    ) -> None:
        self.name, self.topics, self._tally = name, topics, Tally()
        self.rig = Rig(history, self._tally)
        self.rig.configure({name: settings.camera(name)}, settings.base_frame)
        self._detections = DetectionSurvey(name, settings, self._tally)
        self._timing = TimingSurvey(name, settings)
        self._camera: Camera | None = None

    def add_sweep(self, scan: Header, sweep: SweepTimes | None) -> None:
        self._timing.crossings_ns[scan.stamp_ns] = self.rig.crossings_ns(scan, sweep)

    def add_detections(self, message: BagMessage) -> None:
        header, detections = DETECTIONS_2D.decode(message.data)
        self._timing.detections.append((header.stamp_ns, message.log_ns))
        self._timing.names_frame |= bool(header.frame)
        self._detections.add(detections, self._camera)

    def add_info(self, message: BagMessage) -> None:
        self._timing.infos.append((read_header(message.data).stamp_ns, message.log_ns))
        header, self._camera = CAMERA_INFO.decode(message.data)
        self.rig.add_info(self.name, header, self._camera)

    def report(self, scan: Header, scans: list[tuple[int, int]], findings: Findings) -> None:
        topics, camera, mounting = self.topics, self._camera, []
        names = filter(None, (topics.detections, topics.info, topics.image))
        lines = [f'topics: {", ".join(names)}']
        try:
            view = self.rig.view(self.name, scan, Detections2D.empty())
            camera, mounting = view.camera, [describe_mounting(view.camera_from_lidar)]
        except InputError as error:
            findings.problems.append(f'{self.name!r} names no boxes: {error}')
        if camera:
            lines.append(describe_camera(camera, repr(self.name), findings.problems))
        lines += mounting
        if topics.detections:
            lines += [str(self._detections), *self._timing.report(scans, findings)]
        findings.facts[f'Camera {self.name!r}'] = lines
        findings.add_warnings(self._tally)
