"""A survey of one lidar's scans: layout, points and stamps."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.layout import fields_of
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.deskew.times import UnusableTimes, read_time_field
from lidar_fusion_nodes.lidar.sanity import check_coordinates
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.inspection.findings import Findings
from lidar_fusion_nodes.tally import Tally

_MAX_LAYOUTS = 12


class CloudSurvey:
    def __init__(self, source: str, settings: Settings) -> None:
        self.source, self.tally, self._settings = source, Tally(), settings
        self.stamps_ns: list[int] = []
        self.frames: dict[str, None] = {}  # in the order met
        self.sizes: list[int] = []
        self._layouts: dict[np.dtype, list[str]] = {}
        self._not_finite = self._zero = 0
        self._farthest_m = 0.0

    def add(self, name: str, cloud: Array, stamp_ns: int | None, frame: str | None = None) -> None:
        points = xyz_of(cloud)
        check_coordinates(points, name, self.tally)
        with np.errstate(all='ignore'):
            ranges = np.sqrt(sum(np.square(column, dtype=float) for column in points.T))
        finite = ranges[np.isfinite(ranges)]
        self._not_finite += len(cloud) - len(finite)
        self._zero += len(finite) - int(np.count_nonzero(finite))
        self._farthest_m = max(self._farthest_m, finite.max(initial=0))
        self.sizes.append(len(cloud))
        self.tally.add('scans_empty', not finite.any(), f'{name} has no valid point')
        if stamp_ns is not None:
            self.stamps_ns.append(stamp_ns)
        if frame is not None:
            self.frames[frame] = None
        is_new = cloud.dtype not in self._layouts and len(self._layouts) < _MAX_LAYOUTS
        if is_new and finite.any():
            # The times that lie beside files are on another clock than those inside them.
            times = self._times(cloud, None if frame is None else stamp_ns)
            self._layouts[cloud.dtype] = [f'layout: {_layout(cloud)}', f'point times: {times}']
            self._look_for_ground(name, points)

    def report(self, findings: Findings) -> None:
        lines = findings.facts.setdefault(f'Clouds of {self.source}', [])
        if self.sizes:
            low, high, total = min(self.sizes), max(self.sizes), max(sum(self.sizes), 1)
            sizes = counted(high, 'point') if low == high else f'{low:,} to {high:,} points'
            lines += [
                f'{counted(len(self.sizes), "scan")} of {sizes}, out to {self._farthest_m:,.0f} m',
                f'invalid points, which are dropped: {self._not_finite / total:.1%} NaN or '
                f'infinite, {self._zero / total:.1%} zero',
            ]
        if self.frames:
            lines.append('frame: ' + ', '.join(map(repr, list(self.frames)[:10])))
        for layout in self._layouts.values():
            lines += layout
        lines += self._stamps(findings.problems)
        if '' in self.frames:
            findings.problems.append(f"{self.source} names no frame: set the driver's frame_id")
        if len(self.frames) > 1:
            findings.problems.append(
                f'{self.source} mixes {len(self.frames)} frames: give each lidar its own topic, '
                'and merge them with the concatenate node'
            )
        findings.add_warnings(self.tally)

    def _look_for_ground(self, name: str, points: Array) -> None:
        settings, heard = self._settings, Tally()
        if not settings.base_frame and not self.tally.warnings:  # odd units explain it better
            LidarStages(settings.filter, settings.ground, tally=heard).split(points)
        for reason, warning in heard.warnings.items():
            self.tally.add(reason, warning=f'{name}: {warning}')

    def _times(self, cloud: Array, stamp_ns: int | None) -> str:
        try:
            return str(read_time_field(cloud, stamp_ns, self._settings.deskew))
        except UnusableTimes as error:
            if self._settings.deskew.enabled and not self._settings.deskew.from_azimuth:
                self.tally.add(error.reason, warning=f'{self.source} cannot be deskewed: {error}')
            elif error.reason == 'deskew_no_time_field':
                return 'none'
            return f'unusable, as {error}'

    def _stamps(self, problems: list[str]) -> list[str]:
        stamps = np.array(self.stamps_ns, np.int64)
        # A list of times may begin at zero; a driver that does not stamp sends nothing else.
        zeros = int(np.count_nonzero(stamps[1:] == 0))
        steps_s = np.diff(stamps[stamps != 0] if zeros else stamps) / 1e9
        repeats, backward = int(np.count_nonzero(steps_s == 0)), steps_s[steps_s < 0]
        if zeros:
            problems.append(
                f'{self.source} has {counted(zeros + (not stamps[0]), "stamp")} of zero, so scans '
                'are paired with detections by arrival: have the driver stamp them'
            )
        if repeats:
            problems.append(
                f'{self.source} has {counted(repeats, "duplicate stamp")}; such scans are dropped. '
                'Is the topic published twice?'
            )
        if len(backward):
            problems.append(
                f'the stamps of {self.source} go backward {counted(len(backward), "time")}, by up '
                f'to {-backward.min():.3f} s: an overtaken scan is dropped, and a jump resets the '
                'tracks and the map'
            )
        forward = steps_s[steps_s > 0]
        if not len(forward):
            return []
        return [
            f'stamps: {1 / np.median(forward):.1f} Hz from {stamps[0] / 1e9:.3f} s, '
            f'longest gap {forward.max():.3f} s'
        ]


def _layout(cloud: Array) -> str:
    fields = fields_of(cloud.dtype)
    parts = [
        f'{f.name} {f.kind.name}{f"[{f.values}]" if f.values > 1 else ""} @{f.offset}'
        for f in fields
    ]
    order = ', big-endian' if any(f.kind.str[0] == '>' for f in fields) else ''
    return f'{", ".join(parts)}; {cloud.itemsize} bytes a point{order}'
