"""Weather and mirror floors, laid over a clean scan whose origin is the lidar."""

import numpy as np

from lidar_fusion_nodes.simulation.tracing import trace


def in_rain(points, share, seed=0, reach_m=15.0):
    """That share of the rays returns early from a drop. Also gives a mask of the drops."""
    rng, ranges = np.random.default_rng(seed), np.linalg.norm(points, axis=1)
    return _stopped(points, rng.uniform(1, reach_m, len(points)), rng.random(len(ranges)) < share)


def in_dust(points, center, radius_m, share, seed=0):
    """A round cloud, which stops that share of the rays through its middle."""
    rng, rays = np.random.default_rng(seed), points / np.linalg.norm(points, axis=1)[:, None]
    along = rays @ center
    miss_m2 = np.dot(center, center) - along**2
    stops = (rng.random(len(rays)) < share * np.exp(-miss_m2 / (2 * radius_m**2))) & (along > 0)
    return _stopped(points, np.maximum(rng.normal(along, radius_m), 1), stops)


def _stopped(points, at_m, stops):
    ranges = np.linalg.norm(points, axis=1)
    stops = stops & (at_m < ranges)
    return points * np.where(stops, at_m / ranges, 1)[:, None], stops


def on_a_mirror(points, on_floor, height_m, share, seed=0):
    """That share of the floor's returns is lost, and of the others is seen under it as well."""
    chosen = np.random.default_rng(seed).random(len(points)) < share
    images = points[chosen & ~on_floor] * (1, 1, -1) - (0, 0, 2 * height_m)
    return points[~(chosen & on_floor)], images


def reflected(drive, share, seed=0):
    """A sweep in which that share of the floor's rays glances off it, and a mask of those rays."""
    sweep, origin = drive.sweep(0), drive.lidar.base_from_lidar[:3, 3]
    points = sweep.points.astype(float)
    glances = sweep.is_ground & (np.random.default_rng(seed).random(len(points)) < share)
    to_floor_m = np.linalg.norm(points[glances], axis=1)[:, None]
    rays, solids = points[glances] / to_floor_m, drive.scene.at(0, origin, 100).solids
    onward_m = trace(None, solids, points[glances] + origin, rays * (1, 1, -1), 100, 1).distance
    points[glances] = rays * (to_floor_m + onward_m[:, None])
    returns = np.isfinite(points).all(axis=1)
    return points[returns], glances[returns]
