"""What a run found and what it cost, for summary.json and for the terminal."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.results import FORMAT_VERSION
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.geometry.poses import NO_POSES, SCAN_POSES, relative_speeds_note
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.records.rotation_error import RotationError
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally


class Summary:
    def __init__(self, source: Path, settings: Settings, tally: Tally) -> None:
        self._source, self.settings, self.tally = source, settings, tally
        self.scans = 0
        self.reported_ms: defaultdict[str, dict[str, float]] = defaultdict(dict)  # by nodes
        self.rotation_errors: Mapping[str, RotationError] = {}  # after the last scan
        self._timing: dict[str, dict[str, float | None]] = {}
        self._pose_sources: Counter[str] = Counter()  # of the scans that have a time
        self._frame = ''
        self._classes: Counter[str] = Counter()
        self._seconds: defaultdict[str, array[float]] = defaultdict(lambda: array('f'))

    def add(self, objects: Objects, seconds: Mapping[str, float]) -> None:
        self.scans += 1
        self._classes.update(objects.names)
        for stage, spent in seconds.items():
            self._seconds[stage].append(spent)

    def add_scan(self, scan: Scan) -> None:
        if scan.stamp_ns is not None:
            self._pose_sources[scan.pose_source] += 1
            self._frame = scan.frame
        # Of each camera, the last offset that was learned stands.
        for name, timing in scan.timing.items():
            if timing.steady_ns is not None or name not in self._timing:
                self._timing[name] = timing.figures()

    @property
    def pose_source(self) -> str:
        """That of most scans."""
        return max(self._pose_sources, key=self._pose_sources.__getitem__, default=NO_POSES)

    def notes(self) -> list[str]:
        """What the speeds mean, where that is not what the input's own poses give."""
        if self._pose_sources.total() < 2 or not self.settings.tracking.enabled:
            return []
        if self.pose_source == SCAN_POSES:
            return ['the poses were found from the scans, by KISS-ICP']
        if self.pose_source != NO_POSES:
            return []
        remedy = 'or set odometry_from_scans=always' if icp.is_installed() else f'or {icp.INSTALL}'
        is_tried = self.settings.odometry_from_scans != 'never' and not self.settings.fixed_frame
        if is_tried and icp.is_installed():
            remedy = 'as the scans show too little for KISS-ICP'
        return [relative_speeds_note(self._frame, remedy)]

    def add_times(self, stage: str, seconds: list[float]) -> None:
        """For a stage that does not run once for each scan."""
        if seconds:
            self._seconds[stage].extend(seconds)

    def as_dict(self) -> dict[str, Any]:
        return {
            'format_version': FORMAT_VERSION,
            'version': __version__,
            'input': str(self._source),
            'scans': self.scans,
            'boxes': dict(self._classes.most_common()),
            'dropped': dict(sorted(self.tally.counts.items())),
            'warnings': list(self.tally.warnings.values()),
            'notes': self.notes(),
            'pose_source': self.pose_source,
            'camera_timing': self._timing,
            'self_calibration': {
                name: error.figures() for name, error in self.rotation_errors.items()
            },
            'time_ms': dict(self.reported_ms)
            or {
                stage: {
                    'median': round(1e3 * float(np.median(spent)), 3),
                    'p99': round(1e3 * float(np.percentile(spent, 99)), 3),
                }
                for stage, spent in self._seconds.items()
            },
            'settings': self.settings.values(),
        }

    def __str__(self) -> str:
        named = [
            f'{count} {name}' for name, count in self._classes.most_common() if name != UNKNOWN
        ]
        found = ', '.join([*named, f'{self._classes[UNKNOWN]} {UNKNOWN}'])
        return f'{counted(self.scans, "scan")}. Boxes in all: {found}.'
