"""What every kind of storage file is read into: channels, and blocks of messages."""

from __future__ import annotations

import bz2
import io
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.limits import MAX_BLOCK_BYTES, check_limit

_SECTOR_BYTES = 512
ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'


class Channel(NamedTuple):
    topic: str
    type_name: str
    encoding: str  # 'cdr', 'ros1', or one that cannot be read
    latched: bool
    definition: str = ''  # kept for ROS 1 only


class Stored(NamedTuple):
    log_ns: int
    channel: int
    data: bytes | memoryview


class Block(NamedTuple):
    """Messages that are read together. `read(channels)` may raise InputError."""

    start_ns: int
    counts: Counter[int]  # by channel
    read: Callable[[Collection[int]], list[Stored]]


@dataclass
class Storage:
    """The index of one file. It holds no open handle, so a bag may have thousands."""

    channels: dict[int, Channel] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    is_whole: bool = True


def offers_latching(qos_profiles: str) -> bool:
    """rosbag2 writes the policy as a number up to Iron, and as a word since Jazzy."""
    return 'transient_local' in qos_profiles.lower() or 'durability: 1' in qos_profiles


def read_range(path: Path, offset: int, size: int) -> bytes:
    check_limit(size, MAX_BLOCK_BYTES, 'bytes in one chunk')
    with path.open('rb') as file:
        file.seek(offset)
        return file.read(size)


def written_size(path: Path) -> int:
    """The file's size without the zeros that a power loss leaves where data never arrived."""
    size = end = path.stat().st_size
    while end:
        start = max(end - 2**16, 0)
        end = start + len(read_range(path, start, end - start).rstrip(b'\0'))
        if end > start:
            break
    return end if size - end >= _SECTOR_BYTES else size


def unpack(data: bytes, compression: str, size: int | None = None) -> bytes:
    """As much as can be unpacked of a stream that may be cut off, up to its stated `size`."""
    if compression in ('', 'none'):
        return data
    check_limit(size or 0, MAX_BLOCK_BYTES, 'bytes in one chunk')
    size = size or MAX_BLOCK_BYTES

    import lz4.frame  # both come with mcap
    import zstandard

    try:
        if compression == 'bz2':
            return bz2.BZ2Decompressor().decompress(data, size)
        if compression == 'lz4':  # it allocates the length asked for, and packs at most 255 to 1
            return lz4.frame.LZ4FrameDecompressor().decompress(data, min(size, 256 * len(data)))
        if compression == 'zstd':
            parts = io.BytesIO()
            for part in zstandard.ZstdDecompressor().read_to_iter(data):
                parts.write(part)
                if parts.tell() > size:
                    raise InputError(f'a chunk unpacks to more than {size:,} bytes')
            return parts.getvalue()
    except (OSError, RuntimeError, zstandard.ZstdError):
        raise InputError(f'its {compression} data does not unpack') from None
    raise InputError(f'the compression {compression[:20]!r} is none of zstd, lz4 and bz2')
