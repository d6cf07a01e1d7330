"""Bags that hold more than one robot's sensors: our own old outputs, and other robots."""

import pytest
from named_topics import OUTPUTS, ROBOT, SENSORS, under, write_bag

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages as m
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.offline.bag_topics import find_topics


def bag_of(folder, topics):
    return Bag(write_bag(folder / 'bag', topics))


@pytest.mark.parametrize('namespace', ['/lidar_fusion', '/front', '/robot/lidar_fusion', ''])
def test_our_old_outputs_are_no_input(tmp_path, namespace, capsys):
    outputs = under(namespace, OUTPUTS)
    with bag_of(tmp_path, SENSORS | outputs) as bag:
        assert bag.own_outputs() == set(outputs)
        topics = find_topics(bag, Settings())
        assert bag.cloud_topic(f'{namespace}/ground') == f'{namespace}/ground'
    assert topics.cloud == '/points'
    assert [(c.detections, c.image) for c in topics.cameras.values()] == [
        ('/cam/detections', '/cam/image')
    ]
    main(['inspect', str(tmp_path / 'bag')])
    assert 'cloud_topic:=/points' in capsys.readouterr().out


def test_the_clouds_of_another_ground_filter_are_not_ours(tmp_path):
    topics = dict.fromkeys(['/points', '/filter/ground', '/filter/obstacles'], m.CLOUD)
    with bag_of(tmp_path, topics) as bag, pytest.raises(InputError, match='several cloud topics'):
        bag.cloud_topic()


def test_a_cloud_of_ours_is_used_if_there_is_no_other(tmp_path):
    with bag_of(tmp_path, {'/lidar_fusion/points_merged': m.CLOUD}) as bag:
        assert bag.cloud_topic() == '/lidar_fusion/points_merged'


@pytest.mark.parametrize(
    ('own', 'other'), [('/r2', '/r1'), ('/r10', '/r1'), ('', '/r'), ('/r', '')]
)
def test_each_robot_keeps_its_own_tf_odometry_and_cameras(tmp_path, own, other):
    with bag_of(tmp_path, under(own, ROBOT) | under(other, ROBOT)) as bag:
        topics = find_topics(bag, Settings(), f'{own}/points')
    assert topics.tf == [f'{own}/tf', f'{own}/tf_static']
    assert topics.odometry == f'{own}/odom'
    assert [camera.detections for camera in topics.cameras.values()] == [f'{own}/cam/detections']


@pytest.mark.parametrize(
    ('cloud', 'recorded', 'used'),
    [
        ('/points', ['/a200/tf', '/a200/tf_static'], ['/a200/tf', '/a200/tf_static']),
        ('/r1/points', ['/r1/tf', '/r2/tf', '/tf', '/tf_static'], ['/r1/tf', '/tf_static']),
        ('/points', ['/model/car/tf', '/tf_static'], ['/model/car/tf', '/tf_static']),
    ],
)
def test_tf_is_found_outside_the_clouds_namespace(tmp_path, cloud, recorded, used):
    with bag_of(tmp_path, {cloud: m.CLOUD} | dict.fromkeys(recorded, m.TF)) as bag:
        assert find_topics(bag, Settings()).tf == used
