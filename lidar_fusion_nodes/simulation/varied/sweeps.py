"""Labelled scans of the varied scenes, each by another lidar on another mounting."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from random import Random

import numpy as np

from lidar_fusion_nodes.geometry.transforms import Z_UP, about_z, directions_of, rigid, rotation_of
from lidar_fusion_nodes.semantics.training.labels import LabelledScan, from_semantic_kitti
from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.indoor.sensors import DepthCamera, Mid360
from lidar_fusion_nodes.simulation.lidar import Lidar, Sweep
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.receiver import Receiver
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.tracing import MISS, trace
from lidar_fusion_nodes.simulation.varied.hall import hall_scene
from lidar_fusion_nodes.simulation.varied.town import town_scene

# Each has the beams of a common product, and how often it is used outdoors and indoors.
LIDARS = (
    (Lidar(16, (-15, 15), 1800), 2, 3),
    (Lidar(32, (-30.7, 10.7), 1085), 1.5, 0.5),
    (Lidar(32, (-25, 15), 1800, crowding=2.2), 1.5, 0),
    (Lidar(32, (-22.5, 22.5), 1024), 0.5, 1),
    (Lidar(40, (-25, 15), 1800, crowding=2.0), 1, 0),
    (Lidar(64, (-24.8, 2.5), 2000, crowding=1.15), 5, 0),
    (Lidar(64, (-25, 15), 1800, crowding=2.2), 2.5, 0),
    (Lidar(64, (-22.5, 22.5), 1024), 1, 1),
    (Lidar(128, (-22.5, 22.5), 1024), 0.5, 0.3),
    (Lidar(128, (-25, 15), 1500, crowding=1.8), 0.5, 0),
    (Mid360(), 1, 4),
    (DepthCamera(), 0, 1),
)
SWEEPS_PER_SCENE = 3
INDOORS_EVERY = 4  # scenes
TOWN_M, HALL_M = 50.0, 8.0  # the stretch along which the lidars stand
TILT_DEG = 1.0  # standard deviation of a mounting's pitch and roll
ASIDE_M = 6.0  # standard deviation of a lidar's distance from the way; robots use sidewalks
ROOM_M = 0.8  # nothing stands this near to a lidar
TRIES = 30  # to find such a place
_AROUND = directions_of(np.linspace(-math.pi, math.pi, 24, endpoint=False), np.zeros(24))


def training_scans(seeds: Iterable[int]) -> Iterator[LabelledScan]:
    """SWEEPS_PER_SCENE scans for each seed. The built-in model learned from the first seeds."""
    for seed in seeds:
        for _, sweep in varied_sweeps(seed):
            # Where a bank is taken for an obstacle, the lidar sees its grass.
            numbers = np.where(sweep.classes == labels.TERRAIN, labels.VEGETATION, sweep.classes)
            yield LabelledScan(sweep.points, sweep.cloud['intensity'], from_semantic_kitti(numbers))


def varied_sweeps(seed: int) -> Iterator[tuple[Lidar, Sweep]]:
    """A few scans of the scene with this seed."""
    rng, indoors = Random(f'lidars {seed}'), seed % INDOORS_EVERY == INDOORS_EVERY - 1
    length_m = HALL_M if indoors else TOWN_M
    scene = hall_scene(length_m, seed) if indoors else town_scene(length_m, seed)
    for number in range(SWEEPS_PER_SCENE):
        lidar, x = any_lidar(rng, indoors), length_m * (number + rng.random()) / SWEEPS_PER_SCENE
        stand = Motion(x) if indoors else _free_place(scene, x, rng)
        yield lidar, lidar.sweep(scene, stand, 0.0, 0, np.random.default_rng([seed, number]))


def any_lidar(rng: Random, indoors: bool = False) -> Lidar:
    lidars, outdoor_weights, indoor_weights = zip(*LIDARS, strict=True)
    lidar: Lidar = rng.choices(lidars, indoor_weights if indoors else outdoor_weights)[0]
    spins = type(lidar) is Lidar
    sees_up = lidar.elevation_deg[1] > 10
    on_robot = indoors or not spins or (sees_up and rng.random() < 0.25)
    height_m = rng.uniform(0.3, 1.3) if on_robot else rng.uniform(1.55, 2.2)
    half_roll, half_pitch = (math.radians(rng.gauss(0, TILT_DEG)) / 2 for _ in range(2))
    tilt = rotation_of((half_roll, half_pitch, 0, math.sqrt(1 - half_roll**2 - half_pitch**2)))
    gamma = rng.uniform(0.3, 1.1)
    receiver = Receiver(
        rated_range_m=rng.uniform(45, 160) if spins else 40.0,
        dropout=0.15 * rng.random() ** 3,
        weak_noise_m=rng.uniform(0, 0.04),
        beam_bias_m=rng.uniform(0, 0.03) * spins,
        beam_gain=rng.uniform(0, 0.25),
        beam_aim_deg=rng.uniform(0, 0.12),
        edge_share=rng.random() * spins,
        gamma=gamma,
        fading=rng.choice((0, rng.uniform(0, 1), rng.uniform(1, 3))),
        fades_from_m=rng.uniform(5, 35),
        floor=100 * rng.uniform(0, 0.09) ** gamma * (gamma < 0.7),
        speckle=rng.uniform(0.05, 0.35) * gamma,
        serial=rng.getrandbits(32),
    )
    return replace(
        lidar,
        noise_m=rng.uniform(0.004, 0.024),
        min_range_m=0.3,
        layout='xyzi',
        base_from_lidar=rigid(tilt @ about_z(rng.uniform(-math.pi, math.pi)), (0, 0, height_m)),
        receiver=receiver,
    )


def _free_place(scene: Scene, near_x: float, rng: Random) -> Motion:
    """Under the open sky, with room all round. The start of the way always has room."""
    solids = scene.at(0.0, np.array([near_x, 0, 0]), 4 * ASIDE_M).solids
    for _ in range(TRIES):
        place = Motion(rng.gauss(near_x, ROOM_M), rng.gauss(0, ASIDE_M * rng.random()))
        eye = place.poses(0.0, scene.ground)[:3, 3] + (0, 0, 0.6)
        around = trace(None, solids, eye, _AROUND, ROOM_M).target
        above = trace(None, solids, eye, np.array([Z_UP]), TOWN_M).target
        if (np.r_[around, above] == MISS).all():
            return place
    return Motion()
