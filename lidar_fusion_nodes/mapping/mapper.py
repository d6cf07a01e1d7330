"""The occupancy grid: survey each scan once, then let every cell in range read the survey."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit
from lidar_fusion_nodes.mapping import _evidence, _survey
from lidar_fusion_nodes.mapping.grid import Area, Grid
from lidar_fusion_nodes.mapping.heights import ground_plane, heights_above, level_sample
from lidar_fusion_nodes.mapping.occupancy import OccupancyMap
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.tally import Tally

LONGEST_STEP_M = 20.0  # between two poses; a longer one is a jump, and was not driven
FARTHEST_POSE_M = 1e8


class OccupancyMapper:
    """Builds a map in a frame whose z points up."""

    def __init__(self, settings: MapSettings | None = None, tally: Tally | None = None) -> None:
        self._settings = settings or MapSettings()
        self._tally = tally or Tally()
        self.reset()

    @property
    def settings(self) -> MapSettings:
        """Assigning another method or resolution starts a new map."""
        return self._settings

    @settings.setter
    def settings(self, new: MapSettings) -> None:
        old, self._settings = self._settings, new
        if (old.method, old.resolution_m) != (new.method, new.resolution_m):
            self.reset()

    def reset(self) -> None:
        self.scans = 0
        self._grid: Grid | None = None
        self._window: Area | None = None
        self._position: Array | None = None
        self._plane: Array | None = None

    def add(
        self,
        ground: Array,
        obstacles: Array,
        map_from_lidar: Array,
        above_ground: Array | None = None,
    ) -> None:
        """Enter one scan's (N, 3) points. InputError leaves the map as it was."""
        settings = self._settings
        ground, obstacles = _checked_points(ground), _checked_points(obstacles)
        if map_from_lidar.shape != (4, 4) or not (np.abs(map_from_lidar) < FARTHEST_POSE_M).all():
            raise InputError(f'the pose must be 4 x 4 numbers below {FARTHEST_POSE_M:g}')
        rotation = np.ascontiguousarray(map_from_lidar[:3, :3], np.float32)
        heights = self._heights(ground, obstacles, rotation, above_ground)
        position = map_from_lidar[:3, 3] / settings.resolution_m
        grid, area, range_m = self._cells_in_range(position)
        place = position - (area.left, area.bottom, 0)

        count = settings.method == 'count'
        found = np.zeros(area.shape, np.uint32)
        farthest, spans = _survey.empty_tables()
        for points, above in ((ground, None), (obstacles, heights)):
            _survey.add_points(
                points, above, rotation, place,
                settings.min_height_m, settings.vehicle_height_m,
                range_m, settings.resolution_m, farthest, spans, found, count,
            )  # fmt: skip
        below, clear = _survey.close_tables(farthest, spans)

        driven = self._driven_cells(position, area)
        if count:
            _evidence.update_count(grid, found, place, settings.resolution_m, range_m, clear)
            grid[driven] = _evidence.OPEN_CELL
        else:
            found.view(np.uint8)[:, ::4][driven] = _survey.DRIVEN_FLAG
            plane = np.zeros(3) if self._plane is None else self._plane
            _evidence.update_log_odds(
                grid, found, place, settings.resolution_m, range_m,
                settings.vehicle_height_m, plane, farthest, below, clear,
            )  # fmt: skip
        self._position = position
        self.scans += 1

    def occupancy(self) -> OccupancyMap | None:
        """The map so far: the window, or all that was seen. None before the first scan."""
        if self._grid is None:
            return None
        settings, threshold = self._settings, 0
        if settings.method == 'count':
            threshold = settings.count_threshold or (2 if self.scans == 1 else 3)
        area = self._window or self._grid.used
        origin_m = (area.left * settings.resolution_m, area.bottom * settings.resolution_m)
        cells = _evidence.occupancy_of(self._grid.view(area), threshold)
        whole = OccupancyMap(cells, settings.resolution_m, origin_m)
        return whole if self._window else whole.cropped()

    def _heights(
        self, ground: Array, obstacles: Array, rotation: Array, above_ground: Array | None
    ) -> Array:
        """How high each obstacle point is above the ground."""
        if above_ground is not None and np.shape(above_ground) != (len(obstacles),):
            raise InputError('above_ground must hold one number for each obstacle point')
        level = level_sample(ground, rotation, 20_000 if above_ground is None else 500)
        plane = ground_plane(level)
        if plane is not None:
            self._plane = plane
        with np.errstate(over='ignore', invalid='ignore'):
            if above_ground is not None:
                return np.asarray(above_ground, np.float32)
            if self._plane is not None:
                support = level if plane is not None else np.array([[0, 0, self._plane[2]]])
                turned = obstacles[:, :3] @ rotation.T
                return heights_above(turned, support, self._plane)
        self._tally.add(
            'map_no_ground',
            int(len(obstacles) > 0),
            'no ground has been seen, so obstacles of any height mark the map',
        )
        middle_m = (self._settings.min_height_m + self._settings.vehicle_height_m) / 2
        return np.full(len(obstacles), middle_m, np.float32)

    def _cells_in_range(self, position: Array) -> tuple[Array, Area, float]:
        settings = self._settings
        column, row = math.floor(position[0]), math.floor(position[1])
        range_m, window = settings.max_range_m, None
        if settings.window_m:
            range_m = min(range_m, settings.window_m / math.sqrt(2))
            window = Area.around(
                column, row, max(round(settings.window_m / settings.resolution_m), 1)
            )
        area = Area.around(column, row, 2 * math.ceil(range_m / settings.resolution_m) + 5)
        grid = self._grid or Grid(area)
        if window:
            grid.roll_to(area.joined(window))
        else:
            grid.grow_over(area)
        self._grid, self._window = grid, window
        return grid.view(area), area, range_m

    def _driven_cells(self, position: Array, area: Area) -> tuple[Array, Array]:
        """Rows and columns under the lidar's way from its last pose."""
        start = position if self._position is None else self._position
        length = math.dist(start, position)
        if length * self._settings.resolution_m > LONGEST_STEP_M:
            start, length = position, 0.0
        way = np.linspace(start[:2], position[:2], math.ceil(4 * length) + 2)
        columns, rows = (np.floor(way) - (area.left, area.bottom)).astype(np.intp).T
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < area.shape[0])
        return rows[inside], columns[inside]


def _checked_points(points: Array) -> Array:
    points = np.asarray(points)
    if points.ndim != 2 or points.shape[1] < 3:
        raise InputError(f'points must be (N, 3 or more), not {points.shape}')
    check_limit(len(points), MAX_POINTS, 'points')
    with np.errstate(over='ignore'):
        return np.require(points, np.float32, 'A')
