"""The launch, parameter, RViz and DDS files, held to the nodes as they really are."""

import re
from xml.etree import ElementTree

import pytest
import yaml
from conftest import ROOT

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN
from lidar_fusion_nodes.nodes.runtime.environment import use_large_cloud_profile

LAUNCH = ElementTree.parse(ROOT / 'launch/fusion.launch.xml').getroot()
OURS = [node for node in LAUNCH.iter('node') if node.get('pkg') == 'lidar_fusion_nodes']
RVIZ = yaml.safe_load((ROOT / 'config/fusion.rviz').read_text())['Visualization Manager']
DISPLAYS = {
    'PointCloud2': 'sensor_msgs/msg/PointCloud2',
    'MarkerArray': 'visualization_msgs/msg/MarkerArray',
    'Map': 'nav_msgs/msg/OccupancyGrid',
}


def test_every_node_is_an_executable_and_is_respawned():
    files = {path.stem for path in (ROOT / 'lidar_fusion_nodes/nodes').glob('[a-z]*.py')}
    listed = set(re.findall(r"^    '(\w+)',$", (ROOT / 'setup.py').read_text(), re.MULTILINE))
    launched = {node.get('exec') for node in OURS}
    assert set(CHAIN) <= launched <= listed <= files
    assert {node.get('respawn') for node in OURS} == {'true'}


def test_launch_arguments_are_used_and_variables_are_defined():
    text = (ROOT / 'launch/fusion.launch.xml').read_text()
    used = set(re.findall(r'\$\(var (\w+)\)', text))
    assert used == {e.get('name') for e in LAUNCH if e.tag in ('arg', 'let')} - {
        e.get('name') for e in LAUNCH.iter('let') if ':' in e.get('name')
    }
    for name in re.findall(r'\$\(var config\)/(\w+\.\w+)', text):
        assert (ROOT / 'config' / name).is_file()


def test_the_files_name_real_topics_and_parameters(ros):
    names = {node.get('exec') for node in OURS} - {'overlay'}  # which needs message_filters
    file = '--params-file', ROOT / 'config/fusion.yaml'
    for name in names:
        ros.start(name, *file, parameters={'concatenate.topics': ['left']})
    ros.wait(lambda: all(map(ros.diagnostics, names)), 'every node')
    assert not any('dropped/parameters_unknown' in ros.diagnostics(name) for name in names)

    def topics(query, name):
        return {topic.lstrip('/'): types[0] for topic, types in query(name, '/')}

    published = {}
    for node in OURS:
        if (name := node.get('exec')) in names:
            published |= topics(ros.node.get_publisher_names_and_types_by_node, name)
            inputs = {
                key.split('/')[1] for key in ros.diagnostics(name) if key.startswith('input/')
            }
            assert {remap.get('from') for remap in node.iter('remap')} <= inputs, name
    chained = {
        let.get('value') for let in LAUNCH.iter('let') if let.get('value').startswith('points')
    }
    assert chained <= set(published)

    namespace = next(LAUNCH.iter('push-ros-namespace')).get('namespace')
    for display in RVIZ['Displays']:
        if display['Name'] == 'Camera overlay':  # its node is not among these
            continue
        topic = display['Topic']['Value'].removeprefix(f'/{namespace}/')
        assert published[topic] == DISPLAYS[display['Class'].rpartition('/')[2]]
    given = {parameter.get('name') for parameter in LAUNCH.iter('set_parameter')}
    assert given - set(Settings().all_specs()) == {'use_sim_time'}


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
