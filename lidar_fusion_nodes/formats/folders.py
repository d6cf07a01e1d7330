"""Finding the scans in a file or folder, and the files that go with each."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import CLOUD_SUFFIXES, TEXT_SUFFIXES, read_cloud
from lidar_fusion_nodes.formats.images import IMAGE_SUFFIXES
from lidar_fusion_nodes.formats.kitti import read_stamps
from lidar_fusion_nodes.formats.text import file_size

# Within a data set's folder: KITTI's object and odometry sets, KITTI raw, a calibration capture.
_CLOUD_FOLDERS = ('velodyne', 'velodyne_points/data', 'clouds')
_IMAGE_FOLDERS = ('image_2', 'image_02/data', 'images')
_STAMP_FILES = ('times.txt', 'timestamps.txt', 'velodyne_points/timestamps.txt')
_CALIBRATION_FILES = ('calib.txt', 'calib_cam_to_cam.txt')
_NOT_POINTS = re.compile(r'times|poses|calib|readme|licen[cs]e|label|notes', re.IGNORECASE)


class ScanFiles(NamedTuple):
    name: str
    cloud: Path
    stamp_ns: int | None = None
    calibration: Path | None = None
    detections: Path | None = None
    image: Path | None = None


def list_scans(path: Path | str) -> list[ScanFiles]:
    """At least one scan, in natural order: scan_2 comes before scan_10."""
    path = Path(path)
    if not path.is_dir():
        file_size(path)
        if path.suffix.lower() not in CLOUD_SUFFIXES:
            raise InputError(f'{path} is no bag and no cloud file ({", ".join(CLOUD_SUFFIXES)})')
        return [ScanFiles(path.stem, path)]
    clouds = _cloud_files(path)
    repeats = Counter(cloud.stem for cloud in clouds)
    calibrations = _by_stem(path, ('calib',), ('.txt',))
    detections = _by_stem(path, ('detections_2d',), ('.txt',))
    images = _by_stem(path, _IMAGE_FOLDERS, IMAGE_SUFFIXES)
    shared_calibration = _shared_calibration(path)
    return [
        ScanFiles(
            cloud.stem if repeats[cloud.stem] == 1 else cloud.name,
            cloud,
            stamp_ns,
            calibrations.get(cloud.stem, shared_calibration),
            detections.get(cloud.stem),
            images.get(cloud.stem),
        )
        for cloud, stamp_ns in zip(clouds, _stamps(path, clouds), strict=True)
    ]


def natural_key(path: Path) -> tuple[list[tuple[str, int]], str]:
    # A name that is a time in seconds, such as 17.25, sorts by its value.
    name = re.sub(r'^(\d+)\.(\d{1,9})$', lambda m: f'{m[1]}.{m[2]:0<9}', path.stem.lower())
    parts = re.findall(r'([^0-9]*)([0-9]*)', name)
    return [(text, int(digits or -1)) for text, digits in parts], path.name


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    if not folder.is_dir():
        return []
    # Names with a leading dot are macOS's resource forks and half-written files.
    found = (p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] != '.')
    return sorted((p for p in found if not p.is_dir()), key=natural_key)


def _cloud_files(root: Path) -> list[Path]:
    for folder in (*(root / name for name in _CLOUD_FOLDERS), root):
        files = _files(folder, CLOUD_SUFFIXES)
        binary = {p for p in files if p.suffix.lower() not in TEXT_SUFFIXES}
        stems = {p.stem for p in binary}
        clouds = [p for p in files if p in binary or _is_text_cloud(p, stems)]
        if clouds:
            return clouds
    folders = sorted(p.name for p in root.iterdir() if p.is_dir() and p.name[0] != '.')
    hint = f'; try one of its folders: {", ".join(folders[:12])}' if folders else ''
    raise InputError(
        f'{root} is no bag, and holds neither velodyne/ nor cloud files '
        f'({", ".join(CLOUD_SUFFIXES)}){hint}'
    )


def _is_text_cloud(path: Path, binary_stems: set[str]) -> bool:
    """Beside binary clouds, a text file is more often notes or labels, so it must prove itself."""
    if _NOT_POINTS.match(path.stem) or path.stem in binary_stems:
        return False
    try:
        return not binary_stems or len(read_cloud(path)) > 0
    except InputError:
        return False


def _by_stem(root: Path, folders: tuple[str, ...], suffixes: tuple[str, ...]) -> dict[str, Path]:
    return {p.stem: p for name in reversed(folders) for p in _files(root / name, suffixes)}


def _shared_calibration(root: Path) -> Path | None:
    candidates = [root / name for name in _CALIBRATION_FILES]
    if (root / 'velodyne_points').is_dir():  # KITTI raw keeps it beside the day's drives
        candidates.append(root.resolve().parent / _CALIBRATION_FILES[1])
    return next((path for path in candidates if path.is_file()), None)


def _stamps(root: Path, clouds: list[Path]) -> list[int | None]:
    source = next((root / name for name in _STAMP_FILES if (root / name).is_file()), None)
    if source is None:
        return [None] * len(clouds)
    stamps = read_stamps(source)
    if len(stamps) == len(clouds):
        return list(stamps)
    if all(cloud.stem.isdecimal() and int(cloud.stem) < len(stamps) for cloud in clouds):
        return [stamps[int(cloud.stem)] for cloud in clouds]  # a part of a sequence
    raise InputError(f'{source} has {len(stamps):,} times for {len(clouds):,} scans')
