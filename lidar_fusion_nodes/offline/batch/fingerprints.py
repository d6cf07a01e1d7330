"""Digests of all that a recording's results depend on, and paths that hold on any worker."""

from __future__ import annotations

import glob
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.model import digest_of
from lidar_fusion_nodes.detector.settings import NO_CACHE, USUAL_CACHE
from lidar_fusion_nodes.detector.transformers_files import CONFIG_FILE, PREPROCESSOR_FILE
from lidar_fusion_nodes.formats.bags import is_bag
from lidar_fusion_nodes.formats.bags.files import METADATA
from lidar_fusion_nodes.formats.calibration.kitti import RAW_CAMERAS, RAW_LIDAR
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.offline.scan_poses import find_pose_file
from lidar_fusion_nodes.semantics.classifier.settings import BUILTIN

_CACHE = 'detector.cache'
_WITHOUT_EFFECT = (_CACHE, 'detector.threads')  # on the results


def absolute(path: Path) -> Path:
    """Links keep their names. Before '..' they must be followed, to end where the system does."""
    path = path.absolute()
    if '..' not in path.parts:
        return path
    return path.resolve() if path.name == '..' else path.parent.resolve() / path.name


def with_absolute_paths(settings: Settings) -> Settings:
    """A worker has a working folder of its own."""
    paths = _named_files(settings)
    if settings.detector.cache not in ('', USUAL_CACHE, NO_CACHE):
        paths[_CACHE] = Path(settings.detector.cache).expanduser()
    return settings.updated({name: str(absolute(path)) for name, path in paths.items()})


def settings_fingerprint(settings: Settings, options: Mapping[str, Any]) -> str:
    """Models and calibrations count by their content."""
    values = {name: v for name, v in settings.values().items() if name not in _WITHOUT_EFFECT}
    files = [file for path in _named_files(settings).values() for file in _parts_of(path)]
    stated = __version__, icp.is_installed(), sorted(values.items()), sorted(options.items())
    return digest_of(files, ascii(stated))


def input_fingerprint(source: Path, out: Path) -> tuple[str, int]:
    """A digest and the bytes in all. Recordings are large, so files count by size and date."""
    digest, total = hashlib.sha256(), 0
    with suppress(OSError):  # whoever reads the input says what is wrong with it
        for file in _input_files(source, out):
            with suppress(OSError):
                status = file.stat()
                digest.update(ascii((str(file), status.st_size, status.st_mtime_ns)).encode())
                total += status.st_size
    return digest.hexdigest(), total


def _named_files(settings: Settings) -> dict[str, Path]:
    """By setting. A model may also be given by a name that is no path."""
    paths = {}
    for name, value in settings.values().items():
        if name.endswith(('_file', '.model')) and value not in ('', BUILTIN):
            path = Path(os.path.expanduser(value))
            if name.endswith('_file') or os.path.exists(path):
                paths[name] = path
    return paths


def _parts_of(path: Path) -> list[Path]:
    """The files that are read when a setting names `path`."""
    if path.is_dir():
        parts = sorted(path.iterdir())
    elif path.suffix.lower() == '.onnx':
        folders = path.parent, path.parent.parent
        described = [f / name for f in folders for name in (CONFIG_FILE, PREPROCESSOR_FILE)]
        parts = [*_namesakes(path), *described]
    elif path.name in (RAW_CAMERAS, RAW_LIDAR):
        parts = [path.with_name(RAW_CAMERAS), path.with_name(RAW_LIDAR)]
    else:
        parts = [path]
    return [part for part in parts if part.is_file()]


def _input_files(source: Path, out: Path) -> Iterator[Path]:
    if source.name == METADATA:
        source = source.parent
    whole = source.resolve()
    if source.is_dir():
        yield from _files_under(source, {out.resolve()} - {whole})
        yield from (whole.parent / RAW_CAMERAS, whole.parent / RAW_LIDAR)
        yield from filter(None, [find_pose_file(source)])
    else:
        yield from _namesakes(source)
    if is_bag(source):  # an Ouster's metadata
        if (named := whole.with_suffix('.json')).is_file():
            yield named
        elif not source.is_dir():
            yield from sorted(whole.parent.glob('*.json'))


def _namesakes(file: Path) -> list[Path]:
    """The file, with such as its database's journal or its model's weights."""
    return sorted(filter(Path.is_file, file.parent.glob(f'{glob.escape(file.name)}*')))


def _files_under(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Through links, but into no folder twice."""
    if (whole := folder.resolve()) not in seen:
        seen.add(whole)
        for path in sorted(p for p in folder.iterdir() if not p.name.startswith('.')):
            with suppress(OSError):  # a folder that cannot be listed hides no other
                yield from _files_under(path, seen) if path.is_dir() else [path]
