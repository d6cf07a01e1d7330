"""Settings of the tracker."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class TrackingSettings(SettingsGroup):
    enabled: bool = setting(True, 'Track objects; false passes the named boxes on untracked.')
    max_unseen_s: float = setting(
        1.0, 'How long a track outlives its last box. A longer gap between scans resets all.',
        's', 0.05, 60,
    )  # fmt: skip
    acceleration_mps2: float = setting(
        2.0, 'Typical acceleration: higher follows faster, lower gives smoother velocities.',
        'm/s^2', 0.01, 100,
    )  # fmt: skip
    filter: str = setting(
        'ekf', 'The extended or the unscented Kalman filter.', choices=('ekf', 'ukf')
    )
