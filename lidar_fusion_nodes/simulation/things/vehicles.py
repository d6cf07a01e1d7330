"""Cars, vans, trucks and buses. Each is built round its middle, and faces +x."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import Actor
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.solids import BOX, ELLIPSOID, ROUNDED
from lidar_fusion_nodes.simulation.things.assembly import SIDES, Assembly, Surface, actor


class Body(NamedTuple):
    share: float  # of all cars
    size: tuple[float, float, float]
    belt_m: float  # the height of the windows' lower edge
    # From the tail, as shares of the length: the rear window's foot and top, the windscreen's top
    # and foot.
    cabin: tuple[float, float, float, float]
    panelled: bool = False  # no windows behind the driver


BODIES = {
    'city car': Body(0.1, (3.4, 1.62, 1.5), 0.95, (0.03, 0.12, 0.6, 0.8)),
    'hatchback': Body(0.25, (4.1, 1.75, 1.47), 0.95, (0.03, 0.15, 0.56, 0.76)),
    'saloon': Body(0.2, (4.65, 1.8, 1.44), 0.96, (0.13, 0.3, 0.56, 0.73)),
    'estate': Body(0.12, (4.65, 1.8, 1.48), 0.95, (0.02, 0.11, 0.57, 0.73)),
    'suv': Body(0.15, (4.6, 1.88, 1.72), 1.12, (0.02, 0.1, 0.58, 0.73)),
    'pickup': Body(0.04, (5.5, 1.98, 1.88), 1.28, (0.35, 0.38, 0.63, 0.75)),
    'people carrier': Body(0.07, (4.7, 1.85, 1.8), 1.08, (0.01, 0.06, 0.66, 0.85)),
    'van': Body(0.04, (4.9, 1.92, 1.98), 1.2, (0.01, 0.03, 0.72, 0.86), True),
    'tall van': Body(0.03, (5.9, 2.02, 2.55), 1.35, (0.01, 0.02, 0.76, 0.88), True),
}


def any_car(motion: Motion, rng: Random) -> Actor:
    body = rng.choices(list(BODIES.values()), [body.share for body in BODIES.values()])[0]
    length, width, height = (side * rng.uniform(0.94, 1.06) for side in body.size)
    belt, sill = body.belt_m * height / body.size[2], rng.uniform(0.14, 0.26)
    cabin = [(share + rng.uniform(-0.01, 0.02) - 0.5) * length for share in body.cabin]
    car = Assembly(rng)
    paint, trim = car.paint(labels.CAR), car.matt(labels.CAR, 0.03, 0.15)

    nose_m, bonnet_m = belt - rng.uniform(0.08, 0.25), length / 2 - cabin[3]
    car.block(0, 0, (length, width, nose_m - sill + 0.1), paint, sill - 0.05, ROUNDED)
    bumper = trim if car.chance(0.4) else paint
    car.block(0, 0, (length - 0.45, width - 0.2, 0.35), bumper, sill)
    car.block(0, 0, (length + 0.04, width, 0.4), bumper, sill + 0.05, ROUNDED)
    waist = length - 0.5 * bonnet_m, width, belt - sill
    car.block(-0.25 * bonnet_m, 0, waist, paint, sill + 0.08, ROUNDED)
    if car.chance(0.5):  # a square tail
        tail = 0.4 * length, width - rng.uniform(0.12, 0.3), belt - sill - 0.1
        car.block(-0.3 * length + rng.uniform(0.03, 0.15), 0, tail, paint, sill + 0.1)
    _cabin(car, cabin, width, belt, height, paint, body.panelled)
    for side in SIDES:
        mirror = cabin[3] - 0.45, side * (width / 2 + 0.03), belt + 0.07
        car.add(ELLIPSOID, mirror, (0.12, 0.2, 0.14), paint)
    _wheels(car, (-0.3 * length, 0.31 * length), width, rng.uniform(0.29, 0.35) * belt**0.5)
    _lamps(car, length, width, belt - 0.2)
    return actor('car', labels.CAR, motion, car=car)


def any_truck(motion: Motion, rng: Random) -> Actor:
    length, width = rng.uniform(5.0, 11), rng.uniform(1.95, 2.55)
    floor, cab_m, roof = rng.uniform(0.85, 1.25), rng.uniform(1.6, 2.3), rng.uniform(2.3, 3.2)
    truck, front = Assembly(rng), length / 2
    paint, chassis = truck.paint(labels.TRUCK), truck.matt(labels.TRUCK, 0.03, 0.2)
    belt = roof - 0.9
    truck.block(0, 0, (length - 0.3, 1.0, floor - 0.5), chassis, 0.5)
    truck.block(-front + 0.1, 0, (0.1, width - 0.2, 0.12), chassis, 0.45)
    truck.block(0, 0, (0.25 * length, width - 0.1, 0.45), chassis, 0.35, ROUNDED)
    truck.block(front - cab_m / 2, 0, (cab_m - 0.1, width - 0.15, belt - 0.4), paint, 0.4)
    truck.block(front - cab_m / 2, 0, (cab_m + 0.1, width, belt - 0.3), paint, 0.35, ROUNDED)
    cabin = [front - cab_m, front - cab_m + 0.03, front - rng.uniform(0.2, 0.6), front - 0.05]
    _cabin(truck, cabin, width, belt, roof, paint, panelled=True)
    top = rng.uniform(roof, 4.0) if truck.chance(0.7) else floor + rng.uniform(0.4, 1.2)
    load = length - cab_m - 0.15, width, top - floor
    skin = truck.matt(labels.TRUCK, 0.2, 0.9, 0.015) if truck.chance(0.6) else paint
    truck.block(load[0] / 2 - front, 0, load, skin, floor, ROUNDED if truck.chance(0.12) else BOX)
    axles = [front - 1.2, -0.27 * length] + ([-0.27 * length - 1.2] if length > 8.5 else [])
    _wheels(truck, axles, width, 0.43 * floor)
    _lamps(truck, length, width, 0.8)
    return actor('truck', labels.TRUCK, motion, truck=truck)


def any_bus(motion: Motion, rng: Random) -> Actor:
    length, width, height = rng.uniform(8, 13), rng.uniform(2.35, 2.55), rng.uniform(2.8, 3.5)
    bus, belt = Assembly(rng), height - rng.uniform(1.5, 1.8)
    paint, glass = bus.paint(labels.BUS), bus.glass(labels.BUS)
    bus.block(0, 0, (length - 0.1, width - 0.04, belt - 0.3), paint, 0.3)
    bus.block(0, 0, (length - 0.15, width - 0.1, height - belt - 0.1), glass, belt)
    bus.block(0, 0, (length - 0.15, width - 0.08, 0.45), paint, height - 0.45)
    seats, bays = bus.matt(labels.BUS), round(length / 1.5)
    for bay in range(bays + 1):
        x = (bay / bays - 0.5) * (length - 0.25)
        bus.block(0.9 * x, 0, (0.15, width - 0.3, 0.45), seats, belt)
        for side in SIDES:
            bus.block(x, side * (width / 2 - 0.08), (0.14, 0.1, height - belt - 0.1), paint, belt)
    _wheels(bus, (length / 2 - 2.4, 3 - length / 2), width, 0.48)
    _lamps(bus, length, width, 0.8)
    return actor('bus', labels.BUS, motion, bus=bus)


def _cabin(
    car: Assembly,
    cabin_x: list[float],
    width_m: float,
    belt_m: float,
    height_m: float,
    paint: Surface,
    panelled: bool,
) -> None:
    """The roof on its pillars, the windows, and the seats that show through them."""
    tail, roof_rear, roof_front, cowl = cabin_x
    glass, seats = car.glass(paint.label), car.matt(paint.label, 0.04, 0.4)
    low_y, high_y = width_m / 2 - 0.12, width_m / 2 - car.rng.uniform(0.22, 0.32)
    foot, eaves, middle = belt_m - 0.08, height_m - 0.09, (roof_rear + roof_front) / 2
    roof = roof_front - roof_rear + 0.35, 2 * high_y + 0.14, 0.18
    car.block(middle, 0, roof, paint, height_m - roof[2], ROUNDED)
    for low_x, high_x in ((cowl, roof_front), (tail, roof_rear)):
        car.rod((low_x, 0, foot), (high_x, 0, eaves), 0.02, glass, low_y + high_y, BOX)
    pillars = (
        (cowl - 0.1, roof_front, 0.1),
        (roof_front - 0.6, roof_front - 0.65, 0.12),
        (tail + 0.15, roof_rear + 0.1, car.rng.uniform(0.14, 0.3)),
    )
    for side in SIDES:
        low, high = side * low_y, side * high_y
        car.rod((middle, low, foot), (middle, high, eaves), 0.02, glass, roof[0], BOX)
        for low_x, high_x, thickness in pillars:
            car.rod((low_x, low, foot), (high_x, high, eaves), thickness, paint)
        for x in (roof_front - 0.6, max(roof_front - 1.45, roof_rear + 0.1)):
            car.block(x, side * 0.2 * width_m, (0.18, 0.42, 0.65), seats, belt_m - 0.35, ROUNDED)
    if panelled:
        hold_m = roof_front - 0.7 - tail
        size = hold_m, width_m - 0.18, height_m - 0.5 * belt_m - 0.08
        car.block(tail + hold_m / 2, 0, size, paint, 0.5 * belt_m)


def _wheels(
    car: Assembly, axles_x: list[float] | tuple[float, ...], width_m: float, radius_m: float
) -> None:
    tyre, rim = car.matt(labels.CAR, 0.02, 0.08), car.metal(labels.CAR)
    for x in axles_x:
        for side in SIDES:
            car.wheel(x, side * (width_m / 2 - 0.11), radius_m, 0.22, tyre)
            hub = x, side * (width_m / 2 - 0.02), radius_m
            car.add(ELLIPSOID, hub, (1.4 * radius_m, 0.08, 1.4 * radius_m), rim)


def _lamps(car: Assembly, length_m: float, width_m: float, z: float) -> None:
    """The number plates and the rear lamps are retroreflective."""
    plate, lamp = car.reflector(labels.CAR), car.reflector(labels.CAR)
    for end in SIDES:
        car.block(end * length_m / 2, 0, (0.06, 0.45, 0.12), plate, car.rng.uniform(0.35, z - 0.1))
    for side in SIDES:
        center = 0.2 - length_m / 2, side * (width_m / 2 - 0.32), z
        car.add(ELLIPSOID, center, (0.3, 0.36, 0.18), lamp)
