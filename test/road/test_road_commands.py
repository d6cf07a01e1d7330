"""The road in `detect` and in the launch plan."""

import cv2
import numpy as np
import pytest
import yaml
from road_runs import record_street, roads_of
from road_scenes import WALL, painted, road_of, swept
from scenes import ground_f1

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.drawing.stage import scan_stage
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.colours import FREE_SPACE_COLOUR, LANE_LINE_COLOUR
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.road import FREE_SPACE
from lidar_fusion_nodes.launching.plan import make_plan
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally


def test_classes_mark_the_paint_with_no_model_and_no_road(tmp_path):
    is_paint = record_street(tmp_path / 'bag')
    assert roads_of('detect', tmp_path / 'bag', tmp_path, '--classes', '--labels') == [None] * 3
    classes, labels = (
        np.fromfile(tmp_path / f / '000002.label', '<u4') for f in ('classes', 'labels')
    )
    assert ground_f1(classes == 60, is_paint) > 0.85
    assert (labels[classes == 60] == 40).all()


@pytest.mark.parametrize('is_on', [False, True])
def test_the_launch_argument_starts_the_node_and_switches_its_displays_on(tmp_path, is_on):
    given = {'road': str(is_on), 'rviz': 'true', 'single_process': 'true'}
    assert ('road' in [node.name for node in make_plan(given, tmp_path).nodes]) == is_on
    config = yaml.safe_load((tmp_path / 'fusion.rviz').read_text())['Visualization Manager']
    enabled = {display['Name']: display['Enabled'] for display in config['Displays']}
    assert [enabled[name] for name in ('Free space', 'Lane markings', 'Lane lines')] == [is_on] * 3


def test_the_node_is_told_what_the_ground_filter_cuts_off(tmp_path):
    file = tmp_path / 'mine.yaml'
    file.write_text('/**/ground_removal:\n  ros__parameters:\n    filter.max_range_m: 9.0\n')
    make_plan({'road': 'true', 'params_file': str(file)}, tmp_path)
    assert '9.0' in (tmp_path / 'road.yaml').read_text()


def test_the_simulated_lidar_sees_the_lines_that_the_simulated_camera_sees():
    street = sim.Scene(sim.Ground.street(lines_y=(-1.5, 2.0)))
    lines = road_of(swept(street, '64 beams').cloud)[0].lines
    assert sorted(line[:, 1].mean() for line in lines) == pytest.approx([-1.5, 2.0], abs=0.1)


def test_a_camera_may_still_be_called_road():
    settings = Settings().updated({'cameras': ['road'], 'road.frame': 'eye', 'road.beams': 360})
    assert (settings.camera('road').frame, settings.road.beams) == ('eye', 360)


def test_the_bag_the_picture_and_the_report_show_the_road(tmp_path):
    record_street(tmp_path / 'bag')
    out = tmp_path / 'out'
    road = roads_of('detect', tmp_path / 'bag', out, '--road', '--bag', '--picture', '--report')[0]
    with Bag(out / 'bag') as bag:
        topics = [f'/lidar_fusion/{name}' for name in ('free_space', 'lane_markings', 'lane_lines')]
        scan, paint, _ = (bytes(next(iter(bag.messages([topic]))).data) for topic in topics)
        assert len(list(bag.messages(['/lidar_fusion/clear_ground']))) == 3
    assert FREE_SPACE.decode(scan)[1].ranges[360] == pytest.approx(19.8, abs=0.1)
    assert len(CLOUD.decode(paint)[1]) == road['marking_points'] > 200
    pixels = cv2.imread(str(out / 'picture.png'))[..., ::-1]
    assert (pixels == FREE_SPACE_COLOUR).all(axis=2).sum() > 200
    assert f'"road":[{road["marking_points"]},2]' in (out / 'report.html').read_text()


def test_the_viewer_has_a_layer_for_the_road():
    scan = Scan('0', painted(swept(WALL, '32 beams'), np.array([-1.75, 1.75]))[0])
    (result,) = process([scan], Settings().updated({'road.enabled': True}), Tally())
    places, colours = scan_stage(result, '').points['road']
    assert places[(colours == FREE_SPACE_COLOUR).all(axis=1), 0] == pytest.approx(19.8, abs=0.15)
    assert abs(places[(colours == LANE_LINE_COLOUR).all(axis=1), 1]) == pytest.approx(
        1.75, abs=0.15
    )
    assert places[:, 2] == pytest.approx(-1.7, abs=0.1)
