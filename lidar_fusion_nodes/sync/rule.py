"""The settings by which scans and detections are paired."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class HoldRule(NamedTuple):
    offsets_s: Mapping[str, float]  # by camera: added to its stamps
    hold_s: float = 0.15
    stamp_tolerance_s: float = 0.05
    skip_silent_after_s: float = 0.0
    learning: frozenset[str] = frozenset()  # the cameras whose steady offset is to be learned

    def shifted(self, name: str, stamp_ns: int) -> int:
        """A camera's stamp on the lidar's clock. Zero is no stamp, and stays zero."""
        return stamp_ns and stamp_ns + round(self.offsets_s[name] * 1e9)
