"""What the two runtimes have in common: the shape of a loaded model, and how loading fails."""

from __future__ import annotations

import hashlib
import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from lidar_fusion_nodes.detector.decoding import Layout
from lidar_fusion_nodes.detector.preprocessing import Preprocessing
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array

_HASH_BLOCK_BYTES = 2**20
_LONGEST_CAUSE = 300  # characters of a library's own error


class ModelError(InputError):
    """The model is of no use, so there is no point in trying the next image."""


@dataclass(frozen=True)
class Model:
    run: Callable[[Array], Sequence[Array]]  # from the (1, 3, height, width) input to the outputs
    preprocessing: Preprocessing
    layout: Layout
    stated_names: tuple[str, ...]  # empty if the model's files give none
    device: str
    files: Sequence[Path]  # all that its results depend on


def import_extra(module: str, extra: str, model: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise ModelError(
            f'{model} needs the {extra} extra ({one_line(error)}): run '
            f'pip install ".[{extra}]" in the project\'s folder'
        ) from None


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """The runtimes raise all kinds of exceptions for a bad model. This makes one message of any."""
    try:
        yield
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(f'{what}: {one_line(error)}') from None


def one_line(error: Exception) -> str:
    text = ''.join(c for c in ' '.join(str(error).split()) if c.isprintable())
    return text[:_LONGEST_CAUSE] or type(error).__name__


def digest_of(files: Iterable[Path], text: str) -> str:
    digest = hashlib.sha256(text.encode())
    for path in files:
        with path.open('rb') as file:
            while block := file.read(_HASH_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()
