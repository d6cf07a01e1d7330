"""Find out what an input of `train` is, and read a bounded number of labelled scans from it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.evaluation.points import read_labels
from lidar_fusion_nodes.formats.bags import is_bag
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.folders import list_scans, natural_key
from lidar_fusion_nodes.formats.results import LABELS_FOLDER
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.lidar.ground.removal import split_scan
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.semantics.training.augmentation import Obstacles
from lidar_fusion_nodes.semantics.training.labels import (
    ROAD_USER,
    LabelledScan,
    from_semantic_kitti,
)
from lidar_fusion_nodes.semantics.training.teaching import CameraTeacher
from lidar_fusion_nodes.tally import Tally

T = TypeVar('T')
# Passes items on and shows the progress, given a label and how many there will be.
Watch = Callable[[Iterable[Any], str, int], Iterable[Any]]
SEQUENCES_FOLDER = 'sequences'  # in SemanticKITTI's root


class Source(NamedTuple):
    """An input, as the user gave it."""

    path: Path
    labelled: list[Path]  # its folders with labels; if there are none, its cameras teach


class Share(NamedTuple):
    """What one input may take of the limits of a training."""

    kept_scans: int
    read_scans: int  # of a recording, which must be played from its start
    seconds: float


def find_source(path: Path, ignore_labels: bool = False) -> Source:
    if not path.exists():
        raise InputError(f'{path} is missing')
    if ignore_labels:
        return Source(path, [])
    for folders in ([path], _folders_in(path), _folders_in(path / SEQUENCES_FOLDER)):
        if labelled := [folder for folder in folders if _label_files(folder)]:
            return Source(path, labelled)
    return Source(path, [])


@dataclass(frozen=True)
class Reader:
    settings: Settings
    tally: Tally
    watch: Watch
    cloud_topic: str | None = None

    def read(self, source: Source, share: Share) -> list[Obstacles]:
        """Scans in their order, each with some labelled obstacle points."""
        read = self._from_labels if source.labelled else self._from_cameras
        scans = [scan for scan in read(source, share) if scan.classes.any()]
        if not scans:
            raise InputError(
                f"{source.path} gives no obstacle point one of SemanticKITTI's classes"
            )
        return scans

    def _from_labels(self, source: Source, share: Share) -> Iterator[Obstacles]:
        files = [path for folder in source.labelled for path in _label_files(folder)]
        chosen = _spread(files, share.kept_scans)
        scans = (
            pair
            for folder in source.labelled
            for pair in self._scans_of([p for p in chosen if p.parent.parent == folder], share)
        )
        for scan, path in self.watch(scans, f'Reading {source.path}', len(chosen)):
            labels = read_labels(path)
            if len(labels) != len(scan.cloud):
                raise InputError(
                    f'{path} labels {len(labels):,} points, but its scan has {len(scan.cloud):,}'
                )
            yield self._obstacles(scan, from_semantic_kitti(labels))

    def _scans_of(self, labels: list[Path], share: Share) -> Iterator[tuple[Scan, Path]]:
        """The scan of each of these label files of one folder."""
        if not labels:
            return
        wanted, recording = {path.stem: path for path in labels}, _recording(labels[0].parents[1])
        if is_bag(recording):  # its scans are numbered, as in the output of `detect`
            # Labels need neither a detector nor poses.
            plain = self.settings.updated({'detector.model': '', 'odometry_from_scans': 'never'})
            with open_scans(recording, plain, self.tally, self.cloud_topic) as opened:
                for scan in self._bounded(opened.scans, opened.count, recording, share):
                    if scan.name in wanted:
                        yield scan, wanted[scan.name]
            return
        clouds = {files.name: files.cloud for files in list_scans(recording)}
        for name, path in wanted.items():
            if name not in clouds:
                raise InputError(f'{path} labels the scan {name}, which {recording} lacks')
            yield Scan(name, read_cloud(clouds[name])), path

    def _obstacles(self, scan: Scan, classes: Array) -> Obstacles:
        points, settings = xyz_of(scan.cloud), self.settings
        split = split_scan(
            points, settings.filter, settings.ground, scan.base_from_lidar, self.tally
        )
        return Obstacles.of(LabelledScan(points, intensity_of(scan.cloud), classes), split)

    def _from_cameras(self, source: Source, share: Share) -> list[Obstacles]:
        # Or the model would be taught its own mistakes.
        settings = replace(self.settings, classifier=replace(self.settings.classifier, model=''))
        recording, teacher = (
            _recording(source.path),
            CameraTeacher(settings.fusion, share.kept_scans),
        )
        with open_scans(recording, settings, self.tally, self.cloud_topic) as opened:
            scans = self._bounded(opened.scans, opened.count, recording, share)
            results = process(scans, opened.settings, self.tally)
            count = min(opened.count, share.read_scans)
            for result in self.watch(results, f'Playing {source.path}', count):
                teacher.add(result)
        lessons = teacher.lessons()
        if not any((lesson.classes & ROAD_USER).any() for lesson in lessons):
            raise InputError(
                f'no {LABELS_FOLDER}/*.label is read from {source.path}, and its cameras name no '
                'road user. If it holds images but no 2D detections, add --detector; '
                'otherwise `lidar-fusion inspect` says what is wrong'
            )
        return lessons

    def _bounded(self, scans: Iterable[T], count: int, path: Path, share: Share) -> Iterator[T]:
        end, read = time.monotonic() + share.seconds, 0
        for scan in islice(scans, share.read_scans):
            yield scan
            read += 1
            if time.monotonic() > end:
                break
        if read < count and (read == share.read_scans or time.monotonic() > end):
            self.tally.add(
                'scans_not_trained_on',
                count - read,
                f'only the first {read:,} of the {count:,} scans of {path} were read: a larger '
                '--minutes reads more',
                source=str(path),
            )


def _recording(path: Path) -> Path:
    """The path itself, or the one bag in it if it holds no scans of its own."""
    if path.is_dir() and not is_bag(path):
        bags = [entry for entry in sorted(path.iterdir()) if is_bag(entry)]
        if len(bags) == 1 and not (path / 'velodyne').is_dir():
            return bags[0]
    return path


def _folders_in(path: Path) -> list[Path]:
    return (
        sorted((p for p in path.iterdir() if p.is_dir()), key=natural_key) if path.is_dir() else []
    )


def _label_files(folder: Path) -> list[Path]:
    return sorted((folder / LABELS_FOLDER).glob('[!.]*.label'), key=natural_key)


def _spread(items: Sequence[T], count: int) -> list[T]:
    """At most `count`, evenly spread."""
    return [
        items[i] for i in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    ]
