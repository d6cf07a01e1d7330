import json
from random import Random

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.semantics.training.labels import any_of
from lidar_fusion_nodes.simulation.things import people, vehicles
from lidar_fusion_nodes.simulation.varied.sweeps import any_lidar, training_scans

SPARSE = sim.Lidar(32, (-25, 15), 360, noise_m=0, min_range_m=0.01)


@pytest.mark.parametrize(
    ('build', 'least', 'most'),
    [
        (vehicles.any_car, (3.1, 1.6, 1.3), (6.5, 2.4, 2.8)),
        (vehicles.any_truck, (5, 1.9, 2.2), (11.3, 2.8, 4.1)),
        (vehicles.any_bus, (8, 2.3, 2.7), (13.2, 2.7, 3.6)),
        (people.any_person, (0.2, 0.3, 0.5), (1.3, 1.0, 2.15)),
        (lambda *given: people.any_cycle(*given, ridden=True), (1.6, 0.5, 1.4), (2, 1.1, 2.1)),
        (lambda *given: people.any_cycle(*given, False, True), (1.6, 0.5, 1), (2.3, 0.8, 1.5)),
    ],
)
def test_road_users_have_real_sizes_and_stand_in_their_boxes(build, least, most):
    rng = Random(0)
    actors = [build(sim.Motion(8, 0, 0.5), rng) for _ in range(40)]
    sizes = np.array([actor.size for actor in actors])
    assert (sizes >= least).all() and (sizes <= most).all() and sizes[:, 2].std() > 0.03
    for actor in actors[:5]:
        sweep = sim.Drive(sim.Scene(actors=[actor]), lidar=SPARSE).sweep()
        offsets = sweep.points[sweep.instances == 1] - sweep.objects.boxes.center[0]
        along = offsets @ sim.Motion(yaw=0.5).poses(0, None)[:3, :3]
        assert len(along) and (np.abs(along) <= np.array(actor.size) / 2 + 1e-3).all()


@pytest.mark.parametrize(
    ('scene', 'length_m', 'speed_mps', 'half_width_m'),
    [(sim.town_scene, 40, 8.0, 0.9), (sim.hall_scene, 8, 0.8, 0.3)],
)
def test_the_way_is_clear_to_the_end(scene, length_m, speed_mps, half_width_m):
    lidar = sim.Lidar(8, (-10, 10), 90, noise_m=0, min_range_m=0.01)
    lidar.base_from_lidar[2, 3] = 0.8
    for seed in range(8):
        drive = sim.Drive(scene(length_m, seed), sim.Motion(speed_mps=speed_mps), lidar)
        for index in np.linspace(0, 10 * length_m / speed_mps, 6).astype(int):
            assert np.hypot(*drive.sweep(index).points.T[:2]).min() > half_width_m, (seed, index)


def test_training_scans_hold_every_class_and_depend_on_their_seed_alone():
    scans = list(training_scans([5, 6]))
    counts = np.bincount(np.concatenate([scan.classes for scan in scans]), minlength=128)
    assert counts[0] == 0 and all(counts[any_of(each)] > 30 for each in PointClass)
    again = next(training_scans([6]))
    assert np.array_equal(again.points, scans[3].points)
    assert np.array_equal(again.intensity, scans[3].intensity)


def test_the_lidars_differ():
    rng = Random(0)
    lidars = [any_lidar(rng) for _ in range(200)]
    heights = [lidar.base_from_lidar[2, 3] for lidar in lidars]
    assert {16, 32, 64, 128} <= {lidar.beams for lidar in lidars}
    assert any(isinstance(lidar, sim.Mid360) for lidar in lidars)
    assert 0.3 <= min(heights) < 0.45 and 2.1 < max(heights) <= 2.2


@pytest.mark.parametrize(('scene', 'name'), [('town', 'car'), ('hall', 'person')])
def test_detect_names_what_the_camera_sees_there(tmp_path, scene, name):
    bag, run = tmp_path / 'bag', tmp_path / 'run'
    options = '--scene', scene, '--scans', '1', '--seed', '5', '--no-images'
    assert main(['simulate', '--out', str(bag), *options]) == 0
    assert main(['detect', str(bag), '--out', str(run)]) == 0
    truth = json.loads((bag / 'truth.jsonl').read_text())['objects']
    result = json.loads((run / 'objects.jsonl').read_text())['objects']
    wanted = [thing['center'] for thing in truth if thing['counted'] and thing['class'] == name]
    found = np.array([thing['center'] for thing in result if thing['class'] == name])
    gaps_m = [np.linalg.norm(found - center, axis=1).min() for center in wanted]
    assert wanted and np.median(gaps_m) < 1
