"""What a run found and what it cost, for summary.json and for the terminal."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.results import FORMAT_VERSION
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally


class Summary:
    def __init__(self, source: Path, settings: Settings, tally: Tally) -> None:
        self._source, self.settings, self.tally = source, settings, tally
        self.scans = 0
        self.reported_ms: defaultdict[str, dict[str, float]] = defaultdict(dict)  # by nodes
        self._timing: dict[str, dict[str, float | None]] = {}
        self._classes: Counter[str] = Counter()
        self._seconds: defaultdict[str, list[float]] = defaultdict(list)

    def add(self, objects: Objects, seconds: Mapping[str, float]) -> None:
        self.scans += 1
        self._classes.update(objects.names)
        for stage, spent in seconds.items():
            self._seconds[stage].append(spent)

    def add_scan(self, scan: Scan) -> None:
        """Of each camera, the last offset that was learned stands."""
        for name, timing in scan.timing.items():
            if timing.steady_ns is not None or name not in self._timing:
                self._timing[name] = timing.figures()

    def add_times(self, stage: str, seconds: list[float]) -> None:
        """For a stage that does not run once for each scan."""
        if seconds:
            self._seconds[stage] += seconds

    def as_dict(self) -> dict[str, Any]:
        return {
            'format_version': FORMAT_VERSION,
            'version': __version__,
            'input': str(self._source),
            'scans': self.scans,
            'boxes': dict(self._classes.most_common()),
            'dropped': dict(sorted(self.tally.counts.items())),
            'warnings': list(self.tally.warnings.values()),
            'camera_timing': self._timing,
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
        return f'{self.scans} scan{"s" * (self.scans != 1)}. Boxes in all: {found}.'
