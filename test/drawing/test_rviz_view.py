"""What RViz makes of our markers, clouds and shipped file, by the rules in its source."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from conftest import ROOT
from drawn_results import true_result
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.formats.messages import CLOUD, MARKERS, Header
from lidar_fusion_nodes.formats.messages.markers import VIEW_FRAME
from lidar_fusion_nodes.formats.point_colours import point_colours
from lidar_fusion_nodes.formats.result_bag import ResultBag
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.launching.plan import make_plan
from lidar_fusion_nodes.launching.rviz import rviz_config
from lidar_fusion_nodes.records.detections import NO_ID, Objects
from lidar_fusion_nodes.records.moving import is_moving
from lidar_fusion_nodes.tally import Tally

CONFIG = yaml.safe_load((ROOT / 'config/fusion.rviz').read_text())
MANAGER = CONFIG['Visualization Manager']
DISPLAYS = {display['Name']: display for display in MANAGER['Displays']}
FIELD_OF_VIEW = np.pi / 4  # vertical, of RViz's camera


def scene(*rows):
    """Car-sized tracks from rows of a name, x, y and a speed along x."""
    names, x, y, speeds = map(list, zip(*rows, strict=True)) if rows else ([], [], [], [])
    count, zeros = len(names), np.zeros(len(names))
    boxes = Boxes(np.c_[x, y, zeros - 1], np.tile((4, 2, 1.5), (count, 1)), zeros)
    return Objects(boxes, names, zeros + 0.9, np.arange(count), np.c_[speeds, zeros, zeros])


def markers_of(objects, ns=None):
    markers = deserialize_message(MARKERS.encode(Header(1, 'lidar'), objects), MarkerArray).markers
    return [marker for marker in markers if ns in (None, marker.ns)]


def shown_after(scans, switched_off):
    """The rules of RViz's MarkerCommon, which are the same on Humble and Jazzy."""
    shown = set()
    for marker in (marker for objects in scans for marker in markers_of(objects)):
        if marker.action == Marker.DELETEALL:
            shown = {key for key in shown if marker.ns and key[0] != marker.ns}
        elif marker.ns != switched_off:
            shown.add((marker.ns, marker.id))
    return shown


BUSY = scene(('unknown', 5, 5, 0), ('car', 10, 0, 8), ('person', 9, 4, 1.4), ('bus', 30, 0, 9))


@pytest.mark.parametrize('off', [None, *DISPLAYS['Boxes']['Namespaces']])
def test_no_marker_outlives_its_scan_whichever_namespace_is_off(off):
    quiet = scene(('car', 10, 0, 0))
    assert shown_after([BUSY, quiet], off) == shown_after([quiet], off) != shown_after([BUSY], off)
    assert not shown_after([BUSY, scene()], off)


def test_unknown_boxes_are_faint_and_have_a_switch_of_their_own():
    assert {marker.ns for marker in markers_of(BUSY)[1:]} == set(DISPLAYS['Boxes']['Namespaces'])
    (faint,) = markers_of(scene(('unknown', 5, 5, 0)))[1:]
    assert faint.ns == 'unknown' and faint.color.a <= 0.35
    for bold in markers_of(BUSY, 'boxes'):
        assert bold.color.a == 1 and bold.scale.x > 2 * faint.scale.x


def test_a_named_box_is_filled_on_all_six_faces_and_its_points_show_through():
    (fill,) = markers_of(scene(('car', 10, 0, 0)), 'fill')
    a, b, c = np.reshape([(p.x, p.y, p.z) for p in fill.points], (-1, 3, 3)).swapaxes(0, 1)
    assert np.sum(a * np.cross(b, c)) / 6 == pytest.approx(4 * 2 * 1.5)  # the enclosed volume
    assert fill.type == Marker.TRIANGLE_LIST and 0 < fill.color.a < 0.3


@pytest.mark.parametrize(
    ('name', 'speed', 'text'),
    [
        ('car', 8, 'car'),
        ('traffic light', 0, 'traffic_light'),
        ('fußgänger 人', 0, 'fu?ganger_?'),
        ('x' * 99, 0, 'x' * 14),
    ],
)
def test_a_label_is_short_and_has_only_letters_that_rviz_draws_well(name, speed, text):
    assert [label.text for label in markers_of(scene((name, 9, 0, speed)), 'labels')] == [text]


