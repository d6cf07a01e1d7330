"""Indexing a file that is a run of records and chunks of records, as MCAP and ROS 1 bags are.

One walk from the front serves whole and cut-off files alike. A chunk is unpacked only if the
index records behind it are missing, or name a channel that is not known yet.
"""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.storage import (
    Block,
    Storage,
    Stored,
    read_range,
    unpack,
    written_size,
)

_RUN_BYTES = 2**20  # messages outside chunks are read in runs of about this size
# What lengths and fields that lie raise while a record is picked apart.
MALFORMED = (struct.error, ValueError, KeyError)


@dataclass
class Span:
    """A stretch of the file that unpacks to records."""

    offset: int
    size: int
    compression: str = ''
    unpacked_size: int | None = None
    crc: int = 0
    is_loose: bool = False  # records outside any chunk
    is_indexed: bool = False  # start_ns and counts cover all its messages
    start_ns: int = 2**64
    counts: Counter[int] = field(default_factory=Counter)

    def note(self, channel: int, first_ns: int, count: int = 1) -> None:
        if count:
            self.start_ns = min(self.start_ns, first_ns)
            self.counts[channel] += count


class ChunkedFile(ABC):
    def __init__(self, path: Path) -> None:
        self.path, self.size = path, written_size(path)
        self.storage = Storage(is_whole=False)
        self.spans: list[Span] = []

    @abstractmethod
    def walk(self, file: BinaryIO) -> None:
        """Fill `spans` and the channels outside chunks, and set `is_whole` if the end is there."""

    @abstractmethod
    def messages_in(self, records: bytes, span: Span) -> Iterator[Stored]:
        """The complete messages among unpacked records. Channels on the way are noted."""

    def index(self) -> Storage:
        try:
            with self.path.open('rb') as file:
                self.walk(file)
        except MALFORMED:
            self.storage.is_whole = False
        if self.spans and not self.storage.is_whole:
            self.spans[-1].is_indexed = False  # the cut may lie among its index records
        for span in self.spans:
            if not span.is_indexed or not span.counts.keys() <= self.storage.channels.keys():
                self._count(span)
            if span.counts:
                block = Block(span.start_ns, span.counts, partial(self._read, span))
                self.storage.blocks.append(block)
        return self.storage

    def add_loose(self, offset: int, end: int, channel: int, log_ns: int) -> None:
        last = self.spans[-1] if self.spans else None
        if not (last and last.is_loose and end - last.offset <= _RUN_BYTES):
            last = Span(offset, 0, is_loose=True, is_indexed=True)
            self.spans.append(last)
        last.size = end - last.offset
        last.note(channel, log_ns)

    def _count(self, span: Span) -> None:
        span.counts.clear()
        try:
            for message in self._read(span, None):
                span.note(message.channel, message.log_ns)
        except InputError:
            self.storage.is_whole = False

    def _read(self, span: Span, channels: Collection[int] | None) -> list[Stored]:
        packed = read_range(self.path, span.offset, span.size)
        records = unpack(packed, span.compression, span.unpacked_size)
        try:
            found = list(self.messages_in(records, span))
        except InputError:
            raise
        except MALFORMED:
            raise InputError('a record is malformed') from None
        return [message for message in found if channels is None or message.channel in channels]


def prefixed(data: bytes) -> list[bytes]:
    """A run of fields that each follow their length."""
    strings, at = [], 0
    while at + 4 <= len(data):
        start = at + 4
        at = start + int.from_bytes(data[at:start], 'little')
        strings.append(data[start:at])
    return strings


def text_of(data: bytes) -> str:
    return data.decode(errors='replace')
