"""The footprint of a person, who has no flat faces and does not stand along the street."""

from __future__ import annotations

import cmath

import numpy as np

from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape._extent import extent_along
from lidar_fusion_nodes.fusion.shape._sight import width_seen
from lidar_fusion_nodes.fusion.shape.box import Interval
from lidar_fusion_nodes.geometry.arrays import Array

BODY_DEPTH_M = 0.05  # the middle of a body lies this far behind the mean of its visible surface
LIMB_MARGIN_M = 0.05  # hands and feet reach past the points
MAX_STRIDE_RATIO = 1.8  # a wider 2D box shows more than the person
MIN_ASPECT = 0.75  # width over length; the heading is too unsure for a slimmer box
EDGE_WEIGHT = 0.1  # of the 2D box's two sides in the heading, against all of the points


def person_footprint(
    points: Array, usual_size_m: tuple[float, float], frustum: Frustum
) -> tuple[float, Interval, Interval]:
    """The yaw, which follows the stride or the shoulders, and the intervals along and across it."""
    length_m, width_m = usual_size_m
    # Ground removal takes the feet, but the 2D box shows the whole stride.
    span_m = min(width_seen(frustum, *points[0].tolist()), MAX_STRIDE_RATIO * length_m)

    plan = points[:, 0].astype(float) + 1j * points[:, 1]  # vectors are complex numbers here
    mean = complex(plan.mean())
    sight = cmath.rect(1, cmath.phase(mean))
    offsets, edge = plan - mean, 1j * sight * span_m / 2
    # The principal axis, with squared distances so that limbs outweigh the trunk's many points.
    offsets, edge = offsets * np.abs(offsets), edge * abs(edge)
    yaw = cmath.phase(offsets @ offsets / len(plan) + EDGE_WEIGHT * edge * edge) / 2
    middle = (mean + BODY_DEPTH_M * sight) * cmath.rect(1, -yaw)

    along, across, _ = extent_along(points, yaw)
    length_m = max(length_m, span_m, along[1] - along[0] + 2 * LIMB_MARGIN_M)
    width_m = max(width_m, MIN_ASPECT * length_m)
    return yaw, _grown(along, middle.real, length_m), _grown(across, middle.imag, width_m)


def _grown(seen: Interval, middle: float, size_m: float) -> Interval:
    """An interval of at least this size that holds `seen`, centred nearest to `middle`."""
    low, high = seen
    size_m = max(size_m, high - low)
    start = min(max(middle - size_m / 2, high - size_m), low)
    return start, start + size_m
