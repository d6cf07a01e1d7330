"""Sensors, and simulated scenes with drops and paint, for the tests of the road."""

import numpy as np
from scenes import mounted

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.semantics.road.finder import RoadFinder

WALL = sim.Scene(solids=[sim.box((20, 0, 1), (0.4, 30, 2))])
SENSORS = {
    '64 beams': sim.Lidar.preset(64, columns=900),
    '32 beams': sim.Lidar.preset(32, columns=900),
    '16 beams': sim.Lidar.preset(16, columns=900),
    'low 16 beams': sim.Lidar.preset(16, columns=900, base_from_lidar=mounted(0.6)),
    'tilted 16 beams': sim.Lidar.preset(16, columns=900, base_from_lidar=mounted(1.5, 25)),
    'Mid-360': sim.Mid360(),
    'depth camera': sim.DepthCamera(),
    'tilted depth camera': sim.DepthCamera(base_from_lidar=mounted(0.8, 28), width_deg=70),
}


def swept(scene, lidar):
    return sim.Drive(scene, sim.Motion(), SENSORS.get(lidar, lidar)).sweep(0)


def road_of(cloud, base_from_lidar=None, tally=None, **settings):
    """The road, and the cloud's split. Settings are named as in `road__beams`."""
    chosen = Settings().updated({k.replace('__', '.'): value for k, value in settings.items()})
    split = LidarStages(chosen.filter, chosen.ground).split(xyz_of(cloud), base_from_lidar)
    finder = RoadFinder(chosen.road, chosen.filter, chosen.ground, tally)
    return finder.find(cloud, split), split


def ranges_of(scene, lidar, **settings):
    return road_of(swept(scene, lidar).cloud, **settings)[0].free_space.ranges


def ahead(ranges, half_width_deg=10, towards_deg=0):
    """Distances along a direction, of the beams around it."""
    angles = np.linspace(-180, 180, len(ranges), endpoint=False) - towards_deg
    near = np.abs(angles) <= half_width_deg
    return ranges[near] * np.cos(np.radians(angles[near]))


def off_lines(places, lines_y, radius_m=None):
    """The distance to the nearest of some lines along x, which may bend to the left."""
    x, y = places[:, 0], places[:, 1]
    if radius_m:
        y = radius_m - np.hypot(x, y - radius_m)
    return np.abs(y[:, None] - lines_y).min(axis=1)


def painted(sweep, lines_y, radius_m=None, dashed=False, seed=0):
    """The cloud with lines 0.15 m wide, a gain for each beam and noise; and which is paint."""
    rng, world = np.random.default_rng(seed), apply(sweep.world_from_lidar, sweep.points)
    is_paint = sweep.is_ground & (off_lines(world, lines_y, radius_m) < 0.075)
    if dashed:
        is_paint &= (world[:, 0] - 4) % 12 < 4
    sines = sweep.points[:, 2] / np.linalg.norm(sweep.points, axis=1)
    gain = rng.uniform(0.6, 1.4, 401)[np.rint(200 * sines + 200).astype(int)]
    intensity = gain * np.where(is_paint, 40, 10) * rng.normal(1, 0.12, len(world))
    return make_cloud(sweep.points, intensity=intensity.astype(np.float32)), is_paint
