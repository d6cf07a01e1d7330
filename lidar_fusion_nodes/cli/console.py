"""Progress bars and warnings, on standard error."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, ProgressColumn, TextColumn

T = TypeVar('T')


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    with _shown(MofNCompleteColumn()) as bar:
        yield from bar.track(items, total=total, description=escape(label))


class Parts:
    """One bar for named parts that advance side by side. Each fills it by its weight."""

    def __init__(self, bar: Progress, label: str, weights: Mapping[str, int]) -> None:
        self._bar, self._weights = bar, weights
        self._task = bar.add_task(label, total=sum(weights.values()), done=0, parts=len(weights))
        self._shares = dict.fromkeys(weights, 0.0)  # of those that are not finished
        self._lock = threading.Lock()

    def advance(self, name: str, share: float) -> None:
        with self._lock:
            if name in self._shares:
                self._move(name, self._shares[name], share)
                self._shares[name] = share

    def finish(self, name: str) -> None:
        with self._lock:
            self._move(name, self._shares.pop(name), 1.0)

    def _move(self, name: str, before: float, after: float) -> None:
        step = round(after * self._weights[name]) - round(before * self._weights[name])
        self._bar.update(self._task, advance=step, done=len(self._weights) - len(self._shares))


@contextmanager
def progress_of_parts(label: str, weights: Mapping[str, int]) -> Iterator[Parts]:
    with _shown(TextColumn('{task.fields[done]}/{task.fields[parts]}')) as bar:
        yield Parts(bar, escape(label), weights)


@contextmanager
def _shown(count: ProgressColumn) -> Iterator[Progress]:
    bar = Progress(*Progress.get_default_columns(), count, console=Console(stderr=True))
    bar.start()
    try:
        yield bar
    except BaseException:
        bar.live.transient = True  # leave the error as the only message
        raise
    finally:
        bar.live.stop()
        if not bar.live.transient and not bar.console.is_terminal:
            bar.console.print()


def warn(message: str) -> None:
    print(f'warning: {message}', file=sys.stderr)
