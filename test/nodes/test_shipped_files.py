"""The launch, parameter, RViz and DDS files, held to the nodes as they really are."""

import re

import pytest
import yaml
from conftest import ROOT
from scenes import header, one_car

from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, ODOMETRY, TWIST_STAMPED
from lidar_fusion_nodes.formats.own_topics import NAMESPACE, own_outputs
from lidar_fusion_nodes.launching.plan import make_plan
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN
from lidar_fusion_nodes.nodes.runtime.environment import use_large_cloud_profile

EVERYTHING = {
    'road': 'true',
    'deskew': 'true',
    'mapping': 'true',
    'overlay': 'true',
    'lidars': '[/left]',
}
RVIZ = yaml.safe_load((ROOT / 'config/fusion.rviz').read_text())['Visualization Manager']
DISPLAYS = {
    'PointCloud2': 'sensor_msgs/msg/PointCloud2',
    'MarkerArray': 'visualization_msgs/msg/MarkerArray',
    'LaserScan': 'sensor_msgs/msg/LaserScan',
    'Map': 'nav_msgs/msg/OccupancyGrid',
}


def test_every_node_is_an_executable(tmp_path):
    files = {path.stem for path in (ROOT / 'lidar_fusion_nodes/nodes').glob('[a-z]*.py')}
    listed = set(re.findall(r"^    '(\w+)',$", (ROOT / 'setup.py').read_text(), re.MULTILINE))
    nodes = make_plan(EVERYTHING | {'detector': 'true'}, tmp_path).nodes
    launched = {node.executable for node in nodes}
    assert set(CHAIN) <= launched <= listed <= files


def test_the_planned_nodes_connect_and_feed_rviz(ros, tmp_path):
    """Started as the launch file starts them, but for the overlay, which needs message_filters."""
    given = EVERYTHING | {'overlay': 'false', 'namespace': '/'}
    nodes = make_plan(given | {'params_file': str(ROOT / 'config/fusion.yaml')}, tmp_path).nodes
    for node in nodes:
        rules = {'__node': node.name} | node.remaps
        remaps = (word for rule in rules.items() for word in ('-r', ':='.join(rule)))
        ros.start(node.executable, '--params-file', node.parameter_file, *remaps)
    names = [node.name for node in nodes]
    tracks, lidar = ros.listen('tracks', OBJECTS), ros.publisher('/left', CLOUD)
    ros.publisher('/odom', ODOMETRY), ros.publisher('/twist', TWIST_STAMPED)
    ros.connected(*names)
    lidar.send(header(), one_car()[1].cloud)
    ros.wait(lambda: tracks, 'the scan to pass every node')
    assert not any('dropped/parameters_unknown' in ros.diagnostics(name) for name in names)

    published = {
        topic: types[0]
        for name in names
        for topic, types in ros.node.get_publisher_names_and_types_by_node(name, '/')
    }
    for display in RVIZ['Displays']:
        topic = display['Topic']['Value'].removeprefix(NAMESPACE)
        if not topic.endswith('/overlay'):
            assert published[topic] == DISPLAYS[display['Class'].rpartition('/')[2]]
    shared = {'/tf_static', '/diagnostics', '/rosout', '/parameter_events'}
    assert own_outputs(published) == set(published) - shared


@pytest.mark.parametrize(
    ('given', 'variable', 'file'),
    [
        ({}, 'FASTDDS', 'fastdds.xml'),
        ({'ROS_DISTRO': 'humble', 'ROS_LOCALHOST_ONLY': '1'}, 'FASTRTPS', 'fastdds_localhost.xml'),
        ({'FASTRTPS_DEFAULT_PROFILES_FILE': 'mine.xml'}, 'FASTRTPS', 'mine.xml'),
    ],
)
def test_the_dds_profile_gives_way_to_the_users(given, variable, file):
    environment = dict(given)
    use_large_cloud_profile(environment)
    profiles = {k: v.rpartition('/')[2] for k, v in environment.items() if 'PROFILES' in k}
    assert profiles == {f'{variable}_DEFAULT_PROFILES_FILE': file}
