"""A drive as a ROS 2 bag, with its truth in the same folder."""

from __future__ import annotations

import heapq
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import Codec
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.layouts import LAYOUTS
from lidar_fusion_nodes.simulation.truth import truth_line

FIXED, BASE, LIDAR, CAMERA = 'odom', 'base_link', 'lidar', 'camera_optical'
TRUTH, LABELS = 'truth.jsonl', 'labels'
ODOMETRY_PER_SCAN = 5
THREADS = min(os.cpu_count() or 1, 4)


class _Message(NamedTuple):
    topic: str
    codec: Codec[Any]
    log_ns: int
    data: bytes


class _Step(NamedTuple):
    messages: list[_Message]
    labels: Array
    truth: str


def write_drive(
    path: Path,
    drive: Drive,
    scans: int,
    images: bool = True,
    watch: Callable[[Iterable[int]], Iterable[int]] = iter,
) -> None:
    """Write the first `scans` scans. `watch` wraps their numbers, for a progress bar."""
    writer, folder = BagWriter(path), path.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f'.{folder.name}.', dir=folder.parent) as scratch:
        staged = Path(scratch)
        (staged / LABELS).mkdir()
        with writer as bag, (staged / TRUTH).open('w') as truth:
            bag.write(*_mountings(drive), latched=True)
            order = itertools.count()
            waiting = [(message.log_ns, next(order), message) for message in _motion(drive, -1)]
            for index, step in zip(watch(range(scans)), _steps(drive, scans, images), strict=True):
                truth.write(step.truth)
                step.labels.astype('<u4').tofile(staged / LABELS / f'{index:06}.label')
                for message in step.messages:
                    heapq.heappush(waiting, (message.log_ns, next(order), message))
                # Late messages wait their turn, so that the file is in the order of arrival.
                while waiting and (waiting[0][0] <= drive.stamp_ns(index) or index == scans - 1):
                    bag.write(*heapq.heappop(waiting)[2])
        _replace_truth(staged, folder)


def _replace_truth(staged: Path, folder: Path) -> None:
    (folder / LABELS).mkdir(exist_ok=True)
    for stale in (folder / LABELS).glob('[0-9]' * 6 + '.label'):  # of a longer run before
        stale.unlink()
    for file in (*(staged / LABELS).iterdir(), staged / TRUTH):
        shutil.move(file, folder / file.relative_to(staged))


def _steps(drive: Drive, scans: int, images: bool) -> Iterator[_Step]:
    with ThreadPoolExecutor(THREADS) as pool:
        for start in range(0, scans, 2 * THREADS):  # in batches, so that memory stays flat
            batch = range(start, min(start + 2 * THREADS, scans))
            yield from pool.map(partial(_step, drive, images), batch)


def _step(drive: Drive, images: bool, index: int) -> _Step:
    sweep, seen, stamp_ns = drive.sweep(index), drive.sightings(index), drive.stamp_ns(index)
    camera, lidar = Header(stamp_ns, CAMERA), drive.lidar
    sent = _motion(drive, index)
    sent.append(_message('/camera/camera_info', messages.CAMERA_INFO, camera, drive.camera.model))
    if images:
        image = drive.image(index)
        sent.append(_message('/camera/image/compressed', messages.COMPRESSED_IMAGE, camera, image))
    unfinished = lidar.distortion and not LAYOUTS[lidar.layout].stamp_at_end
    header, delay_s = Header(stamp_ns, LIDAR), lidar.period_s if unfinished else 0.0
    sent.append(_message('/points', messages.CLOUD, header, sweep.cloud, delay_s))
    for radar, radar_ns, cloud, _ in drive.radar_sweeps(index):
        header = Header(radar_ns, radar.name)
        sent.append(_message(f'/{radar.name}/points', messages.CLOUD, header, cloud, radar.delay_s))
    latency_s = drive.latency_s(index)
    if latency_s is not None:
        found = drive.detections(index, seen)
        sent.append(
            _message('/camera/detections', messages.DETECTIONS_2D, camera, found, latency_s)
        )
    return _Step(sent, sweep.labels, truth_line(drive, f'{index:06}', sweep, seen))


def _motion(drive: Drive, index: int) -> list[_Message]:
    """Poses from just after this scan's stamp up to the next one's."""
    sent = []
    for part in range(1 if index >= 0 else 0, ODOMETRY_PER_SCAN + 1):
        time_s = drive.time_s(index) + part * drive.lidar.period_s / ODOMETRY_PER_SCAN
        header = Header(drive.start_ns + round(time_s * 1e9), FIXED)
        pose = drive.world_from_base(time_s)
        link, odometry = (
            Link(FIXED, BASE, header.stamp_ns, pose),
            Odometry(BASE, pose, *drive.twist(time_s)),
        )
        sent.append(_message('/tf', messages.TF, header, [link]))
        sent.append(_message('/odom', messages.ODOMETRY, header, odometry))
    return sent


def _mountings(drive: Drive) -> _Message:
    stamp_ns = drive.stamp_ns(-1)
    links = [
        Link(BASE, LIDAR, stamp_ns, drive.lidar.base_from_lidar),
        Link(BASE, CAMERA, stamp_ns, drive.camera.base_from_camera),
        *(Link(BASE, radar.name, stamp_ns, radar.base_from_radar) for radar in drive.radars),
    ]
    return _message('/tf_static', messages.TF, Header(stamp_ns, BASE), links)


def _message(
    topic: str, codec: Codec[Any], header: Header, value: Any, delay_s: float = 0.0
) -> _Message:
    log_ns = header.stamp_ns + round(delay_s * 1e9)
    return _Message(topic, codec, log_ns, codec.encode(header, value))
