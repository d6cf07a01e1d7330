"""The flaws of a real lidar: weak echoes are lost, beams disagree, and edges blur."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.simulation.materials import Material
from lidar_fusion_nodes.simulation.tracing import Hits

RATED_REFLECTANCE = 0.1  # data sheets give the range for this target
FULL_SCALE = 255
WHITE = 100  # the intensity of a white matt surface; retroreflectors read higher
MATT_EXPONENT = 0.5  # of the cosine of incidence: rough surfaces fade less than Lambert's law says
GLOSS_EXPONENT, GLOSS_PEAK = 40, 2.0  # the lobe of a Phong highlight
LEAF_SHARE = (0.25, 1.0)  # how much of a beam a leaf catches
EDGE_M = 0.3  # a greater step in range from one column to the next is an edge
PULSE_M = 1.2  # echoes that are closer together than this merge into one
WEAK_POWER = 5.0  # as a multiple of the power that is just heard
DETECTION_SPREAD = 0.5  # of the logarithm of an echo's power


@dataclass(frozen=True)
class Receiver:
    rated_range_m: float = 70.0  # where half the echoes of a target of 10% reflectance are lost
    dropout: float = 0.01  # the chance that any echo is lost
    weak_noise_m: float = 0.02  # more noise in the range of an echo that is barely heard
    beam_bias_m: float = 0.01  # standard deviation of each beam's own error in range
    beam_gain: float = 0.1  # the same for its relative error in intensity
    beam_aim_deg: float = 0.03  # the same for its error in azimuth
    edge_share: float = 0.5  # the chance that a beam at an edge falls on both sides of it
    gamma: float = 0.7  # intensity grows with this power of the echo
    fading: float = 0.0  # and falls with this power of the range: 0 if calibrated, 2 if raw
    fades_from_m: float = 10.0
    floor: float = 0.0  # taken off every intensity, so that weak echoes read 0
    speckle: float = 0.15  # standard deviation of the logarithm of the intensity
    serial: int = 0  # picks the errors of the beams

    def aimed(self, rays: Array) -> Array:
        """Where the (columns, beams, 3) rays really go."""
        turn = np.radians(self.beam_aim_deg) * self._beam_errors(rays.shape[1])[2]
        x, y, z = np.moveaxis(rays, 2, 0)
        cos, sin = np.cos(turn), np.sin(turn)
        return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=2)

    def widened(self, hits: Hits, beams: int, rng: np.random.Generator) -> Hits:
        """A beam has a width, so it may catch what its neighbour hit. Thin things look fatter."""
        own = np.arange(len(hits.distance))
        beside = (own + beams * rng.choice((-1, 1), len(own))) % len(own)
        grazes = (hits.distance[beside] + EDGE_M < hits.distance) & (hits.target[beside] >= 0)
        source = np.where(grazes & (rng.random(len(own)) < self.edge_share), beside, own)
        return Hits(*(column.take(source, axis=0) for column in hits))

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

        bias, gain = np.tile(self._beam_errors(beams)[:2], count // beams)
        level = (echo * np.minimum(self.fades_from_m / ranges_m, 1) ** self.fading) ** self.gamma
        level *= np.exp(self.beam_gain * gain + self.speckle * rng.standard_normal(count))
        intensity = np.rint(WHITE * level - self.floor).clip(0, FULL_SCALE)
        relief_m = material[:, Material._fields.index('relief_m')]
        noise_m = np.hypot(relief_m, self.weak_noise_m / np.sqrt(1 + power / WEAK_POWER))
        ranges_m += self.beam_bias_m * bias + noise_m * rng.standard_normal(count)
        return np.where(heard, ranges_m, np.inf), intensity * heard

    def _beam_errors(self, beams: int) -> Array:
        """In range, gain and aim, in standard deviations."""
        return np.random.default_rng(self.serial).standard_normal((3, beams))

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
    reflectance, gloss, _, free_path_m, _ = material.T
    matt = (1 - gloss) * facing ** (MATT_EXPONENT + gloss)
    highlight = gloss * GLOSS_PEAK * facing**GLOSS_EXPONENT
    leaves = rng.uniform(*LEAF_SHARE, len(facing))
    return reflectance * np.where(free_path_m > 0, leaves, matt + highlight)
