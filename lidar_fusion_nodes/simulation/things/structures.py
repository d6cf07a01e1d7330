"""Buildings, and the walls, fences and hedges that bound a plot."""

from __future__ import annotations

import math
from collections.abc import Callable

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.solids import BOX
from lidar_fusion_nodes.simulation.things import plants
from lidar_fusion_nodes.simulation.things.assembly import FOOTING_M, SIDES, Assembly, Surface

Stretch = Callable[[float], None]  # builds this many metres of a boundary, along x


def building(house: Assembly, length_m: float, depth_m: float, floors: int) -> None:
    """Piers and spandrels round a core, so that the windows lie in recesses."""
    uniform = house.rng.uniform
    storey, recess, sill = uniform(2.7, 3.5), uniform(0.08, 0.35), uniform(0.3, 1.6)
    height, window_m = floors * storey + 0.5, uniform(1.1, storey - 0.9)
    wall = house.matt(labels.BUILDING, 0.1, 0.9, 0.02)
    panes = house.glass(labels.BUILDING) if house.chance(0.6) else house.matt(labels.BUILDING)
    house.block(0, 0, (length_m - 2 * recess, depth_m - 2 * recess, height), panes)
    rooms = max(length_m - 4, 1), max(depth_m - 4, 1), height
    house.block(0, 0, rooms, house.matt(labels.BUILDING))
    bottom = -3 * FOOTING_M
    for floor in range(floors + 1):
        top = min(floor * storey + sill, height)
        house.block(0, 0, (length_m, depth_m, max(top - bottom, 0.2)), wall, bottom)
        bottom = top + window_m
    for span_m, across_m, lengthwise in ((length_m, depth_m, True), (depth_m, length_m, False)):
        bays = max(1, round(span_m / uniform(2.2, 4.5)))
        pier_m = span_m / bays * uniform(0.15, 0.8)
        for bay in range(bays + 1):
            along = (bay / bays - 0.5) * (span_m - pier_m)
            for side in SIDES:
                out = side * (across_m / 2 - 0.2)
                if lengthwise:
                    house.block(along, out, (pier_m, 0.4, height), wall)
                else:
                    house.block(out, along, (0.4, pier_m, height), wall)
    _roof(house, length_m, depth_m, height)
    for _ in range(house.rng.randrange(10)):
        _annex(house, uniform(-0.4, 0.4) * length_m, house.rng.choice(SIDES), depth_m, height, wall)


def shed(house: Assembly, length_m: float) -> None:
    """A garage, a kiosk, a bus shelter or a carport: what a van is mistaken for."""
    depth, height = house.rng.uniform(1.3, 4), house.rng.uniform(2.0, 3.0)
    wall = house.any_finish(labels.BUILDING)
    if house.chance(0.55):
        house.block(0, 0, (length_m, depth, height + FOOTING_M), wall, -FOOTING_M)
    else:
        glass = house.glass(labels.BUILDING)
        house.block(0, depth / 2, (length_m, 0.04, height), glass)
        house.block(0, 0.3 * depth, (0.6 * length_m, 0.4, 0.08), wall, 0.45)
        for end in SIDES:
            pane = house.rng.choice((glass, wall))
            house.block(end * length_m / 2, 0, (0.05, depth, height - 0.3), pane, 0.2)
            for side in SIDES:
                house.post(end * length_m / 2, side * depth / 2, 0.12, height, wall)
    _roof(house, length_m, depth, height)


def pillar(plot: Assembly, width_m: float) -> None:
    """A gatepost, or a short piece of wall."""
    stone, height = plot.matt(labels.FENCE), plot.rng.uniform(0.9, 2.2)
    size = width_m, min(width_m, plot.rng.uniform(0.2, 0.5)), height
    plot.block(0, 0, size, stone)
    plot.block(0, 0, (size[0] + 0.08, size[1] + 0.08, 0.08), stone, height)


def any_boundary(plot: Assembly) -> Stretch:
    kinds = (_hedge, _wall, _fence, _fenced_hedge, _patchwork)
    return plot.rng.choices(kinds, (5, 2.5, 4, 2, 2))[0](plot)


def guard_rail(plot: Assembly) -> Stretch:
    steel, height = plot.metal(labels.FENCE), plot.rng.uniform(0.65, 0.9)
    concrete = plot.matt(labels.FENCE) if plot.chance(0.25) else None

    def build(length_m: float) -> None:
        if concrete:
            plot.block(0, 0, (length_m, 0.3, height), concrete)
            plot.block(0, 0, (length_m, 0.6, 0.3 + FOOTING_M), concrete, -FOOTING_M)
            return
        plot.block(0, 0, (length_m, 0.06, 0.31), steel, height - 0.31)
        for z in (0.11, 0.31):
            plot.block(0, 0, (length_m, 0.16, 0.09), steel, height - z)
        for end in SIDES:
            plot.post(end * length_m / 4, 0.1, 0.11, height, steel)

    return build


def _hedge(plot: Assembly) -> Stretch:
    size = plot.rng.uniform(0.5, 1.6), plot.rng.uniform(0.6, 2.6)
    wildness = 0.0 if plot.chance(0.55) else plot.rng.uniform(0.1, 0.8)
    leaves = plants.foliage(plot, 0.025, 0.13 + 0.4 * wildness)
    return lambda length_m: plants.hedge(plot, length_m, size, leaves, wildness)


