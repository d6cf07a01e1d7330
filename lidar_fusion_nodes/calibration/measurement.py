"""The board's plane and edges in a whole scan, measured where a transform says it is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.calibration.board import Board
from lidar_fusion_nodes.calibration.patches import MIN_POINTS
from lidar_fusion_nodes.calibration.planes import Plane, likeliest_plane, trimmed_plane
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, invert

DEPTH_M = 0.15  # searched either side of the expected plane: half the way to a wall behind
MAX_TURN = math.radians(15)
MIN_AHEAD_M = 0.05  # along the normal; other rays meet the plane far off, or never
# Shares of the pattern's half-size.
INNER_SHARE = 0.95  # beyond it, a return may be mixed with the background's
MIN_SPREAD_SHARE = 0.1  # points with a smaller standard deviation are one line
STRIP_SHARE = 0.9  # of an edge is measured, which keeps clear of the corners
THIRDS = np.array([-0.3, 0.3])  # where that strip is divided
# Shares of the plate's size.
STAND_SHARE = 0.1  # hits that reach this much farther in one third are on a stand
ENDLESS_SHARE = 0.8  # hits this far from the middle show a larger surface
MIN_SIZE_SHARE = 0.95
SIZE_QUANTILE = 0.45  # the median is infinite where the board stands against the sky


@dataclass(frozen=True, eq=False)
class Measurement:
    """All in the lidar's frame."""

    points: Array  # on the pattern, clear of the edges, where a beam's return is mixed
    plane: Plane
    center: Array  # of the points
    arms: Array  # (2, 3) their principal axes in the plane, each one standard deviation long
    noise_m: float  # of a point, across the plane
    lidar_from_board: Array  # as expected, but laid onto the plane
    # (2, 2, 2): by the board's axis and by its low or high side, how far from the middle the last
    # ray hit the board and the first passed it. Infinite where none came back.
    edges_m: Array


def measure_board(scan: Array, lidar_from_board: Array, board: Board) -> Measurement | None:
    """None where the scan has no such plane, or only one line of it."""
    half = np.minimum(board.pattern_m, board.plate_m) / 2
    local = apply(invert(lidar_from_board), scan)
    near = scan[(np.abs(local) < (*half, DEPTH_M)).all(1)]
    if len(near) < MIN_POINTS or not (plane := likeliest_plane(near, np.random.default_rng(0))):
        return None
    plane, reach_m = trimmed_plane(near, plane)
    if plane.normal @ lidar_from_board[:3, 2] < math.cos(MAX_TURN):
        return None

    # From here on, rays are chosen by their direction, so that range noise selects nothing.
    laid = _laid_on(plane, lidar_from_board)
    scan = scan[scan @ plane.normal > MIN_AHEAD_M]
    places = apply(invert(laid), plane.along_rays(scan))[:, :2]
    inside = (np.abs(places) < INNER_SHARE * half).all(1)
    plane, reach_m = trimmed_plane(scan[inside], plane)
    heights = plane.heights(scan)
    points = scan[inside & (np.abs(heights) < reach_m)]
    if len(points) < max(MIN_POINTS, (inside & (heights > reach_m)).sum()):
        return None  # most rays go through it
    flat = plane.along_rays(points)
    variances, axes = np.linalg.eigh(np.cov(flat.T))
    if variances[1] < (MIN_SPREAD_SHARE * half.min()) ** 2:
        return None

    unhidden = heights > -reach_m
    edges = _edges(places[unhidden], heights[unhidden] < reach_m, half, board.plate_m)
    arms = (axes * np.sqrt(np.abs(variances))).T[1:]
    noise_m = float(plane.heights(points).std())
    return Measurement(points, plane, flat.mean(0), arms, noise_m, laid, edges)


def _laid_on(plane: Plane, pose: Array) -> Array:
    y = np.cross(plane.normal, pose[:3, 0])
    y /= np.linalg.norm(y)
    laid = np.eye(4)
    laid[:3, :3] = np.c_[np.cross(y, plane.normal), y, plane.normal]
    laid[:3, 3] = pose[:3, 3] - plane.heights(pose[:3, 3]) * plane.normal
    return laid


def _edges(places: Array, hit: Array, half: Array, plate_m: Array) -> Array:
    """Each edge is the cut that best parts hits from misses, so a stand or a hand is outvoted."""
    edges = np.empty((2, 2, 2))
    for axis, side in np.ndindex(2, 2):
        outward = places[:, axis] * (2 * side - 1)
        strip = np.abs(places[:, 1 - axis]) < STRIP_SHARE * half[1 - axis]
        rays = np.flatnonzero(strip & (outward > 0) & (outward < plate_m[axis]))
        rays = rays[np.argsort(outward[rays])]
        cut = np.r_[0, np.cumsum(np.where(hit[rays], 1, -1))].argmax()
        edges[axis, side] = np.r_[0, outward[rays], np.inf][cut : cut + 2]
        # Against the sky there are no misses to vote. A stand shows in one third of the side only.
        hits = rays[:cut][hit[rays[:cut]]]
        third = np.digitize(places[hits, 1 - axis], THIRDS * half[1 - axis])
        supported = np.median([outward[hits[third == i]].max(initial=0) for i in range(3)])
        if edges[axis, side, 0] - supported > STAND_SHARE * plate_m[axis]:
            edges[axis, side, 0] = supported
        if cut == len(rays) and supported > ENDLESS_SHARE * plate_m[axis]:
            edges[axis, side, 0] = 0
    return edges


def plate_size(measurements: list[Measurement], board: Board) -> Array:
    """The size that the lidar sees: between the widths of the hits and of the misses."""
    bounds = np.array([m.edges_m.sum(1) for m in measurements]).transpose(1, 0, 2).reshape(2, -1)
    size = np.sort(bounds)[:, int(SIZE_QUANTILE * (bounds.shape[1] - 1))]
    return np.maximum(size, MIN_SIZE_SHARE * np.minimum(board.pattern_m, board.plate_m))


def plate_middle(measurement: Measurement, size_m: Array) -> tuple[Array, Array]:
    """The middle of the plate, and (2,) how well its edges fix that along the board's axes."""
    low, high = measurement.edges_m[:, 0], measurement.edges_m[:, 1]
    least = np.maximum(high[:, 0] - size_m / 2, size_m / 2 - low[:, 1])
    most = np.minimum(high[:, 1] - size_m / 2, size_m / 2 - low[:, 0])
    middle = apply(measurement.lidar_from_board, np.r_[(least + most) / 2, 0])
    # Bounds that cross mean that something else was taken for an edge.
    return middle, np.where(most > least, (most - least) / math.sqrt(12), (least - most) / 2)
