"""Ceilings, and rooms too small to show their floor."""

import numpy as np
import pytest
from scenes import mounted

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import DROPPED, GROUND, OBSTACLE
from lidar_fusion_nodes.simulation.indoor.scenes import room, warehouse_scene
from lidar_fusion_nodes.simulation.indoor.sensors import DepthCamera, Mid360

SENSORS = {
    'mid360': Mid360(),
    'mid360 high': Mid360(base_from_lidar=mounted(0.8)),
    'mid360 tilted': Mid360(base_from_lidar=mounted(0.6, 20)),
    'wide': sim.Lidar(64, (-45, 45), 512, min_range_m=0.3, base_from_lidar=mounted(1.0)),
    'depth': DepthCamera(),
}


def seen(scene, lidar):
    """A sweep, and each point's height above the floor."""
    sweep, mounting = sim.Drive(scene, sim.Motion(yaw=0.2), lidar).sweep(0), lidar.base_from_lidar
    return sweep, sweep.points @ mounting[2, :3] + mounting[2, 3]


@pytest.mark.parametrize('knows_base', [False, True])
@pytest.mark.parametrize('lidar', SENSORS.values(), ids=SENSORS)
def test_a_low_ceiling_is_dropped_and_does_not_join_a_head(lidar, knows_base):
    sweep, z = seen(room(10, 8, 2.15, actors=[sim.pedestrian(sim.Motion(3, 0.5), 1.9)]), lidar)
    stages = LidarStages()
    result = stages.run(sweep.points, lidar.base_from_lidar if knows_base else None)
    kind, person = result.split.kind, sweep.instances > 0
    assert np.mean(kind[z > 2.12] == DROPPED) > 0.999
    assert stages.tally.counts['points_on_ceiling'] == result.split.ceiling.sum()
    assert not np.any(kind[person] == DROPPED)
    label = np.bincount(result.labels[person[kind == OBSTACLE]] + 1).argmax() - 1
    assert result.boxes.size[label] == pytest.approx((0.5, 0.4, 1.9), abs=0.3)
    assert not stages.tally.warnings


@pytest.mark.parametrize('lidar', [Mid360(), sim.Lidar.preset(16, base_from_lidar=mounted(0.5))])
def test_an_empty_hall_gives_few_boxes(lidar):
    assert 4 <= len(LidarStages().run(seen(room(30, 20, 3), lidar)[0].points).boxes) <= 12


def test_a_floor_that_is_out_of_view_is_taken_from_the_base_frame():
    lidar = SENSORS['mid360 high']
    sweep, z = seen(room(5, 4, 2.5), lidar)
    split = LidarStages().split(sweep.points, lidar.base_from_lidar)
    assert not np.any(split.kind == GROUND)
    assert split.above_ground == pytest.approx(z[split.kind == OBSTACLE], abs=0.05)


@pytest.mark.parametrize('size', [(4, 3, 2.4), (5, 4, 2.5)])
def test_the_ceiling_shows_a_tilted_lidar_which_way_is_up(size):
    mounting = mounted(1.2, 10)
    sweep, _ = seen(room(*size), Mid360(base_from_lidar=mounting))
    assert LidarStages().split(sweep.points).up == pytest.approx(mounting[2, :3], abs=0.02)


@pytest.mark.parametrize('knows_base', [False, True])
@pytest.mark.parametrize(('beams', 'size'), [(16, (6, 5)), (16, (12, 9)), (32, (4, 3))])
def test_a_beam_on_the_walls_is_neither_a_mirror_nor_the_floor(beams, size, knows_base):
    lidar = sim.Lidar.preset(beams, columns=900, min_range_m=0.3, base_from_lidar=mounted(1.73))
    sweep, z = seen(room(*size, actors=[sim.pedestrian(sim.Motion(1.4, 0.6))]), lidar)
    split = LidarStages().split(sweep.points, lidar.base_from_lidar if knows_base else None)
    assert split.up == (0, 0, 1)
    assert np.mean(split.kind[(z > 0.3) & (z < 1.8)] == OBSTACLE) > 0.95
    if knows_base:
        assert np.median(split.above_ground - z[split.kind == OBSTACLE]) == pytest.approx(
            0, abs=0.1
        )


def test_a_warehouse_is_not_called_upside_down():
    stages = LidarStages()
    stages.split(seen(warehouse_scene(), SENSORS['mid360 high'])[0].points)
    assert stages.tally.counts['points_on_ceiling'] > 1000
    assert not stages.tally.warnings


def test_both_sides_of_a_pitched_roof_are_dropped():
    roof = [sim.box((0, 0, 4.6), (30, 30, 0.1), mounted(roll_deg=d)[:3, :3]) for d in (-15, 15)]
    sweep, z = seen(room(16, 12, 6, roof), Mid360())
    assert np.mean(LidarStages().split(sweep.points).kind[z > 3.3] == DROPPED) > 0.9


def test_the_highest_beam_on_the_walls_is_no_ceiling():
    walls = [sim.box((0, 0, 4), (16, 16, 10))]
    sweep, _ = seen(sim.Scene(solids=walls), sim.Lidar.preset(16, base_from_lidar=mounted(0.5)))
    assert LidarStages().split(sweep.points).ceiling is None


def test_the_ceiling_can_be_kept():
    sweep, z = seen(room(10, 8), Mid360())
    split = LidarStages(ground=GroundSettings(drop_ceiling=False)).split(sweep.points)
    assert (split.kind[z > 2.6] == OBSTACLE).all()
