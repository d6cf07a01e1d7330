"""What a radar measures."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names
from lidar_fusion_nodes.setting import SettingsGroup, setting

# What drivers call the range rate, in lower case. A speed that is already corrected for the
# vehicle's motion, such as `v_r_compensated`, is another quantity and is not among them.
DOPPLER_FIELDS = (
    'doppler', 'doppler_velocity', 'doppler_speed', 'v_doppler_mps', 'range_rate', 'rangerate',
    'radial_velocity', 'radial_speed', 'speed_radial', 'radar_relative_radial_velocity', 'v_r',
    'vr', 'velocity', 'speed',
)  # fmt: skip


def doppler_field(cloud: Array, stated: str = '') -> str | None:
    """The field of a cloud that holds one range rate for each point, if it has one."""
    names = {name.lower(): name for name in field_names(cloud) if not cloud.dtype[name].shape}
    wanted = [stated.lower()] if stated else DOPPLER_FIELDS
    return next((names[name] for name in wanted if name in names), None)


@dataclass(frozen=True)
class RadarSettings(SettingsGroup):
    points_topic: str = setting('', 'Empty means <radar>/points.', restart=True)
    doppler_field: str = setting('', "The cloud's field of range rates; empty tries the usual.")
    doppler_sign: str = setting(
        'auto', 'Which objects have a positive Doppler speed; auto learns it from the tracks.',
        choices=('auto', 'receding', 'approaching'),
    )  # fmt: skip
    max_speed_mps: float = setting(
        0.0, 'The speed past which Doppler wraps round; 0 learns it from the returns.',
        'm/s', 0, 1000,
    )  # fmt: skip
    range_std_m: float = setting(0.25, "Standard deviation of a return's range.", 'm', 0.001, 10)
    bearing_std_deg: float = setting(1.0, 'The same of its bearing.', 'deg', 0.01, 30)
    range_rate_std_mps: float = setting(0.15, 'The same of its range rate.', 'm/s', 0.001, 10)


@dataclass(frozen=True, eq=False)
class RadarScan:
    """The returns of one message, all finite, with what the tracker must know of their radar."""

    radar: str
    stamp_ns: int
    points: Array  # (N, 3), m, in the radar's frame
    range_rates: Array  # (N,), m/s, positive as the distance grows
    lidar_from_radar: Array
    # Standard deviations of one return's range (m), bearing (rad) and range rate (m/s).
    noise: tuple[float, float, float]
    max_speed_mps: float = 0.0  # a faster range rate wraps round to the opposite sign; 0 if none
    has_known_sign: bool = True  # else `range_rates` may all have the opposite sign
