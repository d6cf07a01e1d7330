"""A road through a random district, for a vehicle that starts at the origin and keeps to y = 0."""

from __future__ import annotations

import math
from random import Random
from typing import NamedTuple

from lidar_fusion_nodes.simulation.actors import Actor
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.things import structures
from lidar_fusion_nodes.simulation.things.assembly import SIDES
from lidar_fusion_nodes.simulation.things.people import any_cycle
from lidar_fusion_nodes.simulation.things.vehicles import any_bus, any_car, any_truck
from lidar_fusion_nodes.simulation.varied.plots import CLUTTER, POLES, SHRUBS, TREES, USES, Plot
from lidar_fusion_nodes.simulation.varied.site import Site

MARGIN_M = 75.0  # of road before the start and past the end of the drive
LANE_M, PARKING_M, CYCLE_LANE_M = 3.2, 2.1, 1.0
CLEARANCE_M = 5.0  # ahead of the vehicle's base and behind it


class District(NamedTuple):
    weight: float
    uses: tuple[float, ...]  # how common each of `USES` is
    most_lanes: int
    parking: float  # the chance that a side of the road has a parking lane
    people: float  # the mean number of groups on 100 m of a sidewalk
    guard_rails: float  # the chance that a side has one
    bank: float  # the greatest gradient of the land beside the road


DISTRICTS = {
    'suburb': District(4.5, (10, 1, 1, 1, 0.7, 1.3, 1, 1.3), 2, 0.5, 3, 0.0, 0.2),
    'centre': District(2.5, (1, 8, 1.5, 0.5, 3, 1.5, 0.3, 0), 4, 0.7, 9, 0.05, 0.0),
    'industry': District(1.3, (0.5, 1, 4, 5, 0.5, 1, 1, 1), 4, 0.4, 2, 0.15, 0.04),
    'country': District(2, (1, 0, 0.2, 0.4, 0, 0, 4, 6), 5, 0.0, 0.4, 0.6, 0.5),
}


def town_scene(
    length_m: float = 100.0, seed: int = 0, slope: float = 0.04, traffic_mps: float = 8.0
) -> Scene:
    """The seed picks the district, the width of the road, and the shape of all that is there.

    No hill is steeper than `slope`. Traffic in the vehicle's lane keeps to `traffic_mps`.
    """
    rng = Random(seed)
    district = rng.choices(list(DISTRICTS.values()), [d.weight for d in DISTRICTS.values()])[0]
    lanes = rng.randint(1, district.most_lanes)
    own = rng.randrange(math.ceil(lanes / 2))
    lanes_y = [(lane - own) * LANE_M for lane in range(lanes)]
    edges_y = {-1: lanes_y[0] - LANE_M / 2, 1: lanes_y[-1] + LANE_M / 2}
    parking = {side: rng.random() < district.parking for side in SIDES}
    kerbs_y = {s: edges_y[s] + s * (CYCLE_LANE_M + PARKING_M * parking[s]) for s in SIDES}
    sidewalk_m = rng.uniform(0.8, 4.5)
    span = -MARGIN_M, length_m + MARGIN_M

    site = Site(_ground(rng, span, kerbs_y, sidewalk_m, slope, district.bank, lanes_y), rng)
    for lane, y in enumerate(lanes_y):
        _traffic(site, span, y, traffic_mps * (1 if lane < lanes / 2 else -1))
    for side in SIDES:
        facing = 0.0 if side < 0 else math.pi
        for x in site.row(*span, 8, 450 / (1 + district.people)):
            riding = Motion(x, edges_y[side] + side * 0.45, facing, rng.uniform(3, 6))
            site.admit(any_cycle(riding, rng, True, site.still.chance(0.35)))
        if parking[side]:
            filled, y = rng.uniform(0.2, 0.95), kerbs_y[side] - side * rng.uniform(0.2, 1.1)
            for x in site.row(*span, 5.0, 6.5):
                if site.still.chance(filled):
                    site.admit(_any_vehicle(Motion(x, y, rng.gauss(facing, 0.03)), rng, 0.06))
        _sidewalk(site, district, span, kerbs_y[side], side, sidewalk_m)
        x = span[0]
        while x < span[1]:
            plot = Plot(site, x, rng.uniform(12, 30), kerbs_y[side] + side * sidewalk_m, side)
            rng.choices(USES, district.uses)[0](plot)
            x += plot.length_m
    return site.scene()


def _ground(
    rng: Random,
    span: tuple[float, float],
    kerbs_y: dict[int, float],
    sidewalk_m: float,
    slope: float,
    bank: float,
    lanes_y: list[float],
) -> Ground:
    hills = [(span[0], 0.0)]
    while hills[-1][0] < span[1]:
        (x, z), run_m = hills[-1], rng.uniform(15, 60)
        hills.append((x + run_m, z + run_m * rng.uniform(-slope, slope)))
    kerb_m, lines_y = rng.uniform(0.03, 0.16), [y + LANE_M / 2 for y in lanes_y[:-1]]
    street = Ground.street(kerbs_y[-1], kerbs_y[1], kerb_m, sidewalk_m, hills, lines_y)
    across = list(street.across)
    for side in SIDES:
        y, z = kerbs_y[side] + side * (sidewalk_m + 0.1), kerb_m
        for _ in range(4):
            across.append((y, z))
            run_m = rng.uniform(2, 8)
            y, z = y + side * run_m, z + run_m * rng.uniform(-0.6 * bank, bank)
    return Ground(hills, sorted(across), street.strips, lines_y)


def _traffic(site: Site, span: tuple[float, float], y: float, velocity_mps: float) -> None:
    """All in a lane are equally fast, so that they keep their distance."""
    yaw = math.pi if math.copysign(1, velocity_mps) < 0 else 0.0
    for x in site.row(*span, 7, site.still.log_uniform(20, 150)):
        motion = Motion(x, y + site.rng.uniform(-0.25, 0.25), yaw, abs(velocity_mps))
        vehicle = _any_vehicle(motion, site.rng, 0.15)
        if y or abs(x) > CLEARANCE_M + vehicle.size[0] / 2:
            site.admit(vehicle)


def _any_vehicle(motion: Motion, rng: Random, heavy_share: float) -> Actor:
    weights = 1 - heavy_share, 0.7 * heavy_share, 0.3 * heavy_share
    return rng.choices((any_car, any_truck, any_bus), weights)[0](motion, rng)


def _sidewalk(
    site: Site,
    district: District,
    span: tuple[float, float],
    kerb_y: float,
    side: int,
    width_m: float,
) -> None:
    rng, facing = site.rng, 0.0 if side > 0 else math.pi
    if site.still.chance(district.guard_rails):
        start, end = ((x, kerb_y + side * 0.3) for x in span[::side])
        site.line(structures.guard_rail(site.still), start, end, gaps=0.02)
    for x in site.row(*span, 1, 20):
        site.put(POLES, x, kerb_y + side * rng.uniform(0.3, width_m), facing)
    if site.still.chance(0.5):
        for x in site.row(*span, 5, 18):
            site.put(TREES, x, kerb_y + side * 0.7)
    for x in site.row(*span, 1, 200 / district.people):
        pace_mps = rng.uniform(0.9, 1.6) * site.still.chance(0.7)
        y = kerb_y + side * rng.uniform(0.2, width_m - 0.3)
        site.group(x, y, rng.choice((0, math.pi)), pace_mps)
    for x in site.row(*span, 1, 28):
        site.put((*CLUTTER, *SHRUBS[2:4]), x, kerb_y + side * rng.uniform(0.6, width_m), facing)
