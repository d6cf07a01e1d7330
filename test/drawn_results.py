"""Results made from simulated truth, so that tests of pictures do not rest on the pipeline."""

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE, LidarResult, Split
from lidar_fusion_nodes.records.view import View

DRIVE = sim.Drive(
    sim.Scene(actors=[sim.car(sim.Motion(12, 3, 0.3, 6)), sim.pedestrian(sim.Motion(9, -4))]),
    sim.Motion(speed_mps=4),
    sim.Lidar.preset(32, columns=720),
    sim.MountedCamera(sim.pinhole(320, 120)),
)


def true_result(drive=DRIVE, index=0, **scan_changes):
    sweep = drive.sweep(index)
    view = View('camera', drive.camera.model, drive.camera_from_lidar, drive.detections(index))
    scan = Scan(
        f'{index:06}', sweep.cloud, sweep.stamp_ns, 'lidar', [view], {'camera': drive.image(index)},
        'odom', sweep.world_from_lidar,
    )  # fmt: skip
    obstacles = sweep.points[~sweep.is_ground]
    kind = np.where(sweep.is_ground, GROUND, OBSTACLE).astype(np.uint8)
    split = Split(kind, obstacles, np.ones(len(obstacles), np.float32), drive.lidar.up)
    lidar = LidarResult(
        split, sweep.instances[~sweep.is_ground].astype('i4') - 1, sweep.objects.boxes
    )
    return ScanResult(replace(scan, **scan_changes), lidar, sweep.objects, {'ground': 0.002})


def empty_result():
    split = Split(np.zeros(0, np.uint8), np.zeros((0, 3), np.float32), np.zeros(0), Z_UP)
    lidar = LidarResult(split, np.zeros(0, np.int32), Boxes.empty())
    scan = Scan('empty', np.zeros(0, sim.LAYOUTS['xyzi'].dtype))
    return ScanResult(scan, lidar, Objects.unnamed(Boxes.empty()), {})


def pixels_of(picture, rgb):
    """(N, 2) columns and rows of the pixels of about that colour."""
    return np.argwhere(np.abs(picture[..., ::-1].astype(int) - rgb).max(axis=2) < 30)[:, ::-1]
