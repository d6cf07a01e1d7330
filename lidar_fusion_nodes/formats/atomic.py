"""Writing results so that a crash leaves the old file or the new one, and inputs stay safe."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lidar_fusion_nodes.errors import InputError

PARTIAL_PATTERN = '.*.partial'  # of what a killed process leaves
_TOKEN_BYTES = 4


def partial_path(path: Path) -> Path:
    """A name of its own for each writer, as threads, and machines on one disk, share a pid."""
    return path.with_name(f'.{path.name}.{os.urandom(_TOKEN_BYTES).hex()}.partial')


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once the block has ended well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        with partial.open('wb') as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomic(path: Path, content: bytes | str) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise InputError if writing an output, file or folder, would replace an input."""
    sources = [source.resolve() for source in inputs]
    for output in outputs:
        target = output.resolve()
        for source in sources:
            if target == source or target in source.parents:
                raise InputError(
                    f'{output} would overwrite the input {source}: choose another --out'
                )


def refuse_file_as_folder(out: Path) -> None:
    """Before the work is done, not after."""
    if out.exists() and not out.is_dir():
        raise InputError(f'--out {out} is a file, not a folder')
