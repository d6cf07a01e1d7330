"""When each point was measured: the drivers' time fields, their units and their origins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names
from lidar_fusion_nodes.lidar.deskew._sweep import time_range
from lidar_fusion_nodes.lidar.deskew.packing import cloud_rows
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings

TIME_FIELDS = (
    'time', 't', 'timestamp', 'time_stamp', 'offset_time', 'time_offset', 'point_time_offset',
    'timestamps', 'stamp', 'stamps',
)  # fmt: skip
UNITS_S = {'s': 1.0, 'ms': 1e-3, 'us': 1e-6, 'ns': 1e-9}
STAMP_SHARES = {'start': 0.0, 'middle': 0.5, 'end': 1.0}  # of the sweep, before the stamp
DIALECTS = {  # by field, unit and whether times are absolute
    ('time', 's', False): 'Velodyne',
    ('t', 'ns', False): 'Ouster',
    ('timestamp', 's', True): 'Hesai or RoboSense',
    ('timestamp', 'ns', True): 'Livox',
    ('offset_time', 'ns', False): 'Livox',
    ('time_stamp', 'ns', False): 'Autoware',
}
# Less than a factor of 1000 apart, so that at most one unit fits.
SHORTEST_SWEEP_S, LONGEST_SWEEP_S = 0.002, 0.6
SHORTEST_STATED_SWEEP_S, LONGEST_STATED_SWEEP_S = 1e-6, 2.0  # where the user gives the unit
FARTHEST_STAMP_S = 0.25  # from the sweep
USUAL_ORIGIN_GAP = 0.25  # of a sweep: within this of the stamp, the usual origin is believed


class UnusableTimes(InputError):
    """`reason` is the key under which a scan that passes unchanged is counted."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class TimeField:
    name: str
    unit: str  # a key of UNITS_S
    absolute: bool  # times of day, not offsets from the stamp
    at_stamp: float  # the field's value at the scan's stamp
    first_s: float  # the sweep's ends, from the stamp
    last_s: float

    @property
    def dialect(self) -> str:
        """The drivers that write this field, or 'other'."""
        return DIALECTS.get((self.name, self.unit, self.absolute), 'other')

    def seconds(self, cloud: Array) -> Array:
        """Each point's time from the stamp."""
        return (cloud[self.name].astype(np.float64) - self.at_stamp) * UNITS_S[self.unit]

    def __str__(self) -> str:
        return (
            f'{self.name!r}, {"absolute" if self.absolute else "relative"} {self.unit} '
            f'({self.dialect} dialect), {self.first_s * 1e3:+.1f} to {self.last_s * 1e3:+.1f} ms '
            'from the stamp'
        )


def time_field_name(cloud: Array, wanted: str = '') -> str | None:
    """The field that holds times, going by its name alone."""
    single = {name.lower(): name for name in field_names(cloud) if not cloud.dtype[name].shape}
    names = (wanted.lower(),) if wanted else TIME_FIELDS
    return next((single[name] for name in names if name in single), None)


def read_time_field(
    cloud: Array, stamp_ns: int | None, settings: DeskewSettings | None = None
) -> TimeField:
    """Find the time field and infer its meaning, or raise UnusableTimes with the cause and fix.

    A cloud from a file has no stamp: absolute times then count from the sweep's start.
    """
    settings = settings or DeskewSettings()
    name = _required_field(cloud, settings.time_field)
    low, high = _value_range(cloud, name)
    unit = _unit(name, high - low, settings.time_unit)
    unit_s = UNITS_S[unit]
    absolute = max(-low, high) * unit_s > LONGEST_STATED_SWEEP_S + FARTHEST_STAMP_S
    if settings.stamp_at != 'auto':
        at_stamp = low + (high - low) * STAMP_SHARES[settings.stamp_at]
    elif stamp_ns is None:
        at_stamp = low if absolute else 0.0
    else:
        absolute, at_stamp = _origin(name, low, high, unit_s, stamp_ns)
    first_s, last_s = (low - at_stamp) * unit_s, (high - at_stamp) * unit_s
    return TimeField(name, unit, absolute, at_stamp, first_s, last_s)


def _required_field(cloud: Array, wanted: str) -> str:
    name = time_field_name(cloud, wanted)
    if name is None:
        missing = f'field {wanted!r}' if wanted else 'time field'
        raise UnusableTimes(
            'deskew_no_time_field',
            f'the cloud has no {missing} (it has {", ".join(field_names(cloud))}): name one in '
            'deskew.time_field, or leave that empty and set deskew.from_azimuth',
        )
    return name


def _value_range(cloud: Array, name: str) -> tuple[float, float]:
    """The field's least and greatest value over the real returns."""
    low, high = time_range(*cloud_rows(cloud, cloud[name]))
    if not low < high:
        found = f'the time {low:g} for every point' if low == high else 'no time of a valid point'
        raise UnusableTimes(
            'deskew_equal_times',
            f'the field {name!r} holds {found}: have the driver time each point, or, for a '
            'spinning lidar, set deskew.from_azimuth',
        )
    return low, high


def _unit(name: str, span: float, stated: str) -> str:
    if stated != 'auto':
        span_s = span * UNITS_S[stated]
        if SHORTEST_STATED_SWEEP_S <= span_s <= LONGEST_STATED_SWEEP_S:
            return stated
        cause = f'with deskew.time_unit {stated} makes a sweep of {span_s:g} s'
    else:
        for unit, unit_s in UNITS_S.items():
            if SHORTEST_SWEEP_S <= span * unit_s <= LONGEST_SWEEP_S:
                return unit
        cause = 'is the length of a sweep in no unit: check the driver, or set deskew.time_unit'
    raise UnusableTimes('deskew_absurd_times', f'the field {name!r} spans {span:g}, which {cause}')


def _origin(name: str, low: float, high: float, unit_s: float, stamp_ns: int) -> tuple[bool, float]:
    """Whether times are absolute, and the field's value at the stamp."""
    stamp = stamp_ns * UNITS_S['ns'] / unit_s

    def gap_s(absolute: bool) -> float:
        """From the stamp to the nearer end of the sweep, if the times are read that way."""
        at_stamp = stamp if absolute else 0.0
        return max(low - at_stamp, at_stamp - high, 0) * unit_s

    # Both readings fit while a simulated clock is near zero; then the drivers' custom decides.
    usual = name.lower().startswith('timestamp')
    usual_fits = gap_s(usual) <= max(gap_s(not usual), USUAL_ORIGIN_GAP * (high - low) * unit_s)
    absolute = usual if usual_fits else not usual
    if gap_s(absolute) > FARTHEST_STAMP_S:
        raise UnusableTimes(
            'deskew_absurd_times',
            f'the field {name!r} starts at {low * unit_s:.3f} s, {gap_s(True):.3f} s from the '
            "scan's stamp, so the two use different clocks: set deskew.stamp_at to start or end",
        )
    return absolute, stamp if absolute else 0.0
