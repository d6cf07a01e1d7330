"""When and where a measurement was taken."""

from typing import NamedTuple


class Header(NamedTuple):
    stamp_ns: int
    frame: str