def _wall(plot: Assembly) -> Stretch:
    stone = plot.matt(labels.FENCE, relief_m=0.02)
    height = plot.log_uniform(0.4, 2.8)
    thickness, pier_m = plot.rng.uniform(0.15, 0.5), plot.rng.choice((0, 0.1, 0.5))

    def build(length_m: float) -> None:
        plot.block(0, 0, (length_m, thickness, height + FOOTING_M), stone, -FOOTING_M)
        if pier_m:
            plot.block(length_m / 2, 0, (0.45, thickness + 0.15, height + pier_m), stone)

    return build


def _fence(plot: Assembly) -> Stretch:
    """Boards, pickets, railings or wire mesh, and perhaps on a plinth."""
    uniform, kind = (
        plot.rng.uniform,
        plot.rng.choice(('boards', 'pickets', 'mesh', 'mesh', 'rails')),
    )
    height, plinth = uniform(0.8, 2.3), uniform(0.2, 0.7) * plot.chance(0.4)
    stone, post_m = plot.matt(labels.FENCE), plot.log_uniform(0.06, 0.4)
    frame = plot.any_finish(labels.FENCE)
    opacity = uniform(0.85, 1) if kind == 'boards' else uniform(0.08, 0.7)
    panel = frame._replace(material=frame.material._replace(opacity=opacity))
    pitch_m, cover = uniform(0.14, 0.3), uniform(0.25, 0.7)

    def build(length_m: float) -> None:
        if plinth:
            plot.block(0, 0, (length_m, 0.25, plinth + FOOTING_M), stone, -FOOTING_M)
        plot.block(length_m / 2, 0, (post_m, post_m, height + 0.1), stone if plinth else frame)
        for share in (0.3, 0.6, 0.92) if kind == 'rails' else (0.3, 0.92):
            plot.block(0, 0, (length_m, 0.05, 0.07), frame, share * height)
        if kind == 'pickets':
            for picket in range(int(length_m / pitch_m)):
                x = picket * pitch_m - length_m / 2
                plot.block(x, 0, (cover * pitch_m, 0.03, height), frame)
        elif kind != 'rails':
            plot.block(0, 0, (length_m, 0.03, height), panel)

    return build


def _fenced_hedge(plot: Assembly) -> Stretch:
    fence, hedge = _fence(plot), _hedge(plot)
    behind_m = plot.rng.uniform(0.2, 0.8)

    def build(length_m: float) -> None:
        fence(length_m)
        plot.shift(0, behind_m)
        hedge(length_m)

    return build


def _patchwork(plot: Assembly) -> Stretch:
    """Gates, hoardings and pieces of wall, each unlike the last."""
    return lambda length_m: plot.rng.choice((_wall, _fence, _fence))(plot)(length_m)


def _roof(house: Assembly, length_m: float, depth_m: float, eaves_m: float) -> None:
    tiles, overhang = house.matt(labels.BUILDING, 0.08, 0.5), house.rng.uniform(0.05, 0.6)
    if house.chance(0.4):
        house.block(0, 0, (length_m + overhang, depth_m + overhang, 0.2), tiles, eaves_m)
        return
    half_m = depth_m / 2 + overhang
    rise = half_m * math.tan(house.rng.uniform(0.25, 0.85))
    for side in SIDES:
        eaves, ridge = (0, side * half_m, eaves_m - 0.1), (0, 0, eaves_m + rise)
        house.rod(eaves, ridge, 0.18, tiles, length_m + 2 * overhang, BOX)
    for step in (0.25, 0.5, 0.75):  # the gables
        house.block(0, 0, (length_m, depth_m * (1 - step), rise * step), tiles, eaves_m)


def _annex(
    house: Assembly, x: float, side: int, depth_m: float, height_m: float, wall: Surface
) -> None:
    uniform, face_y = house.rng.uniform, side * depth_m / 2
    kind = house.rng.choice(('balcony', 'awning', 'bay', 'steps', 'pipe', 'door', 'door'))
    width, reach = uniform(1.5, 4), uniform(0.6, 1.5)
    if kind == 'balcony':
        house.block(x, face_y, (width, 2 * reach, 1.1), house.matt(wall.label), uniform(1.5, 3.5))
    elif kind == 'awning':
        house.block(x, face_y, (width, 2 * reach, 0.15), house.matt(wall.label), uniform(2.2, 3))
    elif kind == 'bay':
        house.block(x, face_y, (width, 2 * reach, uniform(2.4, height_m)), wall)
    elif kind == 'door':
        size = uniform(0.9, 3.5), uniform(0.04, 0.3), uniform(1.2, 2.8)
        house.block(x, face_y, size, house.any_finish(wall.label))
    elif kind == 'steps':
        for step in range(1, 6):
            house.block(x, face_y, (width, 3.4 - 0.56 * step, 0.17 * step), wall)
    else:
        house.post(x, face_y + side * 0.08, 0.12, height_m, house.metal(wall.label))
