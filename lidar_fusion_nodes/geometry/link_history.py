"""One tf link over time."""

from __future__ import annotations

import bisect
import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import is_vehicle_frame, is_world_frame
from lidar_fusion_nodes.geometry.transforms import interpolate

MAX_EXTRAPOLATION_NS = 250_000_000  # odometry often lags a scan by a period or two
MAX_SAMPLES = 1_000_000
# These three compare the entries of transforms: metres, or about radians.
ROUNDING = 1e-4  # a repeated constant differs from itself by less
VEHICLE_PLAY = 0.25  # suspension and recalibration move a sensor on its vehicle by less
AT_REST = 0.01  # between two samples of a slow link
REST_PERIODS = 2  # a slow link at rest holds through one lost message


class TransformError(InputError):
    """A look-up failed. The message says which frame or time is missing."""


class LinkHistory:
    """The samples of `parent_from_child`, in the order of their stamps."""

    def __init__(self, parent: str, child: str, static: bool) -> None:
        self.parent, self.child, self.static = parent, child, static
        self.stamps: list[int] = []
        self._transforms: list[Array] = []
        self._first: Array | None = None
        self._play = VEHICLE_PLAY if is_vehicle_frame(parent) else ROUNDING
        # ROS 1 repeats mountings on /tf, so a link counts as one until it is seen to move.
        # Odometry is known by its parent's name, since a vehicle may well stand still.
        self.moves = not static and is_world_frame(parent)

    def add(self, stamp_ns: int, transform: Array, keep_ns: float) -> None:
        if self._first is None:
            self._first = transform
        self.moves = self.moves or _difference(transform, self._first) > self._play
        at = bisect.bisect_left(self.stamps, stamp_ns)
        end = at + (self.stamps[at : at + 1] == [stamp_ns])  # a repeated stamp is replaced
        self.stamps[at:end], self._transforms[at:end] = [stamp_ns], [transform]
        old = max(len(self.stamps) - MAX_SAMPLES, 0)
        if math.isfinite(keep_ns):
            old = max(old, bisect.bisect_left(self.stamps, self.stamps[-1] - int(keep_ns)))
        del self.stamps[:old], self._transforms[:old]

    def forget_after(self, stamp_ns: int) -> None:
        """A mounting keeps at least one sample, since it holds at any time."""
        end = bisect.bisect(self.stamps, stamp_ns + MAX_EXTRAPOLATION_NS)
        if not self.moves:
            end = max(end, 1)
        del self.stamps[end:], self._transforms[end:]

    def at(self, stamp_ns: int, extrapolate: bool) -> Array:
        first_ns, last_ns = self.stamps[0], self.stamps[-1]
        if not self.moves:
            return self._interpolated(min(max(stamp_ns, first_ns), last_ns))
        if extrapolate and self._rests_until(stamp_ns):
            return self._transforms[-1]
        reach_ns = MAX_EXTRAPOLATION_NS if extrapolate else 0
        if not first_ns - reach_ns <= stamp_ns <= last_ns + reach_ns:
            raise TransformError(
                f'tf has {self.parent!r} to {self.child!r} from {first_ns / 1e9:.3f} s to '
                f'{last_ns / 1e9:.3f} s, not at {stamp_ns / 1e9:.3f} s'
            )
        return self._interpolated(stamp_ns)

    def _rests_until(self, stamp_ns: int) -> bool:
        """Whether a link too slow to extrapolate, such as `map` to `odom`, can be held instead."""
        if len(self.stamps) < 2:
            return False
        period_ns, age_ns = self.stamps[-1] - self.stamps[-2], stamp_ns - self.stamps[-1]
        return (
            MAX_EXTRAPOLATION_NS < age_ns <= REST_PERIODS * period_ns
            and _difference(*self._transforms[-2:]) <= AT_REST
        )

    def _interpolated(self, stamp_ns: int) -> Array:
        stamps = self.stamps
        at = bisect.bisect_left(stamps, stamp_ns)
        if len(stamps) == 1 or (at < len(stamps) and stamps[at] == stamp_ns):
            return self._transforms[min(at, len(stamps) - 1)]
        after = min(max(at, 1), len(stamps) - 1)
        # Extrapolate along a base as long as the reach, or the noise of fast odometry is magnified.
        before = after - 1
        if at == len(stamps):
            before = max(bisect.bisect_right(stamps, 2 * stamps[-1] - stamp_ns) - 1, 0)
        share = (stamp_ns - stamps[before]) / (stamps[after] - stamps[before])
        return interpolate(self._transforms[before], self._transforms[after], share)


def _difference(one: Array, other: Array) -> float:
    return float(np.abs(one - other).max())
