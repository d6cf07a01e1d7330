"""What a solid does to a laser beam."""

from __future__ import annotations

from typing import NamedTuple


class Material(NamedTuple):
    """A lidar heeds the first two only if it has a `Receiver`. The others act on every ray."""

    reflectance: float = 0.35  # 1 for a white matt surface, and more for a retroreflector
    gloss: float = 0.0  # the share of the light that is mirrored, and so comes back only head-on
    opacity: float = 1.0  # the chance that a ray is stopped at all: low for glass and wire mesh
    free_path_m: float = 0.0  # how far a ray gets into it on average: above 0 for foliage


PAVING = Material(reflectance=0.3)
