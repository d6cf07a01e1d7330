"""Settings of the lidar stages."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.limits import MAX_RANGE_M
from lidar_fusion_nodes.setting import SettingsGroup, setting

_BOX = "x_min, x_max, y_min, y_max, z_min, z_max in base_frame, or else in the scan's frame"


@dataclass(frozen=True)
class FilterSettings(SettingsGroup):
    min_range_m: float = setting(0.3, 'Nearer points are dropped.', 'm', 0, MAX_RANGE_M)
    max_range_m: float = setting(250.0, 'Farther points are dropped.', 'm', 0.1, MAX_RANGE_M)
    region_m: tuple[float, ...] = setting(
        (), f'Only points in this box are kept: {_BOX}.', 'm', kind=float, length=6
    )
    body_m: tuple[float, ...] = setting(
        (), f"The vehicle's own body, whose points are dropped: {_BOX}.", 'm', kind=float, length=6
    )
    voxel_m: float = setting(0.0, 'Keep one point per cube of this edge; 0 keeps all.', 'm', 0, 5)

    def check_together(self) -> None:
        if self.min_range_m >= self.max_range_m:
            raise InputError('filter.min_range_m must be less than filter.max_range_m')
        if 0 < self.voxel_m < 0.001:
            raise InputError('filter.voxel_m must be 0, or 0.001 m or more')
        for name, box in (('region_m', self.region_m), ('body_m', self.body_m)):
            if any(low >= high for low, high in zip(box[::2], box[1::2], strict=True)):
                raise InputError(f'filter.{name} is {list(box)}, but must be {_BOX}')


@dataclass(frozen=True)
class GroundSettings(SettingsGroup):
    method: str = setting(
        'grid', 'How the ground is found.', choices=('grid', 'ransac', 'pca', 'normals')
    )
    max_height_m: float = setting(0.2, 'Points up to this far above it are ground.', 'm', 0.01, 2)
    max_slope_deg: float = setting(
        15.0, 'Steepest ground, relative to that under the vehicle (grid, normals).', 'deg', 1, 45
    )
    drop_ceiling: bool = setting(True, 'Drop the points on a ceiling, 1.9 m or more up.')


@dataclass(frozen=True)
class ClusterSettings(SettingsGroup):
    method: str = setting(
        'grid', 'How obstacle points are grouped.', choices=('grid', 'euclidean', 'dbscan')
    )
    tolerance_m: float = setting(
        0.5, 'The gap that separates clusters; grid scales it with range.', 'm', 0.05, 5
    )
    min_points: int = setting(
        3, 'Smaller clusters are noise; for dbscan, the neighbours that make a core point.',
        '', 1, 10_000,
    )  # fmt: skip
    split_hollow: bool = setting(True, 'Split clusters whose box would cover free space (grid).')
    drop_airborne: bool = setting(True, 'Treat rain, snow and dust as noise (grid).')


@dataclass(frozen=True)
class BoxSettings(SettingsGroup):
    method: str = setting(
        'l_shape',
        "How a box's heading is chosen.",
        choices=('l_shape', 'min_area', 'pca', 'axis_aligned'),
    )


@dataclass(frozen=True)
class ConcatenateSettings(SettingsGroup):
    topics: tuple[str, ...] = setting((), "The lidars' cloud topics.", kind=str, restart=True)
    frame: str = setting(
        '', "The merged cloud's frame; empty takes base_frame, or else the first lidar heard."
    )
    wait_s: float = setting(
        0.1, 'How long a cloud waits for the other lidars: one turn.', 's', 0, 5
    )
