"""The programs that people use today, each as a function from points to a ground mask."""

import cv2
import linefit
import numpy as np
import open3d
import pypatchworkpp

from lidar_fusion_nodes.geometry.arrays import Array


def _cloud(points: Array) -> open3d.geometry.PointCloud:
    xyz = np.ascontiguousarray(points[:, :3], float)
    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(xyz))


def _mask(count: int, indices: Array) -> Array:
    mask = np.zeros(count, bool)
    mask[indices] = True
    return mask


class Patchwork:
    def __init__(self, sensor_height_m: float = 1.723) -> None:
        parameters = pypatchworkpp.Parameters()
        parameters.sensor_height = sensor_height_m
        self._filter = pypatchworkpp.patchworkpp(parameters)

    def __call__(self, points: Array) -> Array:
        self._filter.estimateGround(points)
        return _mask(len(points), self._filter.getGroundIndices())


class Linefit:
    def __init__(self) -> None:
        self._filter = linefit.ground_seg()

    def __call__(self, points: Array) -> Array:
        return np.array(self._filter.run(points[:, :3]), bool)


def open3d_plane(points: Array) -> Array:
    open3d.utility.random.seed(0)
    return _mask(len(points), _cloud(points).segment_plane(0.2, 3, 100)[1])


def open3d_boxes(obstacles: Array) -> tuple[Array, Array]:
    """DBSCAN at 0.5 m on 0.1 m voxels, then minimum rectangles. Returns voxels and their labels."""
    voxels = _cloud(obstacles).voxel_down_sample(0.1)
    centers, labels = np.asarray(voxels.points), np.array(voxels.cluster_dbscan(0.5, 5))
    order = np.argsort(labels)
    starts = np.searchsorted(labels[order], np.arange(labels.max() + 1))
    for group in np.split(centers[order, :2].astype(np.float32), starts)[1:]:
        cv2.minAreaRect(group)
    return centers, labels
