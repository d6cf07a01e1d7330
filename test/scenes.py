"""Small scenes that many tests share."""

from dataclasses import replace
from functools import cache

import numpy as np

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.records.header import Header

START_NS = 1_700_000_000 * 10**9
MS = 10**6


def mounted(height_m=1.7, pitch_deg=0.0, roll_deg=0.0):
    (cp, cr), (sp, sr) = (f(np.radians([pitch_deg, roll_deg])) for f in (np.cos, np.sin))
    pitch, roll = [[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]], [[1, 0, 0], [0, cr, -sr], [0, sr, cr]]
    return rigid(np.array(pitch) @ roll, (0, 0, height_m))


def sweep_of(scene, beams=32, **lidar):
    return sim.Drive(scene, sim.Motion(), sim.Lidar.preset(beams, columns=900, **lidar)).sweep(0)


@cache
def one_car(layout='xyzi'):
    """A drive that stands still behind a parked car and beside a pole, and its first sweep."""
    scene = sim.Scene(
        sim.Ground(), [sim.cylinder((2, -6, 0), 0.15, 3)], [sim.car(sim.Motion(11, 2, yaw=0.4))]
    )
    drive = sim.Drive(scene, sim.Motion(), sim.Lidar.preset(32, columns=600, layout=layout))
    return drive, drive.sweep(0)


def low_car():
    """A car that one beam meets so low that it passes for the road, and its sure detection."""
    scene = sim.Scene(actors=[sim.car(sim.Motion(37, 14, yaw=-0.5))])
    drive = sim.Drive(scene, lidar=sim.Lidar.preset(16, base_from_lidar=mounted(0.85)))
    return drive, replace(drive.detections(0), scores=np.array([0.97]))


def header(index=0, frame='lidar', offset_ms=0):
    return Header(START_NS + (100 * index + offset_ms) * MS, frame)


def camera_link(drive, frame='camera_optical'):
    return Link('lidar', frame, 0, invert(drive.camera_from_lidar))


def ground_f1(found, truth):
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())


def same_partition(a, b):
    pairs = len(np.unique(np.c_[a, b], axis=0))
    return pairs == len(np.unique(a)) == len(np.unique(b)) and np.array_equal(a < 0, b < 0)
