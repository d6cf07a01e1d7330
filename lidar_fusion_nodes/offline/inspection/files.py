"""Inspecting cloud files, folders of them, and calibration files."""

from __future__ import annotations

import re
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.formats.folders import ScanFiles, list_scans
from lidar_fusion_nodes.formats.text import read_text
from lidar_fusion_nodes.geometry.camera_checks import check_camera
from lidar_fusion_nodes.offline.detector_advice import FLAG, advise_on_files
from lidar_fusion_nodes.offline.file_scans import file_scans
from lidar_fusion_nodes.offline.inspection.cameras import (
    DetectionSurvey,
    describe_camera,
    describe_mounting,
)
from lidar_fusion_nodes.offline.inspection.clouds import CloudSurvey
from lidar_fusion_nodes.offline.inspection.findings import Findings, Progress
from lidar_fusion_nodes.tally import Tally

_CALIBRATION_SUFFIXES = ('.yaml', '.yml', '.xml', '.json', '.ini', '.mat', '.m')
# 'P2: 721.5', 'P2 721.5' and '[image]' begin lines of KITTI's and ROS's text files.
_CALIBRATION_LINE = re.compile(r'^\s*(?:[a-z]\w*:?\s+[-+]?\d\S*\s+[-+]?\d|\[image\])', re.I | re.M)


def inspect_files(path: Path, settings: Settings, progress: Progress) -> Findings:
    if _is_calibration(path):
        return _inspect_calibration(path)
    try:
        files = list_scans(path)
    except InputError as error:
        if path.is_dir() and any(child.is_dir() for child in path.iterdir()):
            raise  # the message lists the folders to try
        try:
            return _inspect_calibration(path)
        except InputError:
            raise error from None
    return _inspect_scans(path, files, settings, progress)


def _is_calibration(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix.lower() == '.txt':
        return bool(_CALIBRATION_LINE.search(read_text(path)[:4000]))
    return path.suffix.lower() in _CALIBRATION_SUFFIXES


def _inspect_scans(
    path: Path, files: list[ScanFiles], settings: Settings, progress: Progress
) -> Findings:
    findings, tally = Findings(), Tally()
    clouds = CloudSurvey(str(path), settings)
    name = next(iter(settings.camera_names), 'camera')
    detections, view = DetectionSurvey(name, settings, tally), None
    errors: list[str] = []
    for file in progress(files, 'Scans', len(files)):
        try:
            (scan,) = file_scans([file], None, settings, tally, with_images=False)
        except InputError as error:
            errors.append(str(error))
            if len(errors) == len(files):
                raise InputError(errors[0]) from None
            continue
        clouds.add(str(file.cloud), scan.cloud, scan.stamp_ns)
        for view in scan.views:
            detections.add(view.detections, view.camera)

    findings.problems += errors[:10] + [f'and {len(errors) - 10:,} more'] * (len(errors) > 10)
    clouds.report(findings)
    if path.is_dir():
        kinds = ('stamp_ns', 'calibration', 'detections', 'image')
        counts = (sum(getattr(file, kind) is not None for file in files) for kind in kinds)
        beside = 'with a time {:,}, a calibration {:,}, detections {:,}, an image {:,}'
        findings.facts[f'Clouds of {path}'].append(beside.format(*counts))
    if view:
        findings.facts[f'Camera {name!r}'] = [
            describe_camera(view.camera, repr(name), findings.problems),
            describe_mounting(view.camera_from_lidar),
            str(detections),
        ]
    needs_flag = advise_on_files(files, settings, tally)
    findings.add_warnings(tally)
    findings.suggest_detect(path, *[FLAG] * needs_flag)
    return findings


def _inspect_calibration(path: Path) -> Findings:
    findings = Findings()
    lines = findings.facts[f'Calibration {path}'] = []
    errors, parameter = [], 'intrinsics_file'
    try:
        camera = read_camera(path)
        lines.append(describe_camera(camera, str(path), findings.problems))
        if warning := check_camera(camera).warning(str(path), camera):
            findings.problems.append(warning)
    except InputError as error:
        errors.append(error)
        lines.append(f'intrinsics: none ({error})')
    try:
        lines.append(describe_mounting(read_extrinsics(path)))
        parameter = 'calibration_file'
    except InputError as error:
        if errors:
            raise errors[0] from None
        lines.append(f'extrinsics: none ({error})')
    findings.suggest_detect(Path('INPUT'), '--set', f'camera.{parameter}={path}')
    return findings
