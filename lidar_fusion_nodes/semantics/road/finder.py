"""The road in one scan after another. The node and the offline pass make the same calls."""

from __future__ import annotations

import math

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import intensity_of, xyz_of
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling
from lidar_fusion_nodes.lidar.ground.plane import MAX_CAMBER_DEG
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
# A lidar this high is on a car, and what is this near to it in so many beams is the car.
_CAR_ROOF_M, _CAR_RADIUS_M, _HEMMED_IN_SHARE = 1.3, 1.5, 0.1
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
        # A localizer reads the laser's mounting once, so the level frame must not waver.
        self.up = Z_UP

    def find(self, cloud: Array, split: Split) -> Road:
        ground, scene, painted = self._search(cloud, split)
        return Road(self.free_space(scene), painted, self.lines(ground[painted]))

    def find_paint(self, cloud: Array, split: Split) -> Array:
        """Only the `painted` of `find`."""
        return self._search(cloud, split)[2]

    def _search(self, cloud: Array, split: Split) -> tuple[Array, LevelScene, Array]:
        rows = np.flatnonzero(split.kind == GROUND)
        ground, intensity = xyz_of(cloud)[rows], intensity_of(cloud)
        scene = self.level(ground, split.obstacles, split.above_ground, split.up)
        return ground, scene, self.painted(scene, None if intensity is None else intensity[rows])

    def level(
        self,
        ground: Array,
        obstacles: Array,
        above_ground: Array | None = None,
        up: tuple[float, float, float] = Z_UP,
    ) -> LevelScene:
        """The first step for each scan. `ground` and `obstacles` are (N, 3) points."""
        # `up` travels in the obstacle points of our own ground filter. Without any, the floor says.
        is_told = len(obstacles) and above_ground is not None
        if is_told and _angle_deg(as_up(up), self.up) > _MAX_LEAN_DEG:
            self.up = as_up(up)
        scene = LevelScene.of(ground, obstacles, above_ground, self.up)
        if is_told or _angle_deg(normal := scene.ground_normal(), Z_UP) < MAX_CAMBER_DEG:
            return scene
        self.up = as_up(np.array(normal) @ scene.level_from_scan)
        return LevelScene.of(ground, obstacles, above_ground, self.up)

    def free_space(self, scene: LevelScene) -> FreeSpaceScan:
        # Ground that a region has cut off is missing too.
        trusts_voids = self.settings.unseen_is_drop and not self.filters.region_m
        max_gradient = math.tan(math.radians(self.ground.max_slope_deg))
        void_range_m = _SURE_SHARE * self.filters.max_range_m if trusts_voids else 0.0
        ranges = clear_ranges(scene, self.settings, Limits(max_gradient, void_range_m))
        self._warn_of_own_body(scene, ranges)
        return FreeSpaceScan(ranges, self.settings.max_range_m, self.up)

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
            warning = 'the cloud has no intensity that varies, so no lane markings can be found'
            self._report('scans_without_intensity', warning)
        return painted

    def lines(self, paint: Array) -> list[Array]:
        """Through (N, 3) painted points. Both are in the scan's frame."""
        level_from_scan = levelling(self.up)
        return [line @ level_from_scan for line in fit_lines(paint @ level_from_scan.T)]

    def _warn_of_own_body(self, scene: LevelScene, ranges: Array) -> None:
        share = np.mean(ranges < _CAR_RADIUS_M)
        if share > _HEMMED_IN_SHARE and len(scene.ground.z) and scene.viewpoint_m > _CAR_ROOF_M:
            warning = (
                f'{share:.0%} of the free space ends within {_CAR_RADIUS_M} m: if that is the '
                "vehicle's own body, set filter.body_m"
            )
            self._report('free_space_hemmed_in', warning)

    def _report(self, reason: str, warning: str) -> None:
        """Warns only the first time: these hold for every scan, and need not be faults."""
        self.tally.add(reason, warning='' if self.tally.counts[reason] else warning)


def _angle_deg(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), np.dot(a, b)))
