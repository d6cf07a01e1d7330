"""What a solid does to a laser beam."""

from __future__ import annotations

from typing import NamedTuple


class Material(NamedTuple):
    """Opacity and the free path act on every ray, and the rest on a lidar with a `Receiver`."""

    reflectance: float = 0.35  # 1 for a white matt surface, and more for a retroreflector
    gloss: float = 0.0  # the share of the light that is mirrored, and so comes back only head-on
    opacity: float = 1.0  # the chance that a ray is stopped at all: low for glass and wire mesh
    free_path_m: float = 0.0  # how far a ray gets into it on average: above 0 for foliage
    relief_m: float = 0.0  # standard deviation of the depth of details too small to be modelled


PAVING = Material(reflectance=0.3)
