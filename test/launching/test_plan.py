"""The launch file's decisions, with no launch system."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml
from bag_variants import write_sqlite
from conftest import ROOT
from named_topics import OUTPUTS, ROBOT, SENSORS, under, write_bag

from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages as m
from lidar_fusion_nodes.formats.bags.ros1_file import MAGIC
from lidar_fusion_nodes.formats.parameters import read_parameters
from lidar_fusion_nodes.launching.arguments import ARGUMENTS
from lidar_fusion_nodes.launching.plan import make_plan
from lidar_fusion_nodes.launching.respawn import RespawnRule

CHAIN = ['ground_removal', 'clustering', 'box_fitting', 'time_synchronizer', 'hldf']


@pytest.fixture
def plan(tmp_path):
    """`topics` become a bag, and `sections` a parameter file."""

    def make(topics=None, sections=None, outer='/', **arguments):
        if topics is not None:
            arguments['bag'] = str(write_bag(tmp_path / 'my bag', topics))
        if sections:
            document = {name: {'ros__parameters': values} for name, values in sections.items()}
            arguments['params_file'] = str(tmp_path / 'mine.yaml')
            (tmp_path / 'mine.yaml').write_text(yaml.dump(document))
        return make_plan(arguments, tmp_path, outer)

    return make


def node(plan, name):
    (found,) = (node for node in plan.nodes if node.name == name)
    return found


def parameters(plan, name='hldf'):
    return read_parameters(node(plan, name).parameter_file, ())


def test_the_decisions_load_neither_launch_nor_rclpy():
    code = 'import sys, lidar_fusion_nodes.launching.plan; print(*sys.modules)'
    loaded = set(subprocess.check_output([sys.executable, '-c', code], text=True).split())
    assert 'yaml' in loaded
    assert not loaded & {'launch', 'launch_ros', 'rclpy', 'rosbags', 'mcap', 'rich'}


def test_the_xml_file_has_the_same_arguments_and_never_starts_the_overlay_unasked():
    launch = ElementTree.parse(ROOT / 'launch/fusion.launch.xml').getroot()
    defaults = {name: argument.default for name, argument in ARGUMENTS.items()}
    declared = {arg.get('name'): arg.get('default') for arg in launch.findall('arg')}
    assert declared == defaults | {'overlay': 'false'}
    assert launch[-1].get('file') == '$(dirname)/fusion.launch.py'
    page = (ROOT / 'docs/vehicle.md').read_text('utf-8')
    assert [name for name in ARGUMENTS if f'`{name}`' not in page] == []


def test_with_no_argument_the_chain_listens_on_the_usual_topics(plan):
    made = plan()
    assert [node.name for node in made.nodes] == [*CHAIN, 'tracker', 'markers']
    assert made.nodes[0].remaps == {'points': '/points'}
    assert parameters(made) == {'camera_namespace': '/', 'use_sim_time': False}
    assert (made.namespace, made.notes, made.rviz, made.player) == ('/lidar_fusion', [], None, [])
    assert plan(params_file=str(ROOT / 'config/fusion.yaml')).notes == []


def test_switches_add_and_remove_nodes(plan):
    made = plan(single_process='True', tracking='0', mapping='true', overlay='1', deskew='true')
    assert [n.name for n in made.nodes] == ['deskew', 'pipeline', 'occupancy_mapper', 'overlay']
    assert made.nodes[0].remaps == {'points': '/points', 'odom': '/odom', 'twist': '/twist'}
    assert made.nodes[1].remaps == {'points': 'points_deskewed', 'odom': '/odom'}
    assert parameters(made, 'pipeline')['tracking.enabled'] is False


@pytest.mark.parametrize(
    ('text', 'names'),
    [('[front, "rear"]', ['front', 'rear']), ('on', ['on']), ("['']", ['']), ('[]', [''])],
)
def test_cameras_are_read_as_people_type_them_and_win_over_the_file(plan, text, names):
    made = plan(sections={'/**': {'cameras': ['old']}}, cameras=text)
    assert parameters(made)['cameras'] == names


def test_each_lidar_is_deskewed_before_the_merge(plan):
    sections = {'/**/deskew': {'deskew.period_s': 0.2}, '/**/deskew_1': {'deskew.period_s': 0.05}}
    made = plan(sections=sections, lidars='[/left, /right]', deskew='true')
    deskews = [node(made, f'deskew_{index}') for index in range(2)]
    assert [deskew.remaps['points'] for deskew in deskews] == ['/left', '/right']
    merged = parameters(made, 'concatenate')['concatenate.topics']
    assert merged == [deskew.remaps['points_deskewed'] for deskew in deskews]
    assert len(set(merged)) == 2
    assert node(made, 'ground_removal').remaps == {'points': 'points_merged'}
    assert [parameters(made, d.name)['deskew.period_s'] for d in deskews] == [0.2, 0.05]


def test_two_instances_share_no_name_and_each_has_its_own_view(plan):
    sections = {'/a/**': {'cameras': ['front']}, '/robot/b/**': {'cameras': ['rear', 'front']}}
    frames = set()
    for outer, namespace, full, camera in (
        ('/', 'a', '/a', 'front'),
        ('/robot', 'b', '/robot/b', 'rear'),
    ):
        options = {'rviz': 'true', 'overlay': 'true', 'tf_namespace': 'a200'}
        made = plan(sections=sections, outer=outer, namespace=namespace, **options)
        with open(made.rviz.arguments[1]) as file:
            view = yaml.safe_load(file)['Visualization Manager']
        shown = {display['Topic']['Value']: display['Enabled'] for display in view['Displays']}
        assert made.namespace == full and all(topic.startswith(f'{full}/') for topic in shown)
        assert shown[f'{full}/{camera}/overlay'] and not shown[f'{full}/map']
        assert view['Global Options']['Fixed Frame'] == parameters(made, 'markers')['view_frame']
        frames.add(view['Global Options']['Fixed Frame'])
        for process in (*made.nodes, made.rviz):
            assert process.remaps['/tf'] == '/a200/tf'
            assert process.remaps['/tf_static'] == '/a200/tf_static'
    assert len(frames) == 2


@pytest.mark.parametrize(
    ('topics', 'use_sim_time', 'follows'),
    [(None, '', False), (None, 'true', True), ({'/points': m.CLOUD}, '', False)],
)
def test_rviz_follows_only_the_clock_of_another_player(plan, topics, use_sim_time, follows):
    """Ours stops at the bag's end, and RViz would then keep every cloud that still comes."""
    made = plan(topics, rviz='true', use_sim_time=use_sim_time)
    assert read_parameters(made.rviz.parameter_file, ()) == {'use_sim_time': follows}


