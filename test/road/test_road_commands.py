"""The road in `detect` and in the launch plan."""

import numpy as np
import pytest
import yaml
from road_runs import record_street, roads_of
from scenes import ground_f1

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.launching.plan import make_plan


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


def test_a_camera_may_still_be_called_road():
    settings = Settings().updated({'cameras': ['road'], 'road.frame': 'eye', 'road.beams': 360})
    assert (settings.camera('road').frame, settings.road.beams) == ('eye', 360)
