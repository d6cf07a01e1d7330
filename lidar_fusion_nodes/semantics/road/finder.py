"""The road in one scan after another. The node and the offline pass make the same calls."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar.inputs import as_up
from lidar_fusion_nodes.lidar.settings import FilterSettings, GroundSettings
from lidar_fusion_nodes.records.road import FreeSpaceScan, Road
from lidar_fusion_nodes.records.split import GROUND, Split
from lidar_fusion_nodes.semantics.road.drops import Limits
from lidar_fusion_nodes.semantics.road.free_space import clear_ranges
from lidar_fusion_nodes.semantics.road.lines import fit_lines
from lidar_fusion_nodes.semantics.road.markings import paint_scores
from lidar_fusion_nodes.semantics.road.scene import LevelScene
from lidar_fusion_nodes.semantics.road.settings import RoadSettings
from lidar_fusion_nodes.tally import Tally

_MAX_LEAN_DEG = 3.0  # of the level frame, before it is set anew
_SURE_SHARE = 0.9  # of filter.max_range_m, within which no ground is cut off


class RoadFinder:
    """`filters` and `ground` are the settings with which the scans were split."""

    def __init__(
        self,
        settings: RoadSettings | None = None,
        filters: FilterSettings | None = None,
        ground: GroundSettings | None = None,
        tally: Tally | None = None,
    ) -> None:
        self.settings, self.filters = settings or RoadSettings(), filters or FilterSettings()
        self.ground, self.tally = ground or GroundSettings(), tally or Tally()
        self._up = Z_UP

    def find(self, cloud: Array, split: Split) -> Road:
        is_ground = split.kind == GROUND
        ground, intensity = xyz_of(cloud)[is_ground], intensity_of(cloud)
        scene = self.level(ground, split.obstacles, split.above_ground, split.up)
        painted = self.painted(scene, None if intensity is None else intensity[is_ground])
        return Road(self.free_space(scene), painted, self.lines(ground[painted]))

    def level(
        self,
        ground: Array,
        obstacles: Array,
        above_ground: Array | None = None,
        up: tuple[float, float, float] = Z_UP,
    ) -> LevelScene:
        """The first step for each scan. `ground` and `obstacles` are (N, 3) points."""
        return LevelScene.of(ground, obstacles, above_ground, self.steadied(up))

    def steadied(self, up: tuple[float, float, float]) -> tuple[float, float, float]:
        """A localizer reads the laser's mounting once, so the level frame must not waver."""
        up = as_up(up)
        cosine = np.dot(up, self._up) / (math.hypot(*up) * math.hypot(*self._up))
        if cosine < math.cos(math.radians(_MAX_LEAN_DEG)):
            self._up = up
        return self._up

    def free_space(self, scene: LevelScene) -> FreeSpaceScan:
        # Ground that a region has cut off is missing too.
        trusts_voids = self.settings.unseen_is_drop and not self.filters.region_m
        max_gradient = math.tan(math.radians(self.ground.max_slope_deg))
        limits = Limits(max_gradient, _SURE_SHARE * self.filters.max_range_m * trusts_voids)
        ranges = clear_ranges(scene, self.settings, limits)
        return FreeSpaceScan(ranges, self.settings.max_range_m, self._up)

    def painted(self, scene: LevelScene, intensity: Array | None) -> Array:
        """A mask of the ground points that were given to `level`, from their intensities."""
        painted, rows = np.zeros(scene.ground_count, bool), scene.ground.row
        if intensity is not None and np.shape(intensity) != painted.shape:
            raise InputError(f'intensity must be {len(painted)} numbers, not {np.shape(intensity)}')
        if not len(rows):
            return painted
        values = np.zeros(1) if intensity is None else np.asarray(intensity)[rows].astype(float)
        if np.fmin.reduce(values) < np.fmax.reduce(values):
            painted[rows] = paint_scores(scene, values) > self.settings.marking_contrast
        else:
            is_first = not self.tally.counts['scans_without_intensity']
            warning = 'the cloud has no intensity that varies, so no lane markings can be found'
            self.tally.add('scans_without_intensity', warning=warning * is_first)
        return painted

    def lines(self, paint: Array) -> list[Array]:
        """Through (N, 3) painted points. Both are in the scan's frame."""
        level_from_scan = levelling(self._up)
        return [line @ level_from_scan for line in fit_lines(paint @ level_from_scan.T)]
