"""Text files as people save them: any common encoding, any line ending."""

from __future__ import annotations

import codecs
import os
import stat
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.limits import MAX_TEXT_BYTES, MAX_YAML_BYTES, MAX_YAML_VALUES, check_limit

_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
# What editors and spreadsheets put in: line ends, hard spaces, the typographic minus, stray marks.
_PLAIN = (
    ('\r\r\n', '\n'), ('\r\n', '\n'), ('\r', '\n'), ('\xa0', ' '), ('\u2212', '-'),
    ('\ufeff', ''), ('\u200b', ''),
)  # fmt: skip


def file_size(path: Path | str) -> int:
    """The size of a regular file, or InputError saying why `path` is none."""
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        raise InputError(f'{path}: {getattr(error, "strerror", None) or error}') from None
    if not stat.S_ISREG(status.st_mode):
        kind = 'a folder' if stat.S_ISDIR(status.st_mode) else 'a device or pipe'
        raise InputError(f'{path} is {kind}, not a file')
    return status.st_size


def read_bytes(path: Path | str, limit: int = MAX_TEXT_BYTES) -> bytes:
    check_limit(file_size(path), limit, f'bytes in {path}')
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f'{path}: {error.strerror}') from None


def read_text(path: Path | str, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with no byte-order mark and with '\\n' ending its lines."""
    return decode_text(read_bytes(path, limit), str(path))


def decode_text(data: bytes, source: str) -> str:
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or 'utf-8')
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f'{source} is cut off or is not {encoding.upper()} text') from None
        text = data.decode('cp1252', 'replace')  # every code page agrees on digits and keywords
    text = text.rstrip('\0\x1a')
    if '\0' in text:
        raise InputError(f'{source} holds binary data, not text')
    for typed, plain in _PLAIN:
        text = text.replace(typed, plain)
    return text


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes of Latin letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, 'utf-16-le'), (even, odd, 'utf-16-be')):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, each with its number from 1."""
    number, start = 0, 0
    while start < len(text):  # in blocks, as a list of all lines would dwarf the text
        end = text.find('\n', start + 2**20)
        end = len(text) if end < 0 else end
        for line in text[start:end].split('\n'):
            number += 1
            if line and not line.isspace():
                yield number, line
        start = end + 1


def parse_number(word: str) -> float | None:
    """A number with a decimal point or a decimal comma; None for anything else."""
    try:
        return float(word.replace(',', '.'))
    except ValueError:
        return None


def read_yaml(path: Path | str) -> Any:
    """The file's one YAML document; None if it is empty."""
    return parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Any:
    try:
        # `ros2 topic echo` ends what it prints with '---', which opens an empty second document.
        documents = [document for document in yaml.safe_load_all(text) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = f', line {error.problem_mark.line + 1}' if error.problem_mark else ''
        hint = '; indent with spaces, not tabs' if "'\\t'" in str(error.problem) else ''
        raise InputError(f'{source}{line}: not valid YAML: {error.problem}{hint}') from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f'{source}: not valid YAML: {" ".join(str(error).split())}') from None
    if len(documents) > 1:
        raise InputError(f'{source} holds {len(documents)} YAML documents: keep one')
    _refuse_endless(documents, source)
    return documents[0] if documents else None


def _refuse_endless(document: Any, source: str) -> None:
    """Aliases let a few lines stand for billions of values, or for a list that holds itself."""
    waiting, count = [document], 0
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list | tuple):
            count += len(value)
            check_limit(count, MAX_YAML_VALUES, f'or more values in {source}')
            waiting.extend(value.values() if isinstance(value, dict) else value)


def as_ascii(text: str) -> str:
    """For the fonts of OpenCV and RViz, which have nothing else. Accents are dropped."""
    if text.isascii() and text.isprintable():
        return text
    letters = unicodedata.normalize('NFKD', text)
    return ''.join(c if ' ' <= c <= '~' else '?' for c in letters if not unicodedata.combining(c))


def counted(count: int, noun: str) -> str:
    return f'{count:,} {noun}' + ('' if count == 1 else 's')
