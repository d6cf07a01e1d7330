"""Settings of motion compensation."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class DeskewSettings(SettingsGroup):
    enabled: bool = setting(
        False, 'Deskew a bag in `detect` and `map`; the deskew node always does.'
    )
    motion: str = setting(
        'auto', 'Where motion comes from; auto takes the first of the others that has data.',
        choices=('auto', 'odometry', 'twist', 'tf'),
    )  # fmt: skip
    twist_frame: str = setting(
        '', "The frame a twist describes; empty takes its header's, or base_link if it has none."
    )
    time_field: str = setting('', "The field with each point's time; empty finds it by name.")
    time_unit: str = setting(
        'auto', "The time field's unit; auto infers it from the length of the sweep.",
        choices=('auto', 's', 'ms', 'us', 'ns'),
    )  # fmt: skip
    stamp_at: str = setting(
        'auto', 'Where in the sweep the stamp lies; auto trusts the time field, else means start.',
        choices=('auto', 'start', 'middle', 'end'),
    )  # fmt: skip
    from_azimuth: bool = setting(False, 'Derive time from azimuth in a cloud with no time field.')
    period_s: float = setting(0.1, 'One turn of the lidar, for time from azimuth.', 's', 0.01, 1)
    spin: str = setting(
        'auto', "Direction seen from above; auto reads the points' order, else means clockwise.",
        choices=('auto', 'clockwise', 'counterclockwise'),
    )  # fmt: skip
    start_azimuth_deg: tuple[float, ...] = setting(
        (), "Where a sweep starts, from x toward y; empty takes the first point's azimuth.",
        'deg', -360, 360, kind=float, length=1,
    )  # fmt: skip
