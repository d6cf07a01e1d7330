"""One self-contained HTML page about a run."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import os
import tempfile
import weakref
from collections.abc import Iterator
from importlib import resources
from itertools import islice
from string import Template
from typing import Any, NamedTuple

import cv2
import numpy as np

from lidar_fusion_nodes.drawing.birds_eye import Plan
from lidar_fusion_nodes.drawing.picture import draw_result
from lidar_fusion_nodes.drawing.track_log import TrackLog
from lidar_fusion_nodes.drawing.trails import Trails, named_tracks
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.scan import ScanResult

MAX_PAGE_BYTES = 19_000_000
JPEG_QUALITY = 72
SIZE_MARGIN = 1.1  # later scans take more room than the first, which has no trails
MAX_ROWS = 200  # of a table
MAX_KEYS = 1000  # the settings of a large rig are more than a table's rows
MAX_TEXT, MAX_NAME = 1000, 80  # characters


class _Spooled(NamedTuple):
    offset: int
    size: int


class Report:
    """Add every scan in order. When the page is full, every second picture is let go.

    Given `expected_scans`, it does not draw those for which the page will have no room.
    """

    def __init__(
        self,
        fusion: FusionSettings | None = None,
        max_bytes: int = MAX_PAGE_BYTES,
        expected_scans: int = 0,
    ) -> None:
        self._fusion, self._max_bytes, self._expected_scans = fusion, max_bytes, expected_scans
        self._trails, self._tracks = Trails(), TrackLog()
        self._plan: Plan | None = None
        self._count, self._stride = 0, 1
        # The JSON of every `_stride`th scan waits on disk, so that a long run takes no more memory.
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._scans: list[_Spooled] = []

    def add(self, result: ScanResult) -> None:
        self._trails.add(result)
        self._tracks.add(self._count, result.objects)
        if self._count % self._stride == 0:
            facts, jpeg = _as_json(self._describe(result)), base64.b64encode(self._jpeg(result))
            text = b'{"jpeg":"%b",%b' % (jpeg, facts[1:].encode())  # base64 needs no escaping
            self._scans.append(_Spooled(self._spool.seek(0, os.SEEK_END), self._spool.write(text)))
            if not self._count:
                room = max(self._max_bytes // (SIZE_MARGIN * len(text)), 1)
                self._stride = max(math.ceil(self._expected_scans / room), 1)
            self._thin(self._max_bytes)
        self._count += 1

    def html(self, summary: dict[str, Any]) -> str:
        """The page, given the contents of summary.json."""
        return b''.join(self.pieces(summary)).decode()

    def pieces(self, summary: dict[str, Any]) -> Iterator[bytes]:
        """The page in UTF-8, a scan at a time."""
        folder = resources.files('lidar_fusion_nodes.drawing')
        page, style, script = (
            (folder / f'report.{kind}').read_text('utf-8') for kind in ('html', 'css', 'js')
        )
        run = _as_json({
            'summary': _shortened(summary),
            'warningCount': len(summary.get('warnings', ())),
            'scanCount': self._count,
            'trackCount': self._tracks.count,
            'tracks': [
                _shortened(vars(line), MAX_NAME) | {'colour': class_colour(line.name)}
                for line in self._tracks.lines()
            ],
        })  # fmt: skip
        self._thin(self._max_bytes - sum(map(len, (page, style, script, run))) - 200)
        script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        head, tail = (
            Template(part).substitute(style=style, script=script, script_hash=script_hash)
            for part in page.split('$data')
        )
        yield f'{head}{{"run":{run},"stride":{self._stride},"scans":['.encode()
        for number, scan in enumerate(self._scans):
            self._spool.seek(scan.offset)
            yield (b',' if number else b'') + self._spool.read(scan.size)
        yield f']}}{tail}'.encode()

    def _thin(self, room_bytes: int) -> None:
        while len(self._scans) > 1 and sum(scan.size + 1 for scan in self._scans) > room_bytes:
            self._scans, self._stride = self._scans[::2], 2 * self._stride

    def _jpeg(self, result: ScanResult) -> bytes:
        if self._plan is None and len(result.lidar.split.obstacles):
            self._plan = Plan.around(result)  # once, so that the view does not jump
        picture = draw_result(result, self._trails, self._fusion, self._plan)
        return cv2.imencode('.jpg', picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()

    def _describe(self, result: ScanResult) -> dict[str, Any]:
        scan, objects = result.scan, result.objects
        ranges = np.linalg.norm(objects.boxes.center, axis=1)
        named = [k for k in ranges.argsort().tolist() if objects.names[k] != UNKNOWN]
        tracks = {k: track for track, k in named_tracks(objects).items()}
        sensors = objects.sensors()
        rows = [
            {
                'id': tracks.get(k),
                'name': objects.names[k][:MAX_NAME],
                'colour': class_colour(objects.names[k]),
                'named_by': sensors[k],
                'score': objects.scores[k],
                'range': ranges[k],
                'size': objects.boxes.size[k].tolist(),
                'speed': None if objects.velocity is None else math.hypot(*objects.velocity[k]),
            }
            for k in named
        ]
        facts = {
            'number': self._count,
            'name': scan.name,
            'frame': scan.frame,
            # As text: JavaScript's numbers cannot hold a stamp in nanoseconds.
            'stamp': None if scan.stamp_ns is None else f'{scan.stamp_ns / 1e9:.3f}',
            'points': len(scan.cloud),
            'named': len(named),
            'road': result.road and [int(result.road.painted.sum()), len(result.road.lines)],
            'unknown': len(objects) - len(named),
            'ms': {stage: 1000 * seconds for stage, seconds in result.seconds.items()},
            'objects': rows,
        }
        return _shortened(facts)


def _shortened(value: Any, letters: int = MAX_TEXT) -> Any:
    """Plain JSON values of bounded size."""
    if isinstance(value, float):
        return float(f'{value:.6g}') if math.isfinite(value) else None
    if isinstance(value, np.generic):
        return _shortened(value.item(), letters)
    if isinstance(value, dict):
        items = islice(value.items(), MAX_KEYS)
        return {str(key)[:MAX_NAME]: _shortened(item, letters) for key, item in items}
    if isinstance(value, list | tuple):
        return [_shortened(item, letters) for item in value[:MAX_ROWS]]
    if value is None or isinstance(value, int):
        return value
    text = str(value)
    return text if len(text) <= letters else f'{text[:letters]}…'


def _as_json(value: Any) -> str:
    # Without '<', no text can end the script element that holds it.
    return json.dumps(value, separators=(',', ':')).replace('<', r'\u003c')
