"""Keep from one pass over a recording what calibration without a board needs, and no more."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lidar_fusion_nodes.calibration.targetless.recording import Shot, Sweep, with_motion
from lidar_fusion_nodes.calibration.targetless.search import REACH_S
from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.messages import read_header
from lidar_fusion_nodes.formats.messages.image import image_codec
from lidar_fusion_nodes.formats.point_colours import cluster_tracks, point_owners
from lidar_fusion_nodes.fusion.alignment.detections import sure_view
from lidar_fusion_nodes.fusion.alignment.outlines import outlines_of
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.owners import NO_OWNER
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.inputs import Input
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.offline.refine.snapshots import Snapshots
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.view import NO_MOTION, View
from lidar_fusion_nodes.tally import Tally

MAX_SCANS = 600
RUN_SCANS = 30  # a longer recording is sampled in runs of scans, since tracking needs neighbours
MIN_SHOT_GAP_S = 0.06  # a faster camera repeats itself
MAX_WAITING = 256  # of a camera's messages whose scans have not come yet
EPOCH_S = 1e6  # after a jump in time, times go on from a multiple of this
UNRELATED_S = 10.0  # between frames that have no stamps, whose times count down from zero


@dataclass(eq=False)
class CameraLog:
    view: View | None = None  # the latest; None if the calibration was never whole
    frame: str = ''  # CameraInfo's
    shots: list[Shot] = field(default_factory=list)
    timed: bool = False  # its shots have stamps of their own
    detections: int = 0  # of any class and score
    out_of_time: int = 0  # messages that were near no scan
    waiting: deque[tuple[float, Detections2D]] = field(
        default_factory=lambda: deque(maxlen=MAX_WAITING)
    )


class Collector:
    """Call `read` once. Memory is bounded by MAX_SCANS, however long the recording."""

    def __init__(self, source: Input, tally: Tally) -> None:
        self.sweeps: list[Sweep] = []
        self.cameras = {name: CameraLog() for name in source.settings.camera_names}
        self.sizes = size_table(source.settings.fusion.class_sizes)
        self.snapshots = Snapshots(min(source.count, MAX_SCANS))
        self.lidar_frame, self.deskewed = '', source.settings.deskew.enabled
        self._count, self._settings, self._tally = source.count, source.settings, tally
        self._start_ns: int | None = None
        self._epoch = self._untracked = 0
        if isinstance(source.scans, BagScans):
            source.scans.on_detections = self._add_detections
            for name, topics in source.scans.topics.cameras.items():
                source.scans.listen(topics.image, partial(self._add_image, name))
                source.scans.listen(topics.info, partial(self._add_info, name))

    @property
    def lacks_calibration(self) -> bool:
        return 'calibration_missing' in self._tally.counts

    def optical_frame(self, name: str) -> str:
        """A name for the frame that the result is in, which an x-forward frame must not lend."""
        frame = self._settings.camera(name).frame or self.cameras[name].frame
        is_optical = frame and 'camera_frame_not_optical' not in self._tally.counts
        return frame if is_optical else f'{name}_optical'

    def read(self, scans: Iterable[Scan]) -> None:
        times_s: deque[float] = deque()
        chosen = self._chosen(scans, times_s)
        for result in process(chosen, self._settings, self._tally):
            self._add_sweep(result, times_s.popleft())
        self._settle(np.inf)
        self.sweeps = with_motion(self.sweeps)

    def _chosen(self, scans: Iterable[Scan], times_s: deque[float]) -> Iterable[Scan]:
        period = max(RUN_SCANS * self._count / MAX_SCANS, RUN_SCANS)
        for index, scan in enumerate(scans):
            self._epoch, self.lidar_frame = scan.epoch, scan.frame
            time_s = self._time_s(scan.stamp_ns) if scan.stamp_ns else -UNRELATED_S * (index + 1)
            is_kept = index % period < RUN_SCANS
            for view in scan.views:
                log = self.cameras[view.name]
                log.view = view.with_motion(NO_MOTION)  # the solver moves the scans itself
                if is_kept and not (log.timed and scan.stamp_ns):
                    log.timed = False
                    self._add_shot(log, time_s, view.detections)
            for name in filter(self.snapshots.wants_image, self.cameras if is_kept else ()):
                if (image := scan.image(name)) is not None:
                    self.snapshots.add_image(name, time_s, image)
            self._settle(time_s - 2 * REACH_S)
            if is_kept:
                times_s.append(time_s)
                # With no views nothing is named, so the guess has no say in the tracks.
                yield replace(scan, views=[], late_views=[])

    def _time_s(self, stamp_ns: int) -> float:
        if self._start_ns is None:
            self._start_ns = stamp_ns
        return (stamp_ns - self._start_ns) / 1e9 + self._epoch * EPOCH_S

    def _add_sweep(self, result: ScanResult, time_s: float) -> None:
        self.snapshots.add_scan(time_s, result.lidar)
        outlines, tracked = outlines_of(result.lidar), result.objects
        # A cluster with no track is an object of its own, and stands still.
        objects = -1 - self._untracked - np.arange(len(outlines))
        velocities = np.zeros((len(outlines), 3))
        self._untracked += len(outlines)
        if tracked.velocity is not None:
            rows = _owner_rows(result, outlines.labels)
            owned = rows != NO_OWNER
            objects[owned], velocities[owned] = (
                tracked.ids[rows[owned]],
                tracked.velocity[rows[owned]],
            )
        self.sweeps.append(
            Sweep(time_s, outlines, objects, velocities, result.scan.fixed_from_lidar)
        )

    def _add_detections(self, name: str, stamp_ns: int, detections: Detections2D) -> None:
        log = self.cameras[name]
        if stamp_ns:
            log.timed = True
            log.waiting.append((self._camera_time_s(name, stamp_ns), detections))

    def _add_image(self, name: str, message: BagMessage) -> None:
        if self.snapshots.wants_image(name):
            codec = image_codec(message.type_name)
            header, image = codec.decode(message.data)
            self.snapshots.add_image(name, self._camera_time_s(name, header.stamp_ns), image)

    def _add_info(self, name: str, message: BagMessage) -> None:
        self.cameras[name].frame = read_header(message.data).frame

    def _camera_time_s(self, name: str, stamp_ns: int) -> float:
        return self._time_s(stamp_ns) + self._settings.camera(name).stamp_offset_s

    def _settle(self, until_s: float) -> None:
        """Keep or drop the waiting detections whose scans must have come by now."""
        for log in self.cameras.values():
            while log.waiting and log.waiting[0][0] < until_s:
                time_s, detections = log.waiting.popleft()
                if not any(abs(sweep.time_s - time_s) <= REACH_S for sweep in self.sweeps[::-1]):
                    log.out_of_time += 1
                elif not log.shots or abs(time_s - log.shots[-1].time_s) >= MIN_SHOT_GAP_S:
                    self._add_shot(log, time_s, detections)

    def _add_shot(self, log: CameraLog, time_s: float, detections: Detections2D) -> None:
        log.detections += len(detections)
        if log.view is None:
            return
        view = replace(log.view, detections=detections)
        found = prepare_view(view, Z_UP, self._settings.fusion, self._tally).detections
        view = sure_view(replace(view, detections=found), self.sizes)
        if len(view.detections):
            log.shots.append(Shot(time_s, view))


def _owner_rows(result: ScanResult, clusters: Array) -> Array:
    """Each cluster's row of the tracked objects, which the tracker has split and merged."""
    labels = result.lidar.labels
    wanted = np.isin(labels, clusters)
    points, labels = result.lidar.split.obstacles[wanted], labels[wanted]
    by_row = replace(result.objects, ids=np.arange(len(result.objects)))
    rows = cluster_tracks(labels, point_owners(points, labels, by_row), by_row)
    return rows[np.unique(labels, return_index=True)[1]]