@pytest.mark.parametrize('up', [(0, 0, 1), (0, 0, -1), (0.6, 0, 0.8)])
def test_a_label_stands_just_above_its_box(up):
    objects = scene(('car', 5, 0, 0), ('car', 40, 3, 9)).tilted(up)
    for label, center in zip(markers_of(objects, 'labels'), objects.boxes.center, strict=True):
        at = label.pose.position
        offset = np.array([at.x, at.y, at.z]) - center
        np.testing.assert_allclose(np.cross(offset, up), 0, atol=1e-9)
        gap_m = offset @ up - 1.5 / 2 - label.scale.z / 2
        assert 0 < gap_m < label.scale.z


@pytest.mark.parametrize('range_m', [5, 40])
def test_a_label_is_legible_from_the_shipped_viewpoint(range_m):
    view = MANAGER['Views']['Current']
    yaw, pitch = view['Yaw'], view['Pitch']
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    eye = np.array([view['Focal Point'][axis] for axis in 'XYZ']) + view['Distance'] * back
    (label,) = markers_of(scene(('car', range_m, 0, 0)), 'labels')
    sight = np.array([range_m, 0, label.pose.position.z]) - eye
    depth_m = -sight @ back
    assert np.arccos(depth_m / np.linalg.norm(sight)) < FIELD_OF_VIEW / 2
    view_px = 0.85 * CONFIG['Window Geometry']['Height']  # the rest is menus and bars
    assert 16 < label.scale.z / depth_m * view_px / (2 * np.tan(FIELD_OF_VIEW / 2)) < 30


@pytest.mark.parametrize(
    ('name', 'size', 'range_m', 'speed', 'moves'),
    [
        ('car', (4, 2, 1.5), 20, 3, True),
        ('car', (4, 2, 1.5), 20, 1.9, False),  # parked, and coming into view
        ('car', (4, 2, 1.5), 45, 6.5, False),  # hopping along a parked row
        ('car', (4, 2, 1.5), 45, 12, True),
        ('person', (0.6, 0.6, 1.7), 35, 1.2, True),
        ('person', (0.6, 0.6, 1.7), 9, 0.4, False),
        ('traffic light', (0.6, 0.6, 3), 9, 3, False),
        ('unknown', (1.8, 4, 1.5), 12, 6, True),  # a car that no camera sees
        ('unknown', (4, 1.8, 1.5), 12, 1.9, False),
        ('unknown', (4, 1.8, 1.5), 45, 12, False),
        ('unknown', (5, 0.3, 1.5), 12, 9, False),  # a wall
        ('unknown', (9, 1.5, 1.5), 12, 9, False),  # a hedge
        ('unknown', (3, 2, 3), 12, 9, False),  # a bush
    ],
)
def test_an_arrow_is_only_on_what_moves(name, size, range_m, speed, moves):
    objects = scene((name, range_m, 0, speed))
    objects.boxes.size[0] = size
    ends = [(a.points[0].x, a.points[1].x) for a in markers_of(objects, 'velocity')]
    assert ends == [(range_m, range_m + speed)] * moves
    assert not markers_of(replace(objects, velocity=None), 'velocity')


@pytest.mark.parametrize(('standing', 'expected'), [(0, [False, True]), (40, [True, True])])
def test_with_no_pose_what_goes_by_with_the_scenery_is_parked(standing, expected):
    scenery = [('unknown', x, 8, -10 * (x < 12)) for x in range(12 + standing)]
    objects = scene(('car', 10, 3, -10.5), ('car', 20, 3, -22), *scenery)
    assert is_moving(objects)[:2].tolist() == expected


def relabelled(result):
    """The same scan with its clusters and boxes dealt in the other order."""
    old = result.objects
    objects = Objects(
        old.boxes.take([1, 0]), old.names[::-1], old.scores[::-1], old.ids[::-1], old.velocity[::-1]
    )
    lidar = replace(result.lidar, labels=1 - result.lidar.labels)
    return replace(result, lidar=lidar, objects=objects)


