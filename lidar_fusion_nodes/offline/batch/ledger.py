"""What a batch keeps in its folder: where each input's results go, and which are complete."""

from __future__ import annotations

import errno
import fcntl
import itertools
import json
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.detector.model import digest_of
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import PARTIAL_PATTERN, refuse_file_as_folder, write_atomic
from lidar_fusion_nodes.formats.results import SUMMARY_FILE
from lidar_fusion_nodes.formats.text import read_bytes

FORMAT_VERSION = 1
LEDGER_FOLDER, INDEX_FILE = '.batch', 'index.html'
_MAX_NAME_BYTES = 200  # of the 255 that a file's name may have, so that suffixes fit
_MAX_PARENTS = 3  # that go into a name, before a number does


@dataclass(frozen=True)
class Receipt:
    """Written last, when all of an input's results are there."""

    fingerprint: str  # of the input and the settings
    outputs: dict[str, int]  # by name: a file's size, or the number of a folder's entries
    summary_digest: str  # differs once `detect` has written into the folder by hand


@dataclass(frozen=True)
class Ledger:
    out: Path

    @property
    def names_file(self) -> Path:
        return self.out / LEDGER_FOLDER / 'names.json'

    @contextmanager
    def locked(self) -> Iterator[None]:
        refuse_file_as_folder(self.out)
        self.names_file.parent.mkdir(parents=True, exist_ok=True)
        with self.names_file.with_name('lock').open('w') as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:  # some network file systems have no locks
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise InputError(f'another batch is writing to {self.out}') from None
            yield

    def name_folders(self, sources: Sequence[Path]) -> dict[Path, str]:
        """The folder of each input of this run and of earlier ones. An input keeps its folder."""
        names = self._read_names()
        # Some file systems ignore case.
        taken = {name.casefold() for name in (*names.values(), INDEX_FILE, LEDGER_FOLDER)}
        new = sorted(set(sources) - set(names))
        wanted = Counter(name.casefold() for source in new for name in _plain_names(source))
        for source in new:
            unshared = (name for name in _plain_names(source) if wanted[name.casefold()] == 1)
            numbered = (f'{_cut(source.name)}-{number}' for number in itertools.count(1))
            names[source] = next(
                name
                for name in itertools.chain(unshared, numbered)
                if name.casefold() not in taken and _is_vacant(self.out / name)
            )
            taken.add(names[source].casefold())
        _write(self.names_file, {'folders': {str(source): name for source, name in names.items()}})
        return names

    def receipt(self, name: str) -> Receipt | None:
        """None unless the results are still as they were written."""
        try:
            receipt = Receipt(**_read(self._receipt_file(name)))
            now = self._receipt_now(name, receipt.fingerprint, list(receipt.outputs))
        except (ValueError, TypeError, OSError):
            return None
        return receipt if receipt == now else None

    def begin(self, name: str) -> None:
        self._receipt_file(name).unlink(missing_ok=True)
        self.sweep(name)

    def finish(self, name: str, fingerprint: str, outputs: Sequence[str]) -> Receipt:
        receipt = self._receipt_now(name, fingerprint, outputs)
        _write(self._receipt_file(name), asdict(receipt))
        return receipt

    def sweep(self, name: str) -> None:
        """Remove the half-written files that a killed worker left."""
        for path in list((self.out / name).rglob(PARTIAL_PATTERN)):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)

    def _receipt_file(self, name: str) -> Path:
        return self.out / LEDGER_FOLDER / 'complete' / f'{name}.json'

    def _receipt_now(self, name: str, fingerprint: str, outputs: Sequence[str]) -> Receipt:
        folder = self.out / name
        sizes = {output: _size(folder / output) for output in outputs}
        return Receipt(fingerprint, sizes, digest_of([folder / SUMMARY_FILE], ''))

    def _read_names(self) -> dict[Path, str]:
        if not self.names_file.exists():
            return {}
        try:
            names = {Path(source): n for source, n in _read(self.names_file)['folders'].items()}
            if all(name == Path(name).name and name.strip('.') for name in names.values()):
                return names
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise InputError(
            f'{self.names_file} is damaged or of a later version: restore it, or choose another '
            '--out'
        )


def _plain_names(source: Path) -> list[str]:
    """Such as bag, monday-bag and car7-monday-bag."""
    parts = source.parts[1:]
    depths = range(1, min(len(parts), _MAX_PARENTS + 1) + 1)
    return [_cut('-'.join(parts[-depth:])) for depth in depths]


def _cut(name: str) -> str:
    while len(os.fsencode(name)) > _MAX_NAME_BYTES:
        name = name[1:]
    return name


def _is_vacant(path: Path) -> bool:
    """Someone else's files, which may be an input, are left alone."""
    return not any(path.iterdir()) if path.is_dir() else not os.path.lexists(path)


def _size(path: Path) -> int:
    """-1 for what is not there, such as the picture of an input with no scans."""
    if path.is_dir():
        return len(os.listdir(path))
    return path.stat().st_size if path.exists() else -1


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_bytes(path))
    except RecursionError:
        content = None
    if not isinstance(content, dict) or content.pop('format_version', None) != FORMAT_VERSION:
        raise InputError(f'{path} is not of version {FORMAT_VERSION}')
    return content


def _write(path: Path, content: dict[str, Any]) -> None:
    write_atomic(path, json.dumps({'format_version': FORMAT_VERSION} | content, indent=1) + '\n')