def test_a_bag_needs_no_other_argument(plan):
    topics = {
        '/r1/os/points': m.CLOUD,
        '/r1/tf': m.TF,
        '/r1/tf_static': m.TF,
        '/r1/gnss/speed': m.TWIST_WITH_COVARIANCE_STAMPED,
        '/r1/yolo/found': m.DETECTIONS_2D,
        '/r1/zed/camera_info': m.CAMERA_INFO,
        '/r1/zed/image_raw/compressed': m.COMPRESSED_IMAGE,
    }
    made = plan(topics, rviz='true', deskew='true')
    assert node(made, 'deskew').remaps == {
        'points': '/r1/os/points',
        'odom': '/odom',
        'twist_with_covariance': '/r1/gnss/speed',
        '/tf': '/r1/tf',
        '/tf_static': '/r1/tf_static',
    }
    assert parameters(made, 'overlay') == {
        'camera_namespace': '/',
        'use_sim_time': True,
        'cameras': ['camera'],
        'camera.detections_topic': '/r1/yolo/found',
        'camera.info_topic': '/r1/zed/camera_info',
        'camera.image_topic': '/r1/zed/image_raw',
    }
    assert made.player[3].endswith('/my bag') and {'--clock', '--start-paused'} <= set(made.player)
    assert '/lidar_fusion/overlay' in made.starter and not made.notes


