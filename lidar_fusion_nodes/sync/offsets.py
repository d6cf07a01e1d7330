"""Learn where in the lidar's period each camera takes its images, from their stamps alone.

Stamps show an offset only up to whole periods. It is taken to lie within half a period of the
moment at which the sweep crosses the camera's view, or of the scan's stamp if that is not known.
"""

from __future__ import annotations

import bisect
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_low

from lidar_fusion_nodes.limits import MAX_LATE_SCANS

MAX_OFFSET_NS = 250_000_000  # farther apart, a scan and an image no longer show the same scene
IMAGES_USED = 9  # the latest, so that a new offset is followed within a second
RENEW_AFTER = 2  # scans, once an offset is known
STEADY_NS, STEADY_SHARE = 25_000_000, 0.75  # this share of the offsets lies this near their median
FAST_CAMERA = 0.75  # of the lidar's period: with a shorter one, the nearest frame is the right one
# An offset this near to half a period might belong to either scan.
MIN_TIE_NS, TIE_SHARE = 1_000_000, 0.05


class CameraOffset:
    """What has been learned of one camera. Its stamps are on the lidar's clock."""

    def __init__(self) -> None:
        self._images: deque[int] = deque(maxlen=IMAGES_USED)
        self._crossings: deque[int] = deque(maxlen=MAX_LATE_SCANS)
        self._scans: deque[int] = deque(maxlen=MAX_LATE_SCANS)
        self._learned: int | None = None
        self._age = 0  # scans since it was estimated
        self._tolerance_ns: int | None = None  # that `_learned` is for; None once it is outdated
        # The images carry the scans' very stamps, so whoever stamped them has paired them.
        self.shares_stamps = False

    @property
    def knows_period(self) -> bool:
        return len(self._scans) > 1

    def add_scan(self, stamp_ns: int, crossing_ns: int) -> None:
        self._scans.append(stamp_ns)
        self._crossings.append(stamp_ns + crossing_ns)
        self._age += 1
        if self._learned is None or self._age >= RENEW_AFTER:
            self._outdate()

    def add_image(self, stamp_ns: int) -> None:
        self._images.append(stamp_ns)
        if self._learned is None:
            self._outdate()

    def after_crossing_ns(self, tolerance_ns: int) -> int | None:
        """How long after the crossing its images are taken, if that is steady."""
        if tolerance_ns != self._tolerance_ns:
            self._learned, self._tolerance_ns = self._estimate(tolerance_ns), tolerance_ns
        return self._learned

    def _outdate(self) -> None:
        self._tolerance_ns, self._age = None, 0
        if self._images and self._scans and self._images[0] <= self._scans[-1]:
            self.shares_stamps = not set(self._images).isdisjoint(self._scans)

    def _estimate(self, tolerance_ns: int) -> int | None:
        period_ns = _period_ns(list(self._scans)[-IMAGES_USED:])
        if not period_ns or 0 < _period_ns(self._images) < FAST_CAMERA * period_ns:
            return None
        crossings = sorted(self._crossings)
        gaps = (_gap_ns(image_ns, crossings) for image_ns in self._images)
        near = [gap for gap in gaps if abs(gap) <= (0.5 + TIE_SHARE) * period_ns]
        if not near:
            return None
        near = [_nearest_turn(gap, near[-1], period_ns) for gap in near]
        offset_ns = median_low(near)
        if sum(abs(gap - offset_ns) <= STEADY_NS for gap in near) < STEADY_SHARE * len(near):
            return None
        offset_ns = _nearest_turn(offset_ns, self._leaning_ns(period_ns, tolerance_ns), period_ns)
        return offset_ns if abs(offset_ns) <= MAX_OFFSET_NS else None

    def _leaning_ns(self, period_ns: int, tolerance_ns: int) -> int:
        """What breaks a tie: the choice so far, or else the earlier image, which costs no wait.

        A tie never takes an image from a scan whose tolerance it is clearly within.
        """
        tie_ns = round(TIE_SHARE * period_ns)
        if self._learned is not None:
            return max(-tie_ns, min(self._learned, tie_ns))
        return -max(MIN_TIE_NS, min(tie_ns, period_ns // 2 - tolerance_ns))


def _period_ns(stamps: Iterable[int]) -> int:
    steps = [later - earlier for earlier, later in pairwise(stamps) if later > earlier]
    return median_low(steps) if steps else 0


def _gap_ns(time_ns: int, ordered: Sequence[int]) -> int:
    """From the nearest of some times."""
    at = bisect.bisect(ordered, time_ns)
    return min((time_ns - other for other in ordered[max(at - 1, 0) : at + 1]), key=abs)


def _nearest_turn(offset_ns: int, near_ns: int, period_ns: int) -> int:
    """The offset, give or take whole periods."""
    return offset_ns - period_ns * round((offset_ns - near_ns) / period_ns)
