"""The file that `calibrate` writes, given to `detect` as docs/calibration.md says."""

import json

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.calibration import write_camera
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.simulation.camera import MountedCamera, looking
from lidar_fusion_nodes.simulation.checkerboard import Studio

MATRIX = np.array([[420.0, 0, 484], [0, 421, 297], [0, 0, 1]])
FISHEYE = Camera(960, 600, MATRIX, np.array([-0.03, 0.01, 0, 0]), 'equidistant')
STUDIO = Studio(3, FISHEYE, upright=True, distance_m=(1.3, 2.6))
PLACES = {'car': (9, 9), 'person': (6, -7)}  # far off the axis, where the lens matters most


@pytest.fixture(scope='module')
def extrinsics(tmp_path_factory):
    folder = tmp_path_factory.mktemp('poses')
    STUDIO.write(folder, 6)
    write_camera(folder / 'camera.yaml', FISHEYE)
    options = ['--board', '7x5', '--square', '0.1', '--camera', str(folder / 'camera.yaml')]
    assert main(['calibrate', str(folder), *options, '--out', str(folder / 'result')]) == 0
    return folder / 'result/extrinsics.yaml'


def write_street(folder):
    """A scan and its raw-image detections from the studio's rig. Returns `base_from_lidar`."""
    actors = [sim.car(sim.Motion(*PLACES['car'])), sim.pedestrian(sim.Motion(*PLACES['person']))]
    camera = MountedCamera(FISHEYE, looking(), rectified=False)
    drive = sim.Drive(sim.Scene(actors=actors), sim.Motion(), sim.Lidar.preset(32), camera)
    found = drive.detections()
    points = apply(drive.lidar.base_from_lidar, drive.sweep().points[:, :3])
    base_from_lidar = camera.base_from_camera @ STUDIO.camera_from_lidar
    for name in ('velodyne', 'detections_2d'):
        (folder / name).mkdir(parents=True)
    np.save(folder / 'velodyne/000000.npy', apply(invert(base_from_lidar), points))
    lines = (
        f'{name} 0 0 0 {" ".join(map(str, rectangle))} 0 0 0 0 0 0 0 0.9\n'
        for name, rectangle in zip(found.names, found.rectangles, strict=True)
    )
    (folder / 'detections_2d/000000.txt').write_text(''.join(lines))
    return base_from_lidar


def test_it_names_objects_in_a_raw_fisheye_image(extrinsics, tmp_path):
    base_from_lidar = write_street(tmp_path / 'in')

    def named(rectified):
        settings = [f'camera.calibration_file={extrinsics}', f'camera.rectified={rectified}']
        options = [word for setting in settings for word in ('--set', setting)]
        assert main(['detect', str(tmp_path / 'in'), '--out', str(tmp_path / 'out'), *options]) == 0
        objects = json.loads((tmp_path / 'out/objects.jsonl').read_text())['objects']
        return {o['class']: apply(base_from_lidar, np.array(o['center']))[:2] for o in objects}

    found = named('false')
    for name, place in PLACES.items():
        assert found[name] == pytest.approx(place, abs=0.3)
    assert 'person' not in named('true')