def test_a_recorded_clock_is_the_only_one(plan):
    clock = type('Codec', (), {'type_name': 'rosgraph_msgs/msg/Clock'})
    assert '--clock' not in plan(SENSORS | {'/clock': clock}).player


def test_our_old_outputs_are_played_out_of_the_way(plan):
    old = under('/lidar_fusion', OUTPUTS)
    made = plan(SENSORS | old)
    assert made.nodes[0].remaps == {'points': '/points'}
    assert {word for word in made.player if word.startswith('/') and ':=' in word} == {
        f'{topic}:=/recorded{topic}' for topic in old
    }


def test_a_camera_that_the_bag_has_no_detections_for_is_kept_only_if_it_is_expected(plan):
    made = plan({'/points': m.CLOUD})
    assert parameters(made)['cameras'] == [''] and 'detector:=true' in made.notes[0]
    assert parameters(plan({'/points': m.CLOUD}, cameras='[front]'))['cameras'] == ['front']
    assert 'cameras' not in parameters(
        plan({'/points': m.CLOUD, '/camera/camera_info': m.CAMERA_INFO})
    )


@pytest.mark.parametrize(
    ('text', 'stated', 'model'),
    [('true', '', DEFAULT_MODEL), ('true', 'a.onnx', 'a.onnx'), ('b.onnx', 'a.onnx', 'b.onnx')],
)
def test_the_detector_runs_on_the_bags_images(plan, text, stated, model):
    topics = {'/points': m.CLOUD, '/zed/image_raw': m.IMAGE, '/zed/camera_info': m.CAMERA_INFO}
    given = parameters(plan(topics, {'/**': {'detector.model': stated}}, detector=text), 'detector')
    assert (given['detector.model'], given['camera.image_topic']) == (model, '/zed/image_raw')
    for off in ('', 'false'):
        assert 'detector' not in [node.name for node in plan(topics, detector=off).nodes]


def test_the_note_on_a_bag_with_no_detections_knows_of_the_classifier(plan):
    assert 'every box stays unknown' in plan({'/points': m.CLOUD}).notes[0]
    assert 'only the lidar names' in plan({'/points': m.CLOUD}, classifier='true').notes[0]


def test_recorded_detections_make_way_for_the_detectors(plan):
    topics = {'/points': m.CLOUD, '/camera/image': m.IMAGE, '/camera/detections': m.DETECTIONS_2D}
    remap = '/camera/detections:=/recorded/camera/detections'
    assert remap in plan(topics, detector='true').player
    assert remap not in plan(topics).player


def test_a_compressed_bag_without_its_library_says_what_to_install(plan, tmp_path, monkeypatch):
    infos = dict.fromkeys(['/a/camera_info', '/b/camera_info'], m.CAMERA_INFO)  # paired by frame
    bag = str(write_bag(tmp_path / 'bag', SENSORS | infos))
    monkeypatch.setitem(sys.modules, 'zstandard', None)
    with pytest.raises(InputError, match='apt install python3-lz4 python3-zstandard'):
        plan(bag=bag)
    made = plan(bag=bag, cloud_topic='/points')
    assert made.player and 'python3-zstandard' in made.notes[0]


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({'params_file': 'fuson.yaml'}, 'params_file: .*fuson.yaml: No such file'),
        ({'sections': {'/**': {'hold_s': 9}}}, 'mine.yaml: hold_s is 9'),
        ({'sections': {'/**/clustering': {'cluster.method': 'x'}}}, 'cluster.method is'),
        ({'bag': '/nowhere'}, 'bag: /nowhere: No such file'),
        ({'topics': {}}, 'is empty'),
        ({'topics': under('/a', ROBOT) | under('/b', ROBOT)}, 'Choose one with cloud_topic:='),
        ({'topics': {'/camera/image': m.IMAGE}, 'rate': '0'}, 'rate is'),
        ({'topics': {'/points': m.CLOUD}, 'detector': 'true'}, 'no camera with images'),
        ({'rviz': 'yes'}, 'must be true or false'),
        ({'namespace': 'my-robot'}, 'no ROS name'),
        ({'cameras': '[front rear]'}, 'no ROS name'),
    ],
)
def test_a_mistake_is_named_before_anything_starts(plan, given, words):
    with pytest.raises(InputError, match=words):
        plan(**given)


