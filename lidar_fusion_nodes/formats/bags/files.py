"""Which files make up a bag, and what kind each is."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import mcap_file, ros1_file, sqlite_file
from lidar_fusion_nodes.formats.bags.storage import ZSTD_MAGIC, Storage, read_range
from lidar_fusion_nodes.formats.folders import natural_key
from lidar_fusion_nodes.formats.text import file_size, read_yaml

METADATA, METADATA_KEY = 'metadata.yaml', 'rosbag2_bagfile_information'
_KINDS = ('mcap', 'db3', 'bag')
_STORAGE_NAME = re.compile(rf'[^.].*\.({"|".join(_KINDS)})(\.zstd?|\.active)?', re.IGNORECASE)


def is_bag(path: Path | str) -> bool:
    """Whether `path` is meant as a bag: it may yet turn out damaged."""
    path = Path(path)
    if path.is_dir():
        has_bag = bool(_storage_files(path) or read_metadata(path))
        return has_bag and not (path / 'velodyne').is_dir()
    if _STORAGE_NAME.fullmatch(path.name) or (path.name == METADATA and path.is_file()):
        return True
    magics = (mcap_file.MAGIC, ros1_file.MAGIC, sqlite_file.MAGIC)
    return path.is_file() and read_range(path, 0, 16).startswith(magics)


def read_metadata(folder: Path) -> dict[str, Any]:
    """Empty if missing or broken: the storage files say everything that reading needs."""
    try:
        document = read_yaml(folder / METADATA)
    except InputError:
        return {}
    metadata = document.get(METADATA_KEY) if isinstance(document, dict) else None
    return metadata if isinstance(metadata, dict) else {}


def bag_files(path: Path) -> tuple[list[Path], list[str]]:
    """The storage files in order, and the names of those that metadata.yaml lists in vain."""
    if not path.is_dir():
        file_size(path)
        if path.name != METADATA:
            return [path], []
        path = path.parent
    found = {_plain_name(file.name): file for file in _storage_files(path)}
    listed = read_metadata(path).get('relative_file_paths')
    names = [_plain_name(Path(str(n)).name) for n in listed] if isinstance(listed, list) else []
    if not found:
        lacks = f': {names[0]} is missing' if names else ''
        raise InputError(f'{path} holds no .mcap, .db3 or .bag file{lacks}')
    if any(name in found for name in names):
        missing = [name for name in names if name not in found]
        return [found[name] for name in dict.fromkeys(names) if name in found], missing
    # One kind only: a converted copy beside the original would double every message.
    kinds = {name: name.rpartition('.')[2].lower() for name in found}
    kind = min(kinds.values(), key=_KINDS.index)
    return [file for name, file in found.items() if kinds[name] == kind], []


def _plain_name(name: str) -> str:
    return re.sub(r'\.(zstd?|active)$', '', name, flags=re.IGNORECASE)


def _storage_files(folder: Path) -> list[Path]:
    files = {p for p in folder.iterdir() if _STORAGE_NAME.fullmatch(p.name) and p.is_file()}
    # A recorder that died while compressing leaves the whole file beside a part of its archive.
    plain = {p: p.with_name(_plain_name(p.name)) for p in files}
    kept = (p for p in files if plain[p] == p or plain[p] not in files)
    return sorted(kept, key=natural_key)


def index_file(path: Path, scratch: Callable[[], Path]) -> Storage:
    """`scratch()` makes a temporary folder. An InputError does not repeat the file's name."""
    magic = read_range(path, 0, 16)
    if magic.startswith(ZSTD_MAGIC):
        path = _unpacked(path, scratch() / 'unpacked')
        magic = read_range(path, 0, 16)
    if magic.startswith(mcap_file.MAGIC):
        return mcap_file.McapFile(path).index()
    if magic.startswith(ros1_file.MAGIC):
        return ros1_file.Ros1File(path).index()
    if magic.startswith(sqlite_file.MAGIC):
        return sqlite_file.index_sqlite(path, scratch)
    raise InputError('it is not an MCAP, sqlite3 or ROS 1 bag file' if magic else 'it is empty')


def _unpacked(path: Path, target: Path) -> Path:
    import zstandard

    try:
        with path.open('rb') as source, target.open('wb') as copy:
            copy.writelines(zstandard.ZstdDecompressor().read_to_iter(source))
    except zstandard.ZstdError:
        pass  # what came out before the damage is read as a cut-off file
    except OSError as error:
        raise InputError(
            f'unpacking it to {target.parent} failed ({error.strerror}); TMPDIR chooses the place'
        ) from None
    return target
