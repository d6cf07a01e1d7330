"""Settings of the occupancy grid and the registered cloud."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.setting import SettingsGroup, setting

MAX_RANGE_CELLS = 2500  # one update visits every cell in range


@dataclass(frozen=True)
class MapSettings(SettingsGroup):
    method: str = setting(
        'log_odds', 'log_odds weighs hits against rays; count counts the heights in a cell.',
        choices=('log_odds', 'count'),
    )  # fmt: skip
    resolution_m: float = setting(0.2, 'Side of a grid cell.', 'm', 0.02, 5)
    max_range_m: float = setting(50.0, 'A scan changes the grid out to this range.', 'm', 1, 250)
    min_height_m: float = setting(
        0.2, 'Obstacle points nearer to the ground than this mark nothing.', 'm', 0, 5
    )
    vehicle_height_m: float = setting(
        2.0, 'The vehicle passes under points higher above the ground than this.', 'm', 0.1, 10
    )
    count_threshold: int = setting(
        0, 'count: a cell with more heights is occupied; 0 means 2 for one scan, 3 for several.',
        '', 0, 30,
    )  # fmt: skip
    window_m: float = setting(
        0.0, 'Side of a grid that rolls with the vehicle; 0 keeps a global one.', 'm', 0, 2000
    )
    voxel_m: float = setting(0.1, 'cloud.pcd has one point per cube of this side.', 'm', 0.01, 5)
    publish_period_s: float = setting(1.0, 'Least time between two published maps.', 's', 0, 600)
    save_folder: str = setting('map', "Where the mapper's save service writes.")
    remove_moving: bool = setting(True, 'Keep moving objects out of the grid and of cloud.pcd.')

    def check_together(self) -> None:
        if self.min_height_m >= self.vehicle_height_m:
            raise InputError(
                f'min_height_m ({self.min_height_m:g}) must be below '
                f'vehicle_height_m ({self.vehicle_height_m:g})'
            )
        if self.max_range_m > MAX_RANGE_CELLS * self.resolution_m:
            raise InputError(
                f'max_range_m ({self.max_range_m:g}) must be at most {MAX_RANGE_CELLS} cells of '
                f'resolution_m ({self.resolution_m:g})'
            )