def test_raw_packets_need_a_decoder(plan, data):
    bag = str(data / 'bags/packets-only')
    with pytest.raises(InputError, match='raw packets'):
        plan(bag=bag)
    assert plan(bag=bag, cloud_topic='/decoded').nodes[0].remaps == {'points': '/decoded'}


def test_a_type_that_cannot_be_played_is_named(plan, tmp_path):
    bag = write_sqlite(tmp_path / 'a.db3', [('/livox', 'livox_interfaces/msg/CustomMsg', 1, b'')])
    assert any('/livox without livox_interfaces' in note for note in plan(bag=str(bag)).notes)


def test_a_ros_1_bag_is_sent_to_replay(plan, tmp_path):
    (tmp_path / 'old.bag').write_bytes(MAGIC)
    with pytest.raises(InputError, match='lidar-fusion replay'):
        plan(bag=str(tmp_path / 'old.bag'))


def test_what_is_ignored_is_said_once(plan):
    made = plan(SENSORS, {'/**': {'hold': 1}, 'hldf': {'fusion.min_iou': 0.5}}, cloud_topic='/pts')
    assert len(made.notes) == 3 and not {'hold', 'fusion.min_iou'} & set(parameters(made))
    for words in ('no clouds on /pts', 'did you mean hold_s', 'head it with /lidar_fusion/hldf'):
        assert words in ' '.join(made.notes)


@pytest.mark.parametrize(
    ('ends', 'gives_up'),
    [
        ([(2, 1)], True),
        ([(1, 1), (1, 2), (1, 3)], True),
        ([(1, 1), (1, 2), (1, 100), (1, 101)], False),
        ([(-9, 1), (-11, 2), (-9, 3), (0, 4)], False),
    ],
)
def test_a_node_is_started_again_unless_it_cannot_start(ends, gives_up):
    rule = RespawnRule(0.0)
    *earlier, last = (rule.why_give_up(status, at_s) for status, at_s in ends)
    assert not any(earlier) and bool(last) == gives_up


def test_odometry_reads_what_the_chain_reads_and_needs_its_extra(plan, monkeypatch):
    monkeypatch.setattr('lidar_fusion_nodes.mapping.icp.is_installed', lambda: True)
    made = plan(odometry='true', deskew='true', odom_topic='/wheels')
    assert node(made, 'odometry').remaps == {'points': 'points_deskewed'}
    assert node(made, 'tracker').remaps == node(made, 'hldf').remaps == {'odom': '/wheels'}
    assert 'odometry' not in [each.name for each in plan().nodes]
    monkeypatch.setattr('lidar_fusion_nodes.mapping.icp.is_installed', lambda: False)
    with pytest.raises(InputError, match='odometry:=true needs KISS-ICP'):
        plan(odometry='true')


@pytest.mark.parametrize(
    ('stated', 'arguments', 'runner'),
    [
        (None, {'classifier': 'true'}, 'classifier'),
        (None, {'classifier': 'builtin', 'single_process': 'true'}, 'pipeline'),
        ('/**', {}, 'classifier'),
        ('/**/classifier', {'single_process': 'true'}, 'pipeline'),
        ('/**', {'classifier': 'false', 'single_process': 'true'}, None),
    ],
)
def test_one_node_classifies_if_a_model_is_set(plan, stated, arguments, runner):
    made = plan(sections=stated and {stated: {'classifier.model': 'builtin'}}, **arguments)
    able = [node.name for node in made.nodes if node.name in ('classifier', 'pipeline')]
    models = {name: parameters(made, name)['classifier.model'] for name in able}
    assert models == ({runner: 'builtin'} if runner else {'pipeline': ''})


def test_a_bad_classifier_model_is_refused_before_anything_starts(plan):
    with pytest.raises(InputError, match=r'classifier\.model: .*missing\.npz'):
        plan(classifier='missing.npz')
