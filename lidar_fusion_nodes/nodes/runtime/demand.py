"""A condition on which a node needs one of its inputs."""

from __future__ import annotations

from collections.abc import Callable


class Demand:
    """Stands in for an Output, where an input is needed on some other condition."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        self._condition = condition

    @property
    def wanted(self) -> bool:
        return self._condition()
