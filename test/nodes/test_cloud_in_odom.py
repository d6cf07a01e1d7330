"""A cloud that is given in `odom`, as lidar odometry publishes it, live and from a bag."""

import json

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, OBJECTS, TF
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.records.header import Header

CAR = (303, 62, 3.75)  # far from the origin, higher, and ahead of a vehicle that heads along +y
DRIVE = sim.Drive(
    sim.Scene(sim.Ground(along=[(0, 3)]), actors=[sim.car(sim.Motion(*CAR[:2], 1.3))]),
    sim.Motion(300, 48, np.pi / 2, 5),
    sim.Lidar.preset(32, columns=900),
)


def mountings(lidar_frame):
    return [
        Link('base_link', lidar_frame, 0, DRIVE.lidar.base_from_lidar),
        Link('base_link', 'camera_optical', 0, DRIVE.camera.base_from_camera),
    ]


def scan(index):
    """The header, the vehicle's pose and the cloud."""
    sweep = DRIVE.sweep(index)
    pose = Link('odom', 'base_link', sweep.stamp_ns, DRIVE.world_from_base(DRIVE.time_s(index)))
    points = np.r_[apply(sweep.world_from_lidar, sweep.points), np.zeros((5, 3))]
    return Header(sweep.stamp_ns, 'odom'), [pose], make_cloud(points)


def detect(folder, lidar_frame, *options):
    with BagWriter(folder / 'bag') as bag:

        def write(topic, codec, header, value, **how):
            bag.write(topic, codec, header.stamp_ns, codec.encode(header, value), **how)

        write('/tf_static', TF, scan(0)[0], mountings(lidar_frame), latched=True)
        for index in range(5):
            header, pose, cloud = scan(index)
            camera = Header(header.stamp_ns, 'camera_optical')
            write('/tf', TF, header, pose)
            write('/camera/camera_info', CAMERA_INFO, camera, DRIVE.camera.model)
            write('/points', CLOUD, header, cloud)
            write('/camera/detections', DETECTIONS_2D, camera, DRIVE.detections(index))
    assert not main(['detect', str(folder / 'bag'), '--out', str(folder / 'run'), *options])
    lines = (folder / 'run/objects.jsonl').read_text().splitlines()
    summary = json.loads((folder / 'run/summary.json').read_text())
    return [json.loads(line)['objects'] for line in lines], summary


@pytest.mark.parametrize('lidar_frame', ['velodyne', 'unnamed_sensor'])
def test_a_parked_car_is_named_and_tracked_in_the_clouds_frame(tmp_path, lidar_frame):
    scans, summary = detect(tmp_path, lidar_frame, '--set', 'base_frame=base_link')
    cars = [o for objects in scans for o in objects if o['class'] == 'car']
    assert len(cars) == 5
    assert len({car['id'] for car in cars}) == 1
    assert cars[-1]['center'] == pytest.approx(CAR, abs=0.4)
    assert np.sin(cars[-1]['yaw'] - 1.3) == pytest.approx(0, abs=0.1)
    assert np.linalg.norm(cars[-1]['velocity']) < 0.5
    assert summary['dropped']['points_invalid'] == 25
    assert not summary['warnings']


def test_without_a_base_frame_a_warning_asks_for_one(tmp_path):
    assert 'set base_frame' in str(detect(tmp_path, 'velodyne')[1]['warnings'])


def test_the_nodes_publish_in_the_lidars_frame(ros):
    parameters = {'cameras': [''], 'base_frame': 'base_link'}
    host = ros.host('pipeline', *PARTS, parameters=parameters)
    objects, lidar = ros.listen('objects', OBJECTS), ros.publisher('points', CLOUD)
    header, pose, cloud = scan(0)
    ros.publisher('/tf_static', TF, latched=True).send(header, mountings('velodyne'))
    ros.publisher('/tf', TF).send(header, pose)
    ros.connected('pipeline')
    ros.wait(lambda: host.poses().fixed_frame('velodyne', '') == 'odom')
    lidar.send(header, cloud)
    ros.wait(lambda: objects)
    ((published, found),) = objects
    assert published.frame == 'velodyne'
    in_odom = apply(DRIVE.sweep(0).world_from_lidar, found.boxes.center)
    assert np.linalg.norm(in_odom - CAR, axis=1).min() < 2.1  # only its back is seen
