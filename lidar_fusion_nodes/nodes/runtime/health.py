"""What a node knows about its own work: counts, warnings and times."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable

from lidar_fusion_nodes.tally import Tally

_RECENT_S = 5.0  # for how long a warning is a problem
_REPEAT_S = 30.0  # between two log lines for one reason
_WINDOW = 200  # scans in the timing figures
_QUANTILES = {'median': 0.5, 'p99': 0.99}


class Health:
    def __init__(self, log_warning: Callable[[str], object]) -> None:
        self.tally = Tally(self.warn)
        self._log_warning = log_warning
        self._seconds: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_WINDOW))
        self._warnings: dict[str, tuple[float, str]] = {}
        self._logged_s: dict[str, float] = {}

    def add_time(self, name: str, seconds: float) -> None:
        self._seconds[name].append(seconds)

    def warn(self, reason: str, text: str) -> None:
        now_s = time.monotonic()
        self._warnings[reason] = now_s, text
        if now_s - self._logged_s.get(reason, -_REPEAT_S) >= _REPEAT_S:
            self._logged_s[reason] = now_s
            self._log_warning(text)

    def problems(self) -> list[str]:
        now_s = time.monotonic()
        return [text for at_s, text in self._warnings.values() if now_s - at_s < _RECENT_S]

    def values(self) -> dict[str, object]:
        """By their keys on /diagnostics. Times are in milliseconds."""
        values: dict[str, object] = {}
        for name, seconds in self._seconds.items():
            ordered = sorted(seconds)
            for figure, share in _QUANTILES.items():
                values[f'{name}/{figure}'] = f'{1e3 * ordered[int(share * len(ordered))]:.3f}'
        values |= {f'dropped/{reason}': count for reason, count in self.tally.counts.items()}
        return values | {f'warning/{reason}': text for reason, (_, text) in self._warnings.items()}
