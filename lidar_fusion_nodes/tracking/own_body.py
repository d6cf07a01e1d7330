"""Recognise the vehicle's own body: points that keep their place at the lidar while it travels.

A wall beside the road keeps its place too, but no sweep ever sees through where it stands.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking import _own_body
from lidar_fusion_nodes.tracking.evidence.sweep import FREE, ScanPoints, Sweep

REACH_M = 4.0  # from the lidar, along each axis
VOXEL_M = 0.1
MIN_STEP_M = 0.5  # between two looks: far enough for free space to show a change
MIN_STEP_S = 0.15  # spares work on a fast vehicle
LOOKS_KEPT, LOOKS_FOR_ADVICE = 10, 5
MIN_SEEN_SHARE, MIN_FREE_SHARE = 0.6, 0.2  # of the looks, for a voxel to ride with the lidar
MARGIN_M = 0.15  # round the riding voxels, for noise and for parts that return now and then
CORNER_MARGIN_M = 0.2  # a turned box sticks out past its points
_GRID_SHAPE = (round(2 * REACH_M / VOXEL_M) + 1,) * 3


@dataclass(frozen=True, eq=False)
class _Look:
    sweep: Sweep
    stamp_ns: int
    fixed_from_lidar: Array
    points: Array  # those that may be the body's


@dataclass(frozen=True, eq=False)
class OwnBody:
    """What the last looks round the lidar have shown. No method changes it."""

    last: _Look | None = None
    seen: tuple[Array, ...] = ()  # for each look, the voxels that held a point
    free: tuple[Array, ...] = ()  # and those whose place the look before or after saw through
    bounds: Array | None = None  # (2, 3): the low and the high corner, in the lidar's frame
    advised: Array | None = None  # the corners round all bounds that rested on enough looks

    def observed(
        self, points: ScanPoints, sweep: Sweep, stamp_ns: int, fixed_from_lidar: Array
    ) -> OwnBody:
        last, pose = self.last, np.array(fixed_from_lidar, float)
        if last is None or stamp_ns < last.stamp_ns:
            near = _own_body.near_points(points.obstacles, points.labels, REACH_M, np.zeros(3))
            return OwnBody(_Look(sweep, stamp_ns, pose, near), (_voxels(near),))
        if stamp_ns - last.stamp_ns < MIN_STEP_S * 1e9:
            return self
        now_from_last = invert(pose) @ last.fixed_from_lidar
        step = now_from_last[:3, 3]
        step_m = math.hypot(*step.tolist())
        if step_m < MIN_STEP_M:
            return self
        near = _own_body.near_points(points.obstacles, points.labels, REACH_M, step / step_m)
        arrived = near[last.sweep.verdicts(near, invert(now_from_last)) == FREE]
        departed = last.points[sweep.verdicts(last.points, now_from_last) == FREE]
        seen = (*self.seen, _voxels(near))[-LOOKS_KEPT:]
        free = (*self.free, _voxels(np.concatenate([arrived, departed])))[-LOOKS_KEPT:]
        bounds, advised = _riding_bounds(seen, free), self.advised
        if bounds is not None and len(seen) >= LOOKS_FOR_ADVICE:
            # Some parts show only now and then, and advice that left them out would come again.
            corners = bounds if advised is None else np.concatenate([advised, bounds])
            advised = np.array([corners.min(axis=0), corners.max(axis=0)])
        return OwnBody(_Look(sweep, stamp_ns, pose, near), seen, free, bounds, advised)

    def contains(self, points: Array) -> Array:
        """Which of the (N, 3) points lie on the body."""
        if self.bounds is None:
            return np.zeros(len(points), bool)
        return np.all((self.bounds[0] <= points) & (points <= self.bounds[1]), axis=1)

    def holds(self, boxes: Boxes) -> Array:
        """Which boxes lie on the body. Their lower corners do not count: they reach the ground."""
        if self.bounds is None:
            return np.zeros(len(boxes), bool)
        return _own_body.tops_within(boxes, self.bounds, CORNER_MARGIN_M, REACH_M)

    def advise(
        self, base_from_lidar: Array | None, body_m: tuple[float, ...], tally: Tally
    ) -> None:
        """Say which `filter.body_m` drops the body, as well as what `body_m` drops already."""
        if self.bounds is None or self.advised is None:
            return
        corners = np.array(list(product(*self.advised.T)))
        if base_from_lidar is not None:
            corners = apply(base_from_lidar, corners)
        corners = np.concatenate([corners, np.reshape(body_m, (3, -1)).T])
        box = np.c_[np.floor(10 * corners.min(axis=0)), np.ceil(10 * corners.max(axis=0))] / 10
        sides = ','.join(map(str, (box.ravel() + 0.0).tolist()))  # one word, for --set
        tally.add(
            'scans_with_own_body',
            warning="some points ride with the lidar, and seem to be the vehicle's own body: to "
            f'drop them, set filter.body_m to [{sides}]',
            is_update=True,
        )


def _voxels(points: Array) -> Array:
    indices = np.rint((points + REACH_M) / VOXEL_M).astype(np.intp)
    return _repeated(np.ravel_multi_index(tuple(indices.T), _GRID_SHAPE), 1)


def _repeated(values: Array, times: int) -> Array:
    """The values that occur so many times or more. np.unique takes several times as long."""
    ordered = np.sort(values)
    later = ordered[times - 1 :]
    found = later[later == ordered[: len(later)]]
    return np.concatenate([found[:1], found[1:][found[1:] != found[:-1]]])


def _in_share_of(looks: tuple[Array, ...], share: float) -> Array:
    return _repeated(np.concatenate(looks), math.ceil(share * len(looks)))


def _riding_bounds(seen: tuple[Array, ...], free: tuple[Array, ...]) -> Array | None:
    often = _in_share_of(seen, MIN_SEEN_SHARE), _in_share_of(free, MIN_FREE_SHARE)
    riding = _repeated(np.concatenate(often), len(often))
    if not len(riding):
        return None
    places = np.transpose(np.unravel_index(riding, _GRID_SHAPE)) * VOXEL_M - REACH_M
    return np.array([places.min(axis=0) - MARGIN_M, places.max(axis=0) + MARGIN_M])
