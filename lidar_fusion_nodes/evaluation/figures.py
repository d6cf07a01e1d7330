"""How figures are reported."""

from __future__ import annotations

from typing import Any, SupportsFloat

Figures = dict[str, Any]


def share(part: SupportsFloat, total: SupportsFloat) -> float:
    return float(part) / float(total) if total else 0.0


def percent(value: float) -> float:
    return round(100 * float(value), 2)


def percent_of(part: float, total: float) -> float | None:
    """None where there is nothing to take a share of."""
    return percent(part / total) if total else None


def f1(precision: float, recall: float) -> float:
    return share(2 * precision * recall, precision + recall)
