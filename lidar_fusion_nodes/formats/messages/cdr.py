"""Plain CDR, the wire format of ROS 2.

Four bytes state the byte order. After them each number is aligned to its own size, and each string
and sequence follows its length.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name
from lidar_fusion_nodes.limits import MAX_HEADER_BYTES, check_limit
from lidar_fusion_nodes.records.header import Header

T = TypeVar('T')
LITTLE_ENDIAN, BIG_ENDIAN = b'\0\1', b'\0\0'
ORIGIN = 4  # alignment counts from here
_MAX_END_PADDING = 7  # a sender may round a message up to a whole number of words
_SIZES = {'B': 1, 'i': 4, 'I': 4, 'f': 4, 'd': 8}


class Reader:
    """A cursor that never leaves the message. `what` names the message in errors."""

    def __init__(self, data: bytes, what: str) -> None:
        self.data, self.what, self.at = data, what, ORIGIN
        if len(data) < ORIGIN or data[:2] not in (LITTLE_ENDIAN, BIG_ENDIAN):
            raise InputError(f'{what} does not begin as plain CDR does')
        self.order = '<' if data[1] else '>'

    def damaged(self) -> InputError:
        return InputError(
            f'{self.what} of {len(self.data):,} bytes is cut off, damaged or of another type'
        )

    def skip(self, size: int, alignment: int = 1) -> int:
        """Pass over `size` bytes, and return where they start."""
        start = self.at + (ORIGIN - self.at) % alignment
        self.at = start + size
        if self.at > len(self.data):
            raise self.damaged()
        return start

    def numbers(self, code: str, count: int) -> tuple[Any, ...]:
        size = _SIZES[code]
        start = self.skip(size * count, size if count else 1)
        return struct.unpack_from(f'{self.order}{count}{code}', self.data, start)

    def uint8(self) -> int:
        return self.data[self.skip(1)]

    def uint32(self) -> int:
        return struct.unpack_from(self.order + 'I', self.data, self.skip(4, 4))[0]

    def doubles(self, count: int) -> Array:
        return np.array(self.numbers('d', count), float)

    def length(self, limit: int, items: str) -> int:
        """The length of a sequence: no more than `limit`, nor than the bytes that are left."""
        count = self.uint32()
        if count > len(self.data) - self.at:
            raise self.damaged()
        if count > limit:
            check_limit(count, limit, f'{items} in {self.what}')
        return count

    def string(self) -> str:
        size = self.length(MAX_HEADER_BYTES, 'bytes of one string')
        start = self.skip(size)
        if size and self.data[self.at - 1]:
            raise self.damaged()
        return str(self.data[start : self.at], 'utf-8', 'replace').partition('\0')[0]

    def blob(self) -> memoryview:
        """A uint8 sequence, not copied."""
        start = self.skip(self.uint32())
        return memoryview(self.data)[start : self.at]

    def records(self, dtype: np.dtype[Any], stride: int, limit: int, items: str) -> Array:
        """A sequence of fixed-size items that lie `stride` bytes apart, not copied."""
        count = self.length(limit, items)
        if not count:
            return np.zeros(0, dtype)
        start = self.skip((count - 1) * stride + dtype.itemsize)
        ordered = dtype.newbyteorder('<' if self.order == '<' else '>')
        return np.ndarray(count, ordered, self.data, start, (stride,))

    def expect_end(self) -> None:
        """Bytes that are left over, beyond padding, show that the layout was another."""
        if len(self.data) - self.at > _MAX_END_PADDING:
            raise self.damaged()

    def header(self) -> Header:
        seconds, nanoseconds = struct.unpack_from(self.order + 'iI', self.data, self.skip(8, 4))
        return Header(seconds * 1_000_000_000 + nanoseconds, frame_name(self.string()))


class Writer:
    """Collects the parts of a little-endian message, so that large ones are copied only once."""

    def __init__(self) -> None:
        self._parts: list[Any] = [LITTLE_ENDIAN + b'\0\0']
        self.size = ORIGIN

    def raw(self, part: bytes | memoryview, alignment: int = 1) -> None:
        padding = (ORIGIN - self.size) % alignment
        if padding:
            self._parts.append(bytes(padding))
        self._parts.append(part)
        self.size += padding + len(part)

    def numbers(self, code: str, *values: float) -> None:
        self.raw(struct.pack(f'<{len(values)}{code}', *values), _SIZES[code])

    def doubles(self, values: ArrayLike) -> None:
        part = np.asarray(values, '<f8').tobytes()
        self.raw(part, 8 if part else 1)

    def string(self, text: str) -> None:
        encoded = text.encode(errors='replace')
        self.raw(struct.pack('<I', len(encoded) + 1) + encoded + b'\0', 4)

    def blob(self, array: Array) -> None:
        """A uint8 sequence, from a uint8 array of any shape."""
        check_limit(array.size, 2**32 - 1, 'bytes in one message')
        self.numbers('I', array.size)
        self.raw(np.ascontiguousarray(array).reshape(-1).data)

    def header(self, header: Header) -> None:
        self.raw(pack_stamp(header.stamp_ns), 4)
        self.string(header.frame)

    def finish(self) -> bytes:
        return b''.join(self._parts)


def _only_read(writer: Writer, header: Header, value: object) -> None:
    raise TypeError('this type is only ever read')


@dataclass(frozen=True)
class Codec(Generic[T]):
    """One message type. `read` and `write` handle what follows the message's header."""

    type_name: str
    read: Callable[[Reader], T] | None
    write: Callable[[Writer, Header, T], None] = _only_read
    has_header: bool = True

    def decode(self, data: bytes) -> tuple[Header, T]:
        if self.read is None:
            raise TypeError(f'{self.type_name} is only ever written')
        reader = Reader(data, f'the {self.type_name.rpartition("/")[2]} message')
        header = reader.header() if self.has_header else Header(0, '')
        return header, self.read(reader)

    def encode(self, header: Header, value: T) -> bytes:
        writer = Writer()
        if self.has_header:
            writer.header(header)
        self.write(writer, header, value)
        return writer.finish()


def pack_stamp(stamp_ns: int, order: str = '<') -> bytes:
    seconds, nanoseconds = divmod(int(stamp_ns), 1_000_000_000)
    if not -(2**31) <= seconds < 2**31:
        raise InputError(f'the stamp {seconds:,} s does not fit in a ROS message')
    return struct.pack(order + 'iI', seconds, nanoseconds)


def read_header(data: bytes) -> Header:
    """The header of any message that begins with one."""
    return Reader(data, 'the message').header()


def with_stamp(data: bytes, stamp_ns: int) -> bytes:
    """The message with another stamp in its own header; headers nested in it keep theirs."""
    reader = Reader(data, 'the message')
    reader.header()
    rest = memoryview(data)[ORIGIN + 8 :]
    return b''.join((data[:ORIGIN], pack_stamp(stamp_ns, reader.order), rest))
