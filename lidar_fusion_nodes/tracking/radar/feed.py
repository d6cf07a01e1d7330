"""From radars' messages to the scans that the tracker takes. Nodes and bags share it."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names, xyz_of
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.link_history import TransformError
from lidar_fusion_nodes.limits import MAX_RADAR_SCANS, MAX_RANGE_M
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.radar import RadarScan, RadarSettings, doppler_field
from lidar_fusion_nodes.tally import Tally

MAX_AGE_S = 0.3  # an older range rate says less about the present than the lidar does
MAX_LEAD_S = 6.0  # beyond the longest `hold_s`, so the radar follows another clock
MAX_RANGE_RATE_MPS = 300.0  # nothing on a road is faster; some drivers mark bad returns so
WRAP_SYMMETRY = 0.95  # speeds that wrap fill their interval to both ends
MIN_WRAP_MPS = 2.0  # the noise of a radar at rest is symmetric too


class _Waiting(NamedTuple):
    header: Header
    points: Array
    range_rates: Array
    is_late: bool  # the lidar scan that should have taken it had left when it came


class RadarFeed:
    """`add` each message as it comes, and `take` what there is when a lidar scan is tracked."""

    def __init__(
        self, settings: Mapping[str, RadarSettings], history: TransformHistory, tally: Tally
    ) -> None:
        self.settings, self._history, self._tally = settings, history, tally
        self._extremes_mps: dict[str, tuple[float, float]] = {}
        self.reset()

    def reset(self) -> None:
        self._waiting: defaultdict[str, deque[_Waiting]] = defaultdict(deque)
        self._taken_ns: float = -math.inf

    def add(self, radar: str, header: Header, cloud: Array) -> None:
        """Raises InputError for a cloud with no Doppler field."""
        if not len(cloud):
            return
        settings = self.settings[radar]
        field = doppler_field(cloud, settings.doppler_field)
        if field is None:
            raise InputError(
                f'the cloud of {radar} has no Doppler field among {", ".join(field_names(cloud))}: '
                f'set {radar}.doppler_field to the one that holds the range rate'
            )
        with np.errstate(all='ignore'):
            points, rates = xyz_of(cloud).astype(float), cloud[field].astype(float)
            ranges = np.linalg.norm(points, axis=1)
            valid = (ranges > 0) & (ranges < MAX_RANGE_M) & (np.abs(rates) < MAX_RANGE_RATE_MPS)
        self._tally.add('radar_returns_invalid', len(cloud) - valid.sum())
        points, rates = points[valid], rates[valid]
        low, high = self._extremes_mps.get(radar, (0.0, 0.0))
        self._extremes_mps[radar] = rates.min(initial=low), rates.max(initial=high)
        if settings.doppler_sign == 'approaching':
            rates = -rates

        waiting = self._waiting[radar]
        waiting.append(_Waiting(header, points, rates, header.stamp_ns <= self._taken_ns))
        if len(waiting) > MAX_RADAR_SCANS:  # the lidar is silent
            waiting.popleft()
            self._tally.add('radar_scans_unused')

    def take(self, lidar: Header) -> list[RadarScan]:
        """The scans up to the lidar's stamp. Later ones wait for the next."""
        scans, self._taken_ns = [], lidar.stamp_ns
        for radar, waiting in self._waiting.items():
            for _ in range(len(waiting)):
                one = waiting.popleft()
                age_s = (lidar.stamp_ns - one.header.stamp_ns) / 1e9
                if -MAX_LEAD_S < age_s < 0:
                    waiting.append(one)
                elif 0 <= age_s <= MAX_AGE_S:
                    scans += self._mounted(radar, one, lidar.frame)
                elif age_s > 0 and not one.is_late:  # the lidar is slow, or skipped a scan
                    self._tally.add('radar_scans_unused')
                else:
                    self._tally.add(
                        'radar_scans_mistimed',
                        warning=f'a scan of {radar} is stamped {abs(age_s):.2f} s '
                        f"{'before' if age_s > 0 else 'after'} the lidar's, and is not used: it "
                        f'must come within {MAX_AGE_S} s, and both must follow one clock',
                        source=radar,
                    )
        return scans

    def max_speed_mps(self, radar: str) -> float:
        """As it is set, or else as the returns so far show it; 0 where speeds do not wrap.

        To take a radar for wrapping that does not is harmless, as no speed has reached the limit.
        """
        low, high = self._extremes_mps.get(radar, (0.0, 0.0))
        lesser, greater = sorted((-low, high))
        wraps = lesser >= max(WRAP_SYMMETRY * greater, MIN_WRAP_MPS)
        return self.settings[radar].max_speed_mps or float(greater * wraps)

    def _mounted(self, radar: str, one: _Waiting, lidar_frame: str) -> list[RadarScan]:
        (stamp_ns, frame), settings = one.header, self.settings[radar]
        try:
            mounting = self._history.lookup(lidar_frame, frame, stamp_ns)
        except TransformError as error:
            warning = f'{radar} is not used, as its mounting is unknown: {error}'
            self._tally.add('radar_scans_unmounted', warning=warning, source=radar)
            return []
        bearing_std = math.radians(settings.bearing_std_deg)
        noise = settings.range_std_m, bearing_std, settings.range_rate_std_mps
        doppler = self.max_speed_mps(radar), settings.doppler_sign != 'auto'
        return [RadarScan(radar, stamp_ns, one.points, one.range_rates, mounting, noise, *doppler)]
