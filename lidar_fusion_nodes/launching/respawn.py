"""Whether a node that has ended is worth starting again."""

from __future__ import annotations

from lidar_fusion_nodes.nodes.runtime.environment import REFUSED

RESPAWN_DELAY_S = 0.5
MAX_FAILED_STARTS = 3  # in a row
SHORT_LIFE_S = 60.0  # a node that fails sooner than this has failed to start


class RespawnRule:
    """For one node. The times are on any steady clock."""

    def __init__(self, started_s: float) -> None:
        self._started_s, self._failed_starts = started_s, 0

    def why_give_up(self, status: int, now_s: float) -> str:
        """Empty to start it again. A negative status is a signal, which may come from outside."""
        failed_to_start = status > 0 and now_s - self._started_s < SHORT_LIFE_S
        self._failed_starts = self._failed_starts + 1 if failed_to_start else 0
        self._started_s = now_s + RESPAWN_DELAY_S
        if status == REFUSED:
            return 'cannot work as it is set up'
        if self._failed_starts >= MAX_FAILED_STARTS:
            return f'has failed to start {MAX_FAILED_STARTS} times in a row'
        return ''
