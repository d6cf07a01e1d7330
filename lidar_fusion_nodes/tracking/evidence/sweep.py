"""What is kept of a scan's points: where its rays ended, and a few points of each cluster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.evidence import _range_image, _samples

# What a sweep says of a place. OPEN: nothing was met there, but no rays passed on every side.
# DOUBTFUL: free, unless the pose is off by twice TRAVEL_ERROR.
# PIERCED: open, and a ray went right through it, as where there is only sky above.
VERDICTS = HIDDEN, OCCUPIED, FREE, OPEN, DOUBTFUL, PIERCED = range(6)
ALONG_RAY_M = 0.25  # a return this near a place is its own surface: roughness and the pose's error
ACROSS_RAY_M = 0.1  # the pose's error alone
TRAVEL_ERROR = 0.04  # of the way between two scans: what odometry and the lack of deskewing add
CLUSTER_SAMPLES = 24  # enough to tell a tenth of a cluster from none of it
SAMPLED_SHARE = 1 / 64  # on top of those, so that a bus's ends and a named part have some too
BOX_MARGIN_M = 0.05  # a box's outermost points lie on its faces


@dataclass(frozen=True, eq=False)
class ScanPoints:
    """A scan's points, in the frame of its boxes. The lidar is taken to be at the origin."""

    obstacles: Array  # (M, 3)
    labels: Array  # (M,): the cluster of each, or -1
    ground: Array | None = None  # (N, 3). Rays that end on it show the open road to be free
    is_ground: Array | None = None  # (N,) bool, if `ground` holds other points too

    def __post_init__(self) -> None:
        arrays = {
            'obstacle points': (self.obstacles, (len(self.obstacles), 3)),
            'cluster labels': (self.labels, (len(self.obstacles),)),
        }
        if self.ground is not None:
            arrays['ground points'] = self.ground, (len(self.ground), 3)
            if self.is_ground is not None:
                arrays['marks of the ground'] = self.is_ground, (len(self.ground),)
        for what, (values, shape) in arrays.items():
            if np.shape(values) != shape:
                raise InputError(
                    f'cannot track: the {what} must have shape {shape}, not {np.shape(values)}'
                )


@dataclass(eq=False)
class Sweep:
    samples: Array  # (S, 3) float32, cluster by cluster
    starts: Array  # where each cluster's samples start, and where the last one's end
    _rays: ScanPoints | Array  # the points, until they are drawn as an image

    @classmethod
    def of(cls, points: ScanPoints, draws_later: bool = False) -> Sweep:
        """One that `draws_later` reads the points again when it is first asked for its `image`."""
        rays = points if draws_later else _drawn(points)  # first, as it brings them into the cache
        obstacles = np.require(points.obstacles, np.float32, 'A')
        labels = np.require(points.labels, np.int32, ['C', 'A'])
        clusters = int(labels.max(initial=-1)) + 1
        if clusters > len(labels):  # another clustering's numbers may be of any size
            numbers, dense = np.unique(labels, return_inverse=True)
            labels, clusters = np.where(labels < 0, -1, dense).astype(np.int32), len(numbers)
        samples = _samples.draw_samples(obstacles, labels, clusters, CLUSTER_SAMPLES, SAMPLED_SHARE)
        return cls(*samples, rays)

    def image(self) -> Array:
        """See _range_image.pyx."""
        if isinstance(self._rays, ScanPoints):
            self._rays = _drawn(self._rays)
        return self._rays

    def verdicts(self, places: Array, sweep_from_places: Array) -> Array:
        """One of VERDICTS for each of the (P, 3) `places`."""
        margins = ALONG_RAY_M, ACROSS_RAY_M, TRAVEL_ERROR
        places, motion = _floats(places), _floats(sweep_from_places)
        return _range_image.look_up(self.image(), places, motion, *margins)

    def owners(self, boxes: Boxes) -> Array:
        """The smallest box that holds each sample, or NO_BOX. A wall's may hold a car's too."""
        length, width, height = boxes.size.T / 2 + BOX_MARGIN_M
        by_size = (length * width * height).argsort(kind='stable')
        arrays = boxes.center, boxes.rotations(), boxes.size
        return _samples.find_owners(self.samples, self.starts, *arrays, by_size, BOX_MARGIN_M)


def _drawn(points: ScanPoints) -> Array:
    image, marks = _range_image.blank(), points.is_ground
    _range_image.draw(image, np.require(points.obstacles, np.float32, 'A'), None, False)
    if points.ground is not None:
        chosen = None if marks is None else np.ascontiguousarray(marks, bool).view(np.uint8)
        _range_image.draw(image, np.require(points.ground, np.float32, 'A'), chosen, True)
    return image


def _floats(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)
