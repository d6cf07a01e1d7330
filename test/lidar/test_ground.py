import numpy as np
import pytest
from scenes import ground_f1, mounted, one_car, sweep_of

from lidar_fusion_nodes import segment_ground
from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.split import DROPPED, GROUND, OBSTACLE

METHODS = ('grid', 'ransac', 'pca', 'normals')
every_method = pytest.mark.parametrize(
    'settings', [GroundSettings(m) for m in METHODS], ids=METHODS
)


@every_method
@pytest.mark.parametrize(
    ('beams', 'mounting'),
    [(64, mounted()), (16, mounted(1.0)), (32, mounted(0.4, 20)), (32, mounted(3.0, -14, 14))],
)
def test_no_height_tilt_or_beam_count_is_needed(settings, beams, mounting):
    sweep = sweep_of(sim.road_scene(30, slope=0), beams, base_from_lidar=mounting)
    least = 0.93 if settings.method in ('ransac', 'pca') else 0.96  # one plane misses kerbs
    assert ground_f1(segment_ground(sweep.points, settings), sweep.is_ground) > least


@every_method
def test_point_order_does_not_matter(settings):
    points = sweep_of(sim.road_scene(30)).points
    order = np.random.default_rng(0).permutation(len(points))
    assert np.array_equal(
        segment_ground(points, settings)[order], segment_ground(points[order], settings)
    )


@pytest.mark.parametrize('method', ['grid', 'normals'])
@pytest.mark.parametrize('rise_m', [2.4, -1.2])
def test_a_ramp_is_ground_and_a_car_on_it_is_not(method, rise_m):
    ground = sim.Ground.street(along=[(8, 0), (28, rise_m)])
    sweep = sweep_of(sim.Scene(ground, [], [sim.car(sim.Motion(16, 2))]), 64)
    found = segment_ground(sweep.points, GroundSettings(method))
    assert found[sweep.is_ground & (sweep.points[:, 0] > 10)].mean() > 0.95
    assert found[sweep.instances > 0].mean() < 0.06


@every_method
def test_a_ceiling_with_more_points_than_the_floor_is_not_ground(settings):
    room = sim.Scene(sim.Ground(), [sim.box((0, 0, 1), (30, 20, 3))])
    sweep = sweep_of(room, elevation_deg=(-20, 45))
    found, ceiling = segment_ground(sweep.points, settings), sweep.points[:, 2] > 0.7
    assert ceiling.sum() > sweep.is_ground.sum()
    assert not found[ceiling].any()
    assert found[sweep.is_ground].mean() > 0.98


def test_the_road_under_a_bridge_is_ground_and_the_bridge_box_leaves_it_free():
    sweep = sweep_of(sim.Scene(sim.Ground(), [sim.box((22, 0, 5), (8, 30, 1))]))
    result = LidarStages().run(sweep.points)
    assert np.array_equal(result.split.kind == GROUND, sweep.is_ground)
    assert (result.boxes.center[:, 2] - result.boxes.size[:, 2] / 2).min() > 2


def test_reflections_under_the_road_do_not_sink_it():
    _, sweep = one_car()
    ghosts = np.random.default_rng(0).normal((6, -1, -3.5), (0.4, 0.4, 0.2), (60, 3))
    found = segment_ground(np.r_[sweep.points, ghosts])[:-60]
    assert found[sweep.is_ground].mean() > 0.995


def test_a_low_obstacle_is_kept():
    sweep = sweep_of(sim.Scene(sim.Ground(), [sim.box((7, 0, 0.16), (0.5, 0.5, 0.32))]), 64)
    boxes = LidarStages().run(sweep.points).boxes
    assert len(boxes) == 1
    assert boxes.center[0] == pytest.approx((7, 0, 0.16 - 1.73), abs=0.25)


@pytest.mark.parametrize('mounting', [mounted(roll_deg=180), mounted(pitch_deg=90)])
def test_any_mounting_works_through_a_base_frame(mounting):
    _, sweep = one_car()
    turned = apply(invert(mounting) @ mounted(), sweep.points)
    upright, result = LidarStages().run(sweep.points), LidarStages().run(turned, mounting)
    assert np.mean(result.split.kind == upright.split.kind) > 0.999
    assert np.allclose(result.split.up, mounting[2, :3], atol=0.01)
    assert np.allclose(*(np.sort(r.boxes.size, axis=0) for r in (result, upright)), atol=0.15)


def test_boxes_stand_upright_for_a_tilted_lidar_with_no_tf():
    mounting = mounted(1.0, 18)
    sweep = sweep_of(one_car()[0].scene, 64, base_from_lidar=mounting, elevation_deg=(-20, 30))
    boxes = LidarStages().run(sweep.points).boxes
    assert np.allclose(boxes.up, mounting[2, :3], atol=0.01)
    assert np.allclose(boxes.size[boxes.size[:, 0].argmax()], (4.2, 1.8, 1.5), atol=0.3)


def test_a_cloud_in_the_base_frame_works():
    _, sweep = one_car()
    assert ground_f1(segment_ground(sweep.points + np.array([1, 0, 1.73])), sweep.is_ground) > 0.99


def test_a_scan_with_no_ground_says_so():
    stages = LidarStages()
    wall = np.random.default_rng(0).uniform((5, -5, -1), (5, 5, 3), (500, 3))
    assert (stages.split(wall).kind == OBSTACLE).all()
    assert 'base_frame' in stages.tally.warnings['scans_without_ground']


def test_invalid_points_are_dropped_and_change_nothing():
    _, sweep = one_car()
    bad = np.array([[np.nan, 0, 0], [1, np.inf, 0], [0, 0, 0], [1e30, 0, 0]])
    stages = LidarStages()
    kind = stages.split(np.r_[bad, sweep.points]).kind
    assert (kind[:4] == DROPPED).all()
    assert stages.tally.counts['points_invalid'] == 4
    assert np.array_equal(kind[4:], stages.split(sweep.points).kind)


def test_extra_columns_other_types_and_the_input_are_left_alone():
    _, sweep = one_car()
    wide = np.c_[sweep.points, np.ones((len(sweep.points), 2))]
    before = wide.copy()
    assert np.array_equal(segment_ground(np.asfortranarray(wide)), segment_ground(sweep.points))
    assert np.array_equal(wide, before)


@pytest.mark.parametrize('points', [np.zeros((5, 2)), np.zeros(3), [['a', 'b', 'c']]])
def test_what_is_no_point_array_is_refused(points):
    with pytest.raises(InputError, match='N, 3 or more'):
        segment_ground(points)


def test_only_an_upside_down_lidar_is_called_so(data):
    for path in data.glob('*/**/velodyne/*.bin'):
        points, upright, flipped = (
            np.fromfile(path, 'f4').reshape(-1, 4),
            LidarStages(),
            LidarStages(),
        )
        upright.split(points), flipped.split(points * np.float32([1, -1, -1, 1]))
        assert not upright.tally.warnings, path
        assert 'upside down' in flipped.tally.warnings['scans_upside_down'], path