@pytest.fixture(scope='module')
def unnamed():
    result = true_result()
    return replace(result, objects=replace(result.objects, names=['unknown'] * 2))


def test_a_cluster_keeps_its_colour_in_the_result_bag(unnamed, tmp_path):
    with ResultBag(tmp_path / 'bag') as bag:
        bag.add(unnamed)
        bag.add(relabelled(unnamed))
    display = DISPLAYS['Clusters']
    assert display['Color Transformer'] == 'RGB8'
    with Bag(tmp_path / 'bag', Tally()) as bag:
        for topic, field in ((display['Topic']['Value'], 'rgb'), ('/lidar_fusion/clusters', 'hue')):
            first, second = (CLOUD.decode(m.data)[1][field] for m in bag.messages([topic]))
            assert first.tobytes() == second.tobytes()
            assert len(set(zip(first.tolist(), unnamed.lidar.labels, strict=True))) == 2
            assert len(set(first.tolist())) == 2


def test_named_points_outshine_the_scenery_and_a_cluster_has_one_colour():
    objects = scene(('unknown', 0, 0, 0), ('unknown', 3, 0, 0), ('car', 9, 0, 0))
    points = np.array([(x, 0, -1) for x in (-1, 0, 3, 30, 4, 9, 20)], np.float32)
    labels = np.array([0, 0, 0, 0, 1, 1, -1])
    *wall, bush, car, noise = map(tuple, point_colours(points, labels, objects).tolist())
    assert len(set(wall)) == 1 and len({wall[0], bush, noise}) == 3
    assert car == class_colour('car')
    assert max(map(np.ptp, (wall[0], bush, noise))) < np.ptp(car) / 3
    untracked = replace(objects, ids=np.full(3, NO_ID), velocity=None)
    assert len(np.unique(point_colours(points, labels, untracked)[:5], axis=0)) == 1


def test_only_the_displays_of_features_that_always_run_are_on():
    on = {name for name, display in DISPLAYS.items() if display['Enabled']}
    assert on == {'Ground', 'Clusters', 'Boxes'}
    assert all(display['Value'] == display['Enabled'] for display in DISPLAYS.values())
    assert MANAGER['Global Options']['Fixed Frame'] == VIEW_FRAME
    overlay = DISPLAYS['Camera overlay']
    assert overlay['Class'] == 'rviz_default_plugins/Image'
    assert overlay['Topic']['Value'] == '/lidar_fusion/camera/overlay'


@pytest.mark.parametrize('overlay', [False, True])
def test_a_launch_has_the_overlays_panel_only_if_something_fills_it(overlay):
    config = rviz_config('/lidar_fusion', '', 'front', {'overlay': overlay})
    displays = config['Visualization Manager']['Displays']
    panels = [display['Enabled'] for display in displays if display['Name'] == 'Camera overlay']
    assert panels == [True] * overlay


@pytest.mark.parametrize('single_process', ['false', 'true'])
@pytest.mark.parametrize('classifier', [False, True])
def test_a_classifier_brings_a_legend_and_a_view_of_what_is_behind(
    tmp_path, classifier, single_process
):
    given = {'classifier': str(classifier), 'single_process': single_process, 'namespace': 'a'}
    make_plan(given | {'rviz': 'true'}, tmp_path)
    manager = yaml.safe_load((tmp_path / 'fusion.rviz').read_text())['Visualization Manager']
    panels = [each for each in manager['Displays'] if each['Class'].endswith('/Image')]
    shown = [(panel['Topic']['Value'], panel['Enabled']) for panel in panels]
    assert shown == [('/a/legend', True)] * classifier
    view = manager['Views']['Current']
    back, above = view['Distance'] * np.array([np.cos(view['Pitch']), np.sin(view['Pitch'])])
    nearest_x = view['Focal Point']['X'] - back + above / np.tan(view['Pitch'] + FIELD_OF_VIEW / 2)
    assert (nearest_x < -20) == classifier
