import json

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.simulation.settings import SimulateSettings


def directions(points):
    return points / np.linalg.norm(points, axis=1)[:, None]


def test_a_mid360_fills_its_field_of_view_and_never_repeats():
    drive = sim.Drive(sim.room(10, 8), lidar=sim.Mid360())
    first, second = (directions(drive.sweep(index).points) for index in (0, 1))
    counts, edges = np.histogram(np.degrees(np.arcsin(first[:, 2])))
    assert edges[[0, -1]] == pytest.approx((-7, 52), abs=0.1)
    assert counts == pytest.approx([2000] * 10, rel=0.02)
    assert np.linalg.norm(first - second, axis=1).min() > 0.01


def test_a_depth_camera_sees_a_wall_as_an_even_grid():
    camera = sim.DepthCamera(noise_m=0)
    points = (
        sim.Drive(sim.Scene(None, [sim.box((3.5, 0, 0), (1, 20, 20))]), lidar=camera)
        .sweep(0)
        .points
    )
    grid = points.reshape(camera.columns, camera.beams, 3)
    assert grid[..., 0] == pytest.approx(3, abs=1e-4)
    assert grid[:, 0, 1] == pytest.approx(np.linspace(2.847, -2.847, camera.columns), abs=1e-3)


def test_options_win_over_the_defaults_of_a_scene():
    settings = SimulateSettings.suited(scene='rooms', sensor='depth', speed=2.0)
    assert (settings.speed, settings.height, settings.max_range) == (2, 0.4, 8)
    assert SimulateSettings.suited() == SimulateSettings()


@pytest.mark.parametrize('scene', ['rooms', 'warehouse'])
def test_the_nearest_person_of_an_indoor_drive_is_named(scene, tmp_path):
    bag, run = str(tmp_path / 'bag'), tmp_path / 'run'
    assert not main(['simulate', '--scene', scene, '--scans', '2', '--no-images', '--out', bag])
    assert not main(['detect', bag, '--out', str(run)])
    truth, found = (
        json.loads(path.read_text().splitlines()[-1])['objects']
        for path in (tmp_path / 'bag/truth.jsonl', run / 'objects.jsonl')
    )
    nearest = min((o['center'] for o in truth if o['counted']), key=np.linalg.norm)
    people = np.array([o['center'] for o in found if o['class'] == 'person'])
    assert np.linalg.norm(people - nearest, axis=1).min() < 0.3
    assert not json.loads((run / 'summary.json').read_text())['warnings']
