import numpy as np
import pytest
from map_truth import mapped, precision_and_recall

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.transforms import rigid, rotation_of
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, UNKNOWN
from lidar_fusion_nodes.mapping.settings import MapSettings

TILTED = rigid(rotation_of((0.03, 0.09, 0.5, 0.86)), (1, 0, 1.9))


def driven(scene, speed_mps=5.0, scans=12, step=2, beams=32, **lidar):
    sensor = sim.Lidar.preset(beams, **{'columns': 1024} | lidar)
    drive = sim.Drive(scene, sim.Motion(speed_mps=speed_mps), sensor)
    return drive, [drive.sweep(step * index) for index in range(scans)]


def area(x, y):
    return np.mgrid[x[0] : x[1] : 0.1, y[0] : y[1] : 0.1].reshape(2, -1).T


STREETS = {  # seed, beams, speed, scans, scans apart, the floor of both scores
    '64 beams': (10, 64, 12, 30, 1, 0.95),
    '32 beams': (11, 32, 12, 30, 1, 0.95),
    '16 beams': (13, 16, 12, 30, 1, 0.93),
    'at rest': (15, 32, 0, 30, 1, 0.93),
    'tilted': (12, 32, 12, 20, 4, 0.95),
    'no heights': (16, 32, 12, 20, 4, 0.95),
}


@pytest.mark.parametrize('name', STREETS)
def test_a_street_with_traffic(name):
    seed, beams, speed_mps, scans, step, floor = STREETS[name]
    scene = sim.road_scene(seed=seed, traffic_mps=speed_mps or 5)
    mounting = {'base_from_lidar': TILTED} if name == 'tilted' else {}
    drive, sweeps = driven(scene, speed_mps, scans, step, beams, columns=1800, **mounting)
    occupancy = mapped(sweeps, heights=name != 'no heights').occupancy()
    scores = precision_and_recall(occupancy, drive, sweeps, MapSettings())
    print(f'{name}: precision {scores[0]:.3f}, recall {scores[1]:.3f}')
    assert min(scores) >= floor
    assert (occupancy.at([sweep.world_from_lidar[:3, 3] for sweep in sweeps]) == FREE).all()


@pytest.mark.parametrize(('traffic', 'least_precision'), [(False, 0.98), (True, 0.96)])
def test_counting_heights_in_a_street(traffic, least_precision):
    scene = sim.road_scene(seed=14, traffic_mps=12)
    actors = [actor for actor in scene.actors if traffic or not actor.motion.speed_mps]
    scans, step = (30, 1) if traffic else (15, 5)
    drive, sweeps = driven(sim.Scene(scene.ground, scene.solids, actors), 12, scans, step, 64)
    settings = MapSettings(method='count')
    scores = precision_and_recall(mapped(sweeps, settings).occupancy(), drive, sweeps, settings)
    print(f'precision {scores[0]:.3f}, recall {scores[1]:.3f}')
    assert scores[0] >= least_precision and scores[1] >= 0.75


@pytest.mark.parametrize('speed_mps', [0, 4])
@pytest.mark.parametrize(
    'actor',
    [
        sim.car(sim.Motion(16, -4, np.pi / 2, 8)),
        sim.car(sim.Motion(0, 3.5, 0, 9)),
        sim.car(sim.Motion(15, -3.5, np.pi, 12)),
        sim.pedestrian(sim.Motion(13, -1, np.pi / 2, 1.5)),
    ],
    ids=['crossing', 'overtaking', 'oncoming', 'walking'],
)
def test_rays_erase_the_trail_of_a_mover_that_was_mapped(actor, speed_mps):
    drive, sweeps = driven(sim.Scene(actors=[actor]), speed_mps, 22, 1)
    assert mapped(sweeps[:1]).occupancy().centers(OCCUPIED).size
    marked = mapped(sweeps, MapSettings(remove_moving=False)).occupancy().centers(OCCUPIED)
    distances = np.linalg.norm(marked - actor.motion.position(drive.time_s(21)), axis=1)
    assert (distances < actor.size[0] + 0.6).all()


