"""rosbag2's sqlite3 files, of every schema version."""

from __future__ import annotations

import math
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.storage import (
    Block,
    Channel,
    Storage,
    Stored,
    offers_latching,
    read_range,
    written_size,
)

MAGIC = b'SQLite format 3\0'
_BLOCK_ROWS = 16
_GIVE_UP_AFTER_ROWS = 5000  # unreadable ones in a run
_COLUMNS = 'SELECT timestamp, id, topic_id'

Row = tuple[int, int, int]  # log time, row id, topic id


def index_sqlite(path: Path, scratch: Callable[[], Path]) -> Storage:
    try:
        rows = None if _journals(path) or _lost_pages(path) else _all_rows(path)
        storage = Storage(is_whole=rows is not None)
        if rows is None:
            path = _mended_copy(path, scratch())
            rows = _readable_rows(path)
        storage.channels = _channels(path)
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f'it is cut off, damaged or no rosbag2 database ({error})') from None
    rows = sorted(row for row in rows if all(isinstance(value, int) for value in row))
    for start in range(0, len(rows), _BLOCK_ROWS):
        run = rows[start : start + _BLOCK_ROWS]
        counts = Counter(topic for _, _, topic in run)
        storage.blocks.append(Block(run[0][0], counts, partial(_read, path, run)))
    return storage


def _connect(path: Path) -> sqlite3.Connection:
    # Immutable: no lock, journal or -shm file appears beside the input.
    database = sqlite3.connect(f'{path.resolve().as_uri()}?mode=ro&immutable=1', uri=True)
    database.execute('PRAGMA writable_schema=ON')  # bear with a table whose first page is lost
    return database


def _journals(path: Path) -> list[Path]:
    """What a recorder leaves beside a database that it never closed."""
    journals = [Path(f'{path}{suffix}') for suffix in ('-wal', '-journal')]
    return [journal for journal in journals if journal.is_file() and journal.stat().st_size]


def _pages(path: Path) -> tuple[int, int]:
    """The size and number of pages, as the header states them."""
    size, count = struct.unpack('>16xH10xI', read_range(path, 0, 32).ljust(32, b'\0'))
    return size if size > 1 else 65536, count


def _lost_pages(path: Path) -> bool:
    return path.stat().st_size < math.prod(_pages(path))


def _mended_copy(path: Path, folder: Path) -> Path:
    journals, copy = _journals(path), folder / path.name
    for source in (path, *journals):
        shutil.copyfile(source, folder / source.name)
    if _lost_pages(path) or not journals:
        # SQLite refuses a file shorter than its header says, and takes zeros for data.
        page_size, _ = _pages(path)
        pages = written_size(path) // page_size
        with copy.open('r+b') as file:
            file.truncate(pages * page_size)
            file.seek(28)
            file.write(pages.to_bytes(4, 'big'))
    if journals:
        with closing(sqlite3.connect(copy)) as database:
            database.execute('PRAGMA journal_mode=DELETE')  # folds the journal into the file
    return copy


def _channels(path: Path) -> dict[int, Channel]:
    with closing(_connect(path)) as database:
        columns = [row[1] for row in database.execute('PRAGMA table_info(topics)')]
        qos = 'offered_qos_profiles' if 'offered_qos_profiles' in columns else "''"
        rows = database.execute(f'SELECT id, name, type, serialization_format, {qos} FROM topics')
        return {
            number: Channel(str(name), str(kind), str(encoding), offers_latching(str(profiles)))
            for number, name, kind, encoding, profiles in rows
        }


def _all_rows(path: Path) -> list[Row] | None:
    """None if the file is damaged."""
    _channels(path)  # another program's database is refused here, not copied and mended
    with closing(_connect(path)) as database:
        try:
            database.execute('SELECT data FROM messages ORDER BY id DESC LIMIT 1').fetchall()
            return database.execute(f'{_COLUMNS} FROM messages').fetchall()
        except sqlite3.Error:
            return None


def _readable_rows(path: Path) -> list[Row]:
    """Ask for each row by its number, so that a lost page costs only the rows on it."""
    rows, number, last_found = [], 0, 0
    query = f'{_COLUMNS}, data FROM messages WHERE id = ?'
    with closing(_connect(path)) as database:
        while number - last_found < _GIVE_UP_AFTER_ROWS:
            number += 1
            with suppress(sqlite3.Error):
                if row := database.execute(query, (number,)).fetchone():
                    rows.append(row[:3])
                    last_found = number
    return rows


def _read(path: Path, rows: list[Row], channels: Collection[int]) -> list[Stored]:
    messages = []
    try:
        with closing(_connect(path)) as database:
            for log_ns, number, topic in rows:
                if topic in channels:
                    query = 'SELECT CAST(data AS BLOB) FROM messages WHERE id = ?'
                    (data,) = database.execute(query, (number,)).fetchone() or (None,)
                    messages.append(Stored(log_ns, topic, data or b''))
    except sqlite3.Error as error:
        raise InputError(str(error)) from None
    return messages
