"""A simulated drive whose camera is triggered at another moment than the scans are stamped."""

import numpy as np

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    COMPRESSED_IMAGE,
    DETECTIONS_2D,
    TF,
)
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.simulation.camera import MountedCamera, looking

MS = 10**6


def street(yaw_deg=-90, layout='ouster', distortion=True, speed_mps=15):
    """Past cars parked on both sides. The sweep crosses the right side 75 ms after its start."""
    cars = [sim.car(sim.Motion(x, y)) for x in range(-2, 45, 8) for y in (-8, 8)]
    lidar = sim.Lidar.preset(32, columns=600, layout=layout, distortion=distortion)
    camera = MountedCamera(base_from_camera=looking(np.radians(yaw_deg)))
    scene = sim.Scene(sim.Ground(), actors=cars)
    return sim.Drive(scene, sim.Motion(speed_mps=speed_mps), lidar, camera)


def write_timed(path, drive, scans, taken_ms, stamped_ms=None, topic='/points', images=False):
    """Images are taken `taken_ms` after each scan's stamp, and stamped `stamped_ms` after it."""
    stamped_ns = (taken_ms if stamped_ms is None else stamped_ms) * MS
    start_ns = drive.stamp_ns(-2)
    mountings = [
        Link('base_link', 'lidar', start_ns, drive.lidar.base_from_lidar),
        Link('base_link', 'camera_optical', start_ns, drive.camera.base_from_camera),
    ]
    sent = [(start_ns, '/tf_static', TF, Header(start_ns, ''), mountings)]
    for step in range(-10, 5 * (scans + 2)):
        stamp_ns = drive.start_ns + 20 * MS * step
        link = Link('odom', 'base_link', stamp_ns, drive.world_from_base(0.02 * step))
        sent.append((stamp_ns, '/tf', TF, Header(stamp_ns, ''), [link]))
    for index in range(-1, scans):
        stamp_ns = drive.stamp_ns(index)
        image, log_ns = Header(stamp_ns + stamped_ns, 'camera_optical'), stamp_ns + taken_ms * MS
        found = drive.detections(index + 1, drive.sightings(index + taken_ms / 100))
        sent.append((log_ns, '/camera/camera_info', CAMERA_INFO, image, drive.camera.model))
        if images:  # each has the number of its scan as its shade
            size = drive.camera.model.height, drive.camera.model.width, 3
            shade = np.full(size, 20 * (index + 1), np.uint8)
            sent.append((log_ns, '/camera/image/compressed', COMPRESSED_IMAGE, image, shade))
        else:
            sent.append((log_ns + 40 * MS, '/camera/detections', DETECTIONS_2D, image, found))
        if index >= 0:
            cloud = drive.sweep(index).cloud
            sent.append((stamp_ns + 101 * MS, topic, CLOUD, Header(stamp_ns, 'lidar'), cloud))
    with BagWriter(path) as bag:
        for log_ns, name, codec, header, value in sorted(sent, key=lambda message: message[0]):
            bag.write(name, codec, log_ns, codec.encode(header, value), name == '/tf_static')
    return path


def misplacement_m(drive, view, index, taken_ms, points_ms):
    """How far the view is from the true one, for points measured `points_ms` after the stamp."""
    time_s = drive.time_s(index)
    camera = drive.world_from_base(time_s + taken_ms / 1e3) @ drive.camera.base_from_camera
    lidar = drive.world_from_base(time_s + points_ms / 1e3) @ drive.lidar.base_from_lidar
    return np.linalg.norm((view.camera_from_lidar - np.linalg.inv(camera) @ lidar)[:3, 3])
