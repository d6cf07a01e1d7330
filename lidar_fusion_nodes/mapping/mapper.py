"""The occupancy grid: survey each scan once, then let every cell in range read the survey."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_POINTS, check_limit
from lidar_fusion_nodes.mapping import _evidence
from lidar_fusion_nodes.mapping._survey import Survey
from lidar_fusion_nodes.mapping.grid import Area, Grid
from lidar_fusion_nodes.mapping.heights import ground_plane, heights_above, level_sample
from lidar_fusion_nodes.mapping.occupancy import OccupancyMap
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.tally import Tally

LONGEST_STEP_M = 20.0  # between two poses; a longer one is a jump, and was not driven
FARTHEST_POSE_M = 1e8  # beyond any coordinate on Earth
MAX_ROTATION_ENTRY = 1.1  # a rotation's entries are at most 1, but for rounding
BORDER_CELLS = 2  # round the range: one for the lidar's place in its cell, one for neighbours
PATH_SAMPLES_PER_CELL = 4
PLANE_POINTS = 500  # of the ground: enough to fit one plane
HEIGHT_MAP_POINTS = 20_000  # of the ground: enough to give each obstacle its own ground height
ONE_SCAN_THRESHOLD, MANY_SCANS_THRESHOLD = 2, 3  # the defaults of map.count_threshold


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
        if (self._settings.method, self._settings.resolution_m) != (new.method, new.resolution_m):
            self.reset()
        self._settings = new

    def reset(self) -> None:
        self.scans = 0
        self._grid: Grid | None = None
        self._position: Array | None = None
        self._plane: Array | None = None

    def add(
        self,
        ground: Array,
        obstacles: Array,
        map_from_lidar: Array,
        above_ground: Array | None = None,
        moving: Array | None = None,
    ) -> None:
        """Enter one scan's (N, 3) points. InputError leaves the map as it was.

        The obstacle points in the mask `moving` end their rays, but mark no cell.
        """
        settings = self._settings
        ground, obstacles = _checked_points(ground), _checked_points(obstacles)
        for name, values in (('above_ground', above_ground), ('moving', moving)):
            if values is not None and np.shape(values) != (len(obstacles),):
                raise InputError(f'{name} must hold one number for each obstacle point')
        rotation, position_m = _checked_pose(map_from_lidar)
        position = position_m / settings.resolution_m  # in cells
        grid, area, range_m = self._grid_around(position)

        place = position - (area.left, area.bottom, 0)
        survey = Survey(area.shape, place, rotation, settings, range_m)
        survey.add_ground(ground)
        heights = self._heights(ground, obstacles, rotation, above_ground)
        if moving is not None and np.any(moving):
            moving = np.asarray(moving, bool)
            survey.add_obstacles(obstacles[moving], heights[moving], marks=False)
            obstacles, heights = obstacles[~moving], heights[~moving]
        survey.add_obstacles(obstacles, heights)
        survey.finish()

        self._grid = grid
        self._update_cells(grid.view(area), survey, self._driven_cells(position, area))
        self._position = position
        self.scans += 1

    def occupancy(self) -> OccupancyMap | None:
        """The map so far: the window, or all that was seen. None before the first scan."""
        grid, settings = self._grid, self._settings
        if grid is None:
            return None
        area = grid.window or grid.used
        if settings.method == 'count':
            default = ONE_SCAN_THRESHOLD if self.scans == 1 else MANY_SCANS_THRESHOLD
            threshold = settings.count_threshold or default
            cells = _evidence.occupancy_by_count(grid.view(area), threshold)
        else:
            cells = _evidence.occupancy_by_log_odds(grid.view(area))
        origin_m = (area.left * settings.resolution_m, area.bottom * settings.resolution_m)
        whole = OccupancyMap(cells, settings.resolution_m, origin_m)
        return whole if grid.window else whole.cropped()

    def _update_cells(self, cells: Array, survey: Survey, driven: tuple[Array, Array]) -> None:
        if self._settings.method == 'count':
            _evidence.update_count(cells, survey)
            cells[driven] = _evidence.SEEN_FREE_CELL
        else:
            survey.mark_driven(*driven)
            plane = np.zeros(3) if self._plane is None else self._plane
            _evidence.update_log_odds(cells, survey, plane)

    def _heights(
        self, ground: Array, obstacles: Array, rotation: Array, above_ground: Array | None
    ) -> Array:
        """How high each obstacle point is above the ground. Also refits the ground's plane."""
        count = HEIGHT_MAP_POINTS if above_ground is None else PLANE_POINTS
        level = level_sample(ground, rotation, count)
        plane = ground_plane(level)
        if plane is not None:
            self._plane = plane
        with np.errstate(over='ignore', invalid='ignore'):
            if above_ground is not None:
                return np.require(above_ground, np.float32, 'A')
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

    def _grid_around(self, position: Array) -> tuple[Grid, Area, float]:
        """The grid with room for a scan from there, the area that it can change, and its range."""
        settings = self._settings
        column, row = math.floor(position[0]), math.floor(position[1])
        range_m = settings.max_range_m
        if settings.window_m:
            range_m = min(range_m, settings.window_m / math.sqrt(2))  # to the window's corners
        half_side = math.ceil(range_m / settings.resolution_m) + BORDER_CELLS
        area = Area.around(column, row, 2 * half_side + 1)
        grid = self._grid or Grid.empty(area)
        if not settings.window_m:
            return grid.grown_over(area), area, range_m
        window_side = max(round(settings.window_m / settings.resolution_m), 1)
        return grid.rolled_to(area, Area.around(column, row, window_side)), area, range_m

    def _driven_cells(self, position: Array, area: Area) -> tuple[Array, Array]:
        """Rows and columns under the lidar's way from its last pose."""
        start = position if self._position is None else self._position
        length = math.dist(start, position)
        if length * self._settings.resolution_m > LONGEST_STEP_M:
            start, length = position, 0.0
        way = np.linspace(start[:2], position[:2], math.ceil(PATH_SAMPLES_PER_CELL * length) + 2)
        columns, rows = (np.floor(way) - (area.left, area.bottom)).astype(np.intp).T
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < area.shape[0])
        return rows[inside], columns[inside]


def _checked_pose(map_from_lidar: Array) -> tuple[Array, Array]:
    """Its rotation and its translation."""
    pose = np.asarray(map_from_lidar, float)
    if pose.shape != (4, 4) or not (np.abs(pose) < FARTHEST_POSE_M).all():
        raise InputError(f'the pose must be 4 x 4 numbers below {FARTHEST_POSE_M:g}')
    if np.abs(pose[:3, :3]).max() > MAX_ROTATION_ENTRY:
        raise InputError("the pose's upper left 3 x 3 numbers are not a rotation")
    return pose[:3, :3].astype(np.float32, order='C'), pose[:3, 3]


def _checked_points(points: Array) -> Array:
    points = np.asarray(points)
    if points.ndim != 2 or points.shape[1] < 3:
        raise InputError(f'points must be (N, 3 or more), not {points.shape}')
    check_limit(len(points), MAX_POINTS, 'points')
    with np.errstate(over='ignore'):
        return np.require(points, np.float32, 'A')
