"""Maps of simulated drives, and their score against the simulator's truth."""

import numpy as np
from scipy.spatial import cKDTree

from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.mapping.mapper import OccupancyMapper
from lidar_fusion_nodes.mapping.movers import MoverFilter, SplitScan
from lidar_fusion_nodes.mapping.occupancy import OCCUPIED
from lidar_fusion_nodes.records.split import GROUND


def mapped(sweeps, settings=None, heights=True):
    """A mapper that has been given the sweeps, split by the real ground stage."""
    mapper, stages, ready = OccupancyMapper(settings), LidarStages(), []
    movers = MoverFilter(mapper.settings.remove_moving)
    for sweep in sweeps:
        split = stages.split(sweep.points)
        ground, above = sweep.points[split.kind == GROUND], split.above_ground if heights else None
        pose = sweep.world_from_lidar
        scan = SplitScan(sweep.stamp_ns, pose, ground, split.obstacles, above, split.up)
        ready += movers.add(scan, scan)
    for scan, moving in ready + movers.flush():
        mapper.add(scan.ground, scan.obstacles, scan.map_from_lidar, scan.above_ground, moving)
    return mapper


def _in_the_way(drive, sweep, chosen, settings):
    """The chosen points that lie in range and within the vehicle's height, in the world."""
    points = apply(sweep.world_from_lidar, sweep.points[chosen & ~sweep.is_ground])
    height = points[:, 2] - drive.scene.ground.height(points[:, 0], points[:, 1])
    reach = np.linalg.norm(points[:, :2] - sweep.world_from_lidar[:2, 3], axis=1)
    within = (height >= settings.min_height_m) & (height <= settings.vehicle_height_m)
    return points[within & (reach <= settings.max_range_m)]


def true_cells(occupancy, drive, sweeps, settings):
    """Cells where a ray met something that never moves; and where one met a mover just now."""
    movers = [i for i, actor in enumerate(drive.scene.actors, 1) if actor.motion.speed_mps]
    still = [_in_the_way(drive, s, ~np.isin(s.instances, movers), settings) for s in sweeps]
    present = _in_the_way(drive, sweeps[-1], np.isin(sweeps[-1].instances, movers), settings)
    rows_and_columns = (occupancy.index_of(points) for points in (np.concatenate(still), present))
    packed = (np.unique(rows + 1j * columns) for rows, columns in rows_and_columns)
    return [np.c_[cells.real, cells.imag].astype(int) for cells in packed]


def within_a_cell(cells, others):
    return cKDTree(others).query(cells, p=np.inf)[0] <= 1


def precision_and_recall(occupancy, drive, sweeps, settings):
    """Of occupied cells, within one cell. Where a mover was before the last scan counts as free."""
    still, present = true_cells(occupancy, drive, sweeps, settings)
    marked = np.argwhere(occupancy.cells == OCCUPIED)
    return within_a_cell(marked, np.r_[still, present]).mean(), within_a_cell(still, marked).mean()
