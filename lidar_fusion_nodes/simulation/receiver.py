"""The flaws of a real lidar: weak echoes are lost, beams disagree, and edges blur."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array

RATED_REFLECTANCE = 0.1  # data sheets give the range for this target
FULL_SCALE = 255
WHITE = 100  # the intensity of a white matt surface; retroreflectors read higher
REFERENCE_RANGE_M = 10.0
MATT_EXPONENT = 0.5  # of the cosine of incidence: rough surfaces fade less than Lambert's law says
GLOSS_EXPONENT, GLOSS_PEAK = 40, 2.0  # the lobe of a Phong highlight
LEAF_SHARE = (0.25, 1.0)  # how much of a beam a leaf catches
EDGE_M = 0.3  # a greater step in range from one column to the next is an edge
PULSE_M = 1.2  # echoes that are closer together than this merge into one
DETECTION_SPREAD = 0.5  # of the logarithm of an echo's power


@dataclass(frozen=True)
class Receiver:
    rated_range_m: float = 70.0  # where half the echoes of a target of 10% reflectance are lost
    dropout: float = 0.01  # the chance that any echo is lost
    beam_bias_m: float = 0.01  # standard deviation of each beam's own error in range
    beam_gain: float = 0.1  # the same for its relative error in intensity
    edge_share: float = 0.5  # the chance that a beam at an edge falls on both sides of it
    gamma: float = 0.7  # intensity grows with this power of the echo
    fading: float = 0.0  # and falls with this power of the range: 0 if calibrated, 2 if raw
    floor: float = 0.0  # taken off every intensity, so that weak echoes read 0
    speckle: float = 0.15  # standard deviation of the logarithm of the intensity
    serial: int = 0  # picks the errors of the beams

    def measure(
        self, ranges_m: Array, facing: Array, material: Array, beams: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The range, infinite if the echo is lost, and the intensity of each ray.

        Rays come column by column. `facing` is the cosine of incidence, and `material` has a row
        of `Material` for each ray.
        """
        count = len(ranges_m)
        hit = np.isfinite(ranges_m)
        ranges_m = np.where(hit, ranges_m, 1e3 * self.rated_range_m).clip(min=1e-3)
        echo = _echo(facing.clip(0, 1), material, rng)
        ranges_m, echo = self._blur_edges(ranges_m, echo, beams, rng)

        power = echo / RATED_REFLECTANCE * (self.rated_range_m / ranges_m) ** 2
        heard = power > rng.lognormal(0, DETECTION_SPREAD, count)
        heard &= hit & (rng.random(count) >= self.dropout)

        bias, gain = np.tile(
            np.random.default_rng(self.serial).standard_normal((2, beams)), count // beams
        )
        level = (echo * (REFERENCE_RANGE_M / ranges_m) ** self.fading) ** self.gamma
        level *= np.exp(self.beam_gain * gain + self.speckle * rng.standard_normal(count))
        intensity = np.rint(WHITE * level - self.floor).clip(0, FULL_SCALE)
        return np.where(heard, ranges_m + self.beam_bias_m * bias, np.inf), intensity * heard

    def _blur_edges(
        self, ranges_m: Array, echo: Array, beams: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """A beam that is split by an edge comes back weaker, and from between the two surfaces."""
        step_m = np.maximum(np.roll(ranges_m, beams), np.roll(ranges_m, -beams)) - ranges_m
        split = np.flatnonzero(step_m > EDGE_M)
        split = split[rng.random(len(split)) < self.edge_share]
        passed = rng.random(len(split))
        ranges_m, echo = ranges_m.copy(), echo.copy()
        ranges_m[split] += np.where(step_m[split] < PULSE_M, step_m[split] * passed**2, 0)
        echo[split] *= 1 - passed
        return ranges_m, echo


def _echo(facing: Array, material: Array, rng: np.random.Generator) -> Array:
    """Relative to that of a white matt surface, seen head-on."""
    reflectance, gloss, _, free_path_m = material.T
    matt = (1 - gloss) * facing ** (MATT_EXPONENT + gloss)
    highlight = gloss * GLOSS_PEAK * facing**GLOSS_EXPONENT
    leaves = rng.uniform(*LEAF_SHARE, len(facing))
    return reflectance * np.where(free_path_m > 0, leaves, matt + highlight)