@pytest.mark.parametrize('method', ['log_odds', 'count'])
@pytest.mark.parametrize(
    'actor',
    [sim.car(sim.Motion(0, 3.5, 0, 9)), sim.pedestrian(sim.Motion(13, -1, np.pi / 2, 1.5))],
    ids=['overtaking', 'walking'],
)
def test_a_mover_marks_nothing_from_its_first_scan_on(actor, method):
    parked = sim.car(sim.Motion(12, -6))
    _, sweeps = driven(sim.Scene(actors=[actor, parked]), 4, 8, 1)
    marked = mapped(sweeps, MapSettings(method=method)).occupancy().centers(OCCUPIED)
    assert len(marked) > 10 and (np.abs(marked - (12, -6)) < (2.4, 1.2)).all()


def test_what_a_mover_hides_stays_unknown():
    wall, lorry = (
        sim.box((30, 0, 10), (1, 40, 20)),
        sim.truck(sim.Motion(12, 0, 0, 3), (8, 2.5, 1.9)),
    )
    _, sweeps = driven(sim.Scene(solids=[wall], actors=[lorry]), 0, 8, 1)
    occupancy = mapped(sweeps).occupancy()
    assert not (occupancy.at(area((6, 20), (-1, 1))) == OCCUPIED).any()
    assert (occupancy.at(area((20, 28), (-1, 1))) == UNKNOWN).all()


@pytest.mark.parametrize('method', ['log_odds', 'count'])
@pytest.mark.parametrize('heights', [True, False])
def test_a_slope_and_a_crown_are_free_and_the_far_side_of_a_wall_unknown(method, heights):
    solids = [
        sim.cylinder((6, 6, 0), 0.2, 4),
        sim.sphere((6, 6, 5), 2.2),
        sim.box((5, -8, 1.5), (40, 0.4, 6)),
    ]
    _, sweeps = driven(sim.Scene(sim.Ground(along=[(12, 0), (42, 3.6)]), solids))
    occupancy = mapped(sweeps, MapSettings(method=method), heights).occupancy()
    assert (occupancy.at(area((10, 35), (-3, 3))) == FREE).all()
    assert (occupancy.at(area((4, 8), (4, 5.4))) == FREE).all()
    assert (occupancy.at(area((5.7, 6.3), (5.7, 6.3))) == OCCUPIED).any()
    assert (occupancy.at([(x, -7.81) for x in range(0, 12)]) == OCCUPIED).all()
    assert (occupancy.at(area((0, 12), (-20, -8.5))) == UNKNOWN).all()


@pytest.mark.parametrize(('vehicle_height_m', 'state'), [(2.0, FREE), (3.5, OCCUPIED)])
def test_a_bridge_blocks_only_a_tall_vehicle(vehicle_height_m, state):
    _, sweeps = driven(sim.Scene(solids=[sim.box((20.55, 0, 3.3), (1, 12, 1))]), scans=6)
    occupancy = mapped(sweeps, MapSettings(vehicle_height_m=vehicle_height_m)).occupancy()
    assert (occupancy.at([(20.1, y) for y in range(-4, 5)]) == state).all()


def test_low_thin_and_hanging_things_outlast_the_rays_that_miss_them():
    things = {
        (8, 2.1): sim.box((8, 2.1, 0.25), (0.5, 0.5, 0.5)),
        (10.1, -3.1): sim.cylinder((10.1, -3.1, 0), 0.05, 2),
        (14.1, 4): sim.box((14.1, 4, 1.1), (0.1, 3, 0.2)),
    }
    _, sweeps = driven(sim.Scene(solids=list(things.values())), 8, 80, 1, 16)
    marked = mapped(sweeps).occupancy().centers(OCCUPIED)
    assert all(np.linalg.norm(marked - place, axis=1).min() < 0.4 for place in things)


def test_a_lidar_with_fewer_columns_than_sectors_leaves_no_spokes():
    _, sweeps = driven(sim.Scene(), scans=1, columns=300)
    assert (mapped(sweeps).occupancy().at(area((-20, 20), (-20, 20))) == FREE).all()
