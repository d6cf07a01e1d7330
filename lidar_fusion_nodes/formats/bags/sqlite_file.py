"""rosbag2's sqlite3 files, of every schema version."""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing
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
)

MAGIC = b'SQLite format 3\0'
_BLOCK_ROWS = 16
_GIVE_UP_AFTER_ROWS = 5000  # unreadable ones in a run
_COLUMNS = 'SELECT timestamp, id, topic_id'

Row = tuple[int, int, int]  # log time, row id, topic id


def index_sqlite(path: Path, scratch: Callable[[], Path]) -> Storage:
    storage = Storage()
    try:
        path, storage.is_whole = _repaired(path, scratch)
        with closing(_connect(path)) as database:
            storage.channels = _channels(database)
            rows = _all_rows(database) if storage.is_whole else None
            if rows is None:
                rows, storage.is_whole = _readable_rows(database), False
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f'it is damaged or is no rosbag2 database ({error})') from None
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


def _repaired(path: Path, scratch: Callable[[], Path]) -> tuple[Path, bool]:
    """The file and whether it is whole; a mended copy if the recorder never closed it."""
    header = read_range(path, 0, 100)
    page_size = int.from_bytes(header[16:18], 'big')
    page_size = page_size if page_size > 1 else 65536
    pages = path.stat().st_size // page_size
    is_short = pages < int.from_bytes(header[28:32], 'big')
    journals = [Path(f'{path}{suffix}') for suffix in ('-wal', '-journal')]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not is_short and not journals:
        return path, True
    folder = scratch()
    for source in (path, *journals):
        shutil.copyfile(source, folder / source.name)
    copy = folder / path.name
    if is_short:
        # SQLite refuses a file shorter than its header says, and reads half a page as zeros.
        os.truncate(copy, pages * page_size)
        with copy.open('r+b') as file:
            file.seek(28)
            file.write(pages.to_bytes(4, 'big'))
    if journals:
        with closing(sqlite3.connect(copy)) as database:
            database.execute('PRAGMA journal_mode=DELETE')  # folds the journal into the file
    return copy, False


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    columns = [row[1] for row in database.execute('PRAGMA table_info(topics)')]
    qos = 'offered_qos_profiles' if 'offered_qos_profiles' in columns else "''"
    rows = database.execute(f'SELECT id, name, type, serialization_format, {qos} FROM topics')
    return {
        number: Channel(str(name), str(kind), str(encoding), offers_latching(str(profiles)))
        for number, name, kind, encoding, profiles in rows
    }


def _all_rows(database: sqlite3.Connection) -> list[Row] | None:
    try:
        return database.execute(f'{_COLUMNS} FROM messages').fetchall()
    except sqlite3.Error:
        return None


def _readable_rows(database: sqlite3.Connection) -> list[Row]:
    """Ask for each row by its number, so that a lost page costs only the rows on it."""
    rows, number, last_found = [], 0, 0
    while number - last_found < _GIVE_UP_AFTER_ROWS:
        number += 1
        try:
            query = f'{_COLUMNS}, data FROM messages WHERE id = ?'
            row = database.execute(query, (number,)).fetchone()
        except sqlite3.Error:
            continue
        if row:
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
