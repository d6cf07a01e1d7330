"""ROS 1 bag files, format 2.0, finished or still `.active`."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from lidar_fusion_nodes.formats.bags.chunks import ChunkedFile, Span, prefixed, text_of
from lidar_fusion_nodes.formats.bags.storage import Channel, Stored
from lidar_fusion_nodes.limits import MAX_HEADER_BYTES

MAGIC = b'#ROSBAG V2.0\n'
MESSAGE, BAG_HEADER, INDEX, CHUNK, CHUNK_INFO, CONNECTION = (bytes([op]) for op in range(2, 8))

Fields = dict[bytes, bytes]


class Ros1File(ChunkedFile):
    def walk(self, file: BinaryIO) -> None:
        end, is_closed, chunks_listed = len(MAGIC), False, 0
        while end < self.size:
            offset = file.seek(end)
            fields, size = _record(file)
            start, op = file.tell(), fields[b'op']
            end = start + size
            if op == CHUNK:
                if not size and not is_closed:  # sizes are filled in when a chunk is finished
                    end = self.size + 1
                compression, unpacked_size = text_of(fields[b'compression']), _int(fields[b'size'])
                size = max(min(end, self.size) - start, 0)
                self.spans.append(Span(start, size, compression, unpacked_size))
            if end > self.size:
                return
            if op == BAG_HEADER:
                is_closed = _int(fields[b'index_pos']) > 0
            elif op == INDEX and self.spans:
                entries = struct.iter_unpack('<III', file.read(size))
                times = [seconds * 10**9 + nanoseconds for seconds, nanoseconds, _ in entries]
                self.spans[-1].note(_int(fields[b'conn']), min(times, default=0), len(times))
                self.spans[-1].is_indexed = True
            elif op == CONNECTION:
                self._declare(fields, file.read(size))
            elif op == MESSAGE:
                self.add_loose(offset, end, _int(fields[b'conn']), _time_ns(fields))
            chunks_listed += op == CHUNK_INFO
        self.storage.is_whole = is_closed and chunks_listed >= len(self.spans)

    def messages_in(self, records: bytes, span: Span) -> Iterator[Stored]:
        file = io.BytesIO(records)
        while file.tell() < len(records):
            try:
                fields, size = _record(file)
            except struct.error:
                return
            start, end = file.tell(), file.seek(size, io.SEEK_CUR)
            if end > len(records) or not fields:
                return
            if fields[b'op'] == MESSAGE:
                data = memoryview(records)[start:end]
                yield Stored(_time_ns(fields), _int(fields[b'conn']), data)
            elif fields[b'op'] == CONNECTION:
                self._declare(fields, records[start:end])

    def _declare(self, fields: Fields, data: bytes) -> None:
        notes = _fields(data)
        self.storage.channels[_int(fields[b'conn'])] = Channel(
            text_of(fields[b'topic']),
            text_of(notes[b'type']),
            'ros1',
            notes.get(b'latching') == b'1',
            text_of(notes.get(b'message_definition', b'')),
        )


def _record(file: BinaryIO) -> tuple[Fields, int]:
    """The record's fields, and the size of its data, which comes next."""
    (length,) = struct.unpack('<I', file.read(4))
    if length > MAX_HEADER_BYTES:
        raise ValueError
    fields = _fields(file.read(length))
    return fields, struct.unpack('<I', file.read(4))[0]


def _fields(data: bytes) -> Fields:
    return {name: value for name, _, value in (item.partition(b'=') for item in prefixed(data))}


def _int(value: bytes) -> int:
    return int.from_bytes(value[:8], 'little')


def _time_ns(fields: Fields) -> int:
    return _int(fields[b'time'][:4]) * 10**9 + _int(fields[b'time'][4:8])
