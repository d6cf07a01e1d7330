"""Counts of what was dropped or doubted, by reason, for diagnostics and summary.json."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable


class Tally:
    """`on_warning(reason, message)` hears every message; throttling is the listener's job."""

    def __init__(self, on_warning: Callable[[str, str], None] | None = None) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: dict[str, str] = {}  # the first of each reason, or its last update
        self._on_warning = on_warning
        self._first_sources: dict[str, str] = {}

    def add(
        self,
        reason: str,
        count: int = 1,
        warning: str = '',
        source: str = '',
        *,
        is_update: bool = False,
    ) -> None:
        """`reason` is a fixed snake_case key; `warning` names the source, the cause and the fix.

        So that one camera does not hide another, a second `source` warns as `reason/source`.
        `is_update` is for an estimate that gets better: its warning replaces the earlier one.
        """
        if not count:
            return
        self.counts[reason] += int(count)
        if warning:
            if source and self._first_sources.setdefault(reason, source) != source:
                reason = f'{reason}/{source}'
            if is_update or reason not in self.warnings:
                self.warnings[reason] = warning
            if self._on_warning:
                self._on_warning(reason, warning)
