"""Settings of the free space and the lane markings."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class RoadSettings(SettingsGroup):
    enabled: bool = setting(
        False,
        'Find the road in detect, replay and view, as --road does. The nodes take road:=true.',
    )
    beams: int = setting(720, 'Directions in free_space, all round.', '', 36, 7200, restart=True)
    max_range_m: float = setting(50.0, 'The range_max of free_space.', 'm', 1, 250, restart=True)
    vehicle_height_m: float = setting(
        0.0, 'The vehicle passes under anything higher; 0 takes 1.8 m, or 0.2 m above a lidar '
        'that is higher.', 'm', 0, 10,
    )  # fmt: skip
    min_drop_m: float = setting(
        0.2, 'A step down of more than this ends the free space; 0 looks for no drops.', 'm', 0, 10
    )
    unseen_is_drop: bool = setting(
        True, 'Near ground that sends no returns ends the free space; false suits a shiny floor.'
    )
    marking_contrast: float = setting(
        3.5, 'The score that makes a point paint; lower finds more, and more that is not.', '', 1, 9
    )
