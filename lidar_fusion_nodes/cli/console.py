"""Progress bars and warnings, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

T = TypeVar('T')


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True))
    bar.start()
    try:
        yield from bar.track(items, total=total, description=escape(label))
    except BaseException:
        bar.live.transient = True  # leave the error as the only message
        raise
    finally:
        bar.live.stop()
        if not bar.live.transient and not bar.console.is_terminal:
            bar.console.print()


def warn(message: str) -> None:
    print(f'warning: {message}', file=sys.stderr)
