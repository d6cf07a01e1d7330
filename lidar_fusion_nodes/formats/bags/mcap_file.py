"""MCAP files, of the ROS 2 or the ROS 1 profile."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.chunks import ChunkedFile, Span, prefixed, text_of
from lidar_fusion_nodes.formats.bags.storage import Channel, Stored, offers_latching
from lidar_fusion_nodes.limits import MAX_HEADER_BYTES

MAGIC = b'\x89MCAP0\r\n'
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX = 2, 3, 4, 5, 6, 7
_RECORD = struct.Struct('<BQ')  # opcode, length
_MESSAGE = struct.Struct('<HIQQ')  # channel, sequence, log time, publish time
_CHUNK = struct.Struct('<QQQI')  # start time, end time, unpacked size, CRC
_MAX_DEFINITION_BYTES = 64 * MAX_HEADER_BYTES


class McapFile(ChunkedFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}

    def walk(self, file: BinaryIO) -> None:
        end = len(MAGIC)
        while True:
            offset = file.seek(end)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            end = offset + _RECORD.size + length
            if opcode == CHUNK:
                self._add_chunk(file, is_cut=end > self.size)
            if not opcode or end > self.size:
                return
            if opcode == FOOTER:
                self.storage.is_whole = True
                return
            if opcode == MESSAGE:
                channel, _, log_ns, _ = _MESSAGE.unpack(file.read(_MESSAGE.size))
                self.add_loose(offset, end, channel, log_ns)
            elif opcode == MESSAGE_INDEX and self.spans:
                channel, entry_bytes = struct.unpack('<HI', file.read(6))
                self.spans[-1].note(channel, self.spans[-1].start_ns, entry_bytes // 16)
                self.spans[-1].is_indexed = True
            elif opcode in (SCHEMA, CHANNEL):
                self._declare(opcode, file.read(min(length, _MAX_DEFINITION_BYTES)))

    def _add_chunk(self, file: BinaryIO, is_cut: bool) -> None:
        start_ns, _, unpacked_size, crc = _CHUNK.unpack(file.read(_CHUNK.size))
        (length,) = struct.unpack('<I', file.read(4))
        compression = file.read(min(length, 64)).decode()
        (size,) = struct.unpack('<Q', file.read(8))
        size, crc = max(min(size, self.size - file.tell()), 0), 0 if is_cut else crc
        span = Span(file.tell(), size, compression, unpacked_size, crc, start_ns=start_ns)
        self.spans.append(span)

    def messages_in(self, records: bytes, span: Span) -> Iterator[Stored]:
        if span.crc and zlib.crc32(records) != span.crc:
            raise InputError('a chunk fails its checksum')
        view, end = memoryview(records), 0
        while end + _RECORD.size <= len(view):
            opcode, length = _RECORD.unpack_from(view, end)
            start, end = end + _RECORD.size, end + _RECORD.size + length
            if not opcode or end > len(view):
                return
            if opcode == MESSAGE:
                channel, _, log_ns, _ = _MESSAGE.unpack_from(view[start:end])
                yield Stored(log_ns, channel, view[start + _MESSAGE.size : end])
            elif opcode in (SCHEMA, CHANNEL):
                self._declare(opcode, records[start:end])

    def _declare(self, opcode: int, record: bytes) -> None:
        number, schema = struct.unpack_from('<HH', record)
        if opcode == SCHEMA:
            name, encoding, definition, *_ = prefixed(record[2:])
            self._schemas[number] = (
                text_of(name),
                text_of(definition) if encoding == b'ros1msg' else '',
            )
        elif not schema or schema in self._schemas:  # else the summary will declare both again
            topic, encoding, pairs, *_ = prefixed(record[4:])
            words = [text_of(word) for word in prefixed(pairs)]
            notes = dict(zip(words[::2], words[1::2], strict=True))
            latched = offers_latching(notes.get('offered_qos_profiles', ''))
            type_name, text = self._schemas.get(schema, ('unknown', ''))
            self.storage.channels[number] = Channel(
                text_of(topic),
                type_name,
                text_of(encoding),
                latched or notes.get('latching') == '1',
                text,
            )
