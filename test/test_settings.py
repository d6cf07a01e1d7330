import argparse
import runpy

import pytest
from conftest import ROOT

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.cli.options import settings_from
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError


def load(*assignments, config=None):
    return settings_from(argparse.Namespace(config=config, set=assignments))


def test_values_are_read_as_people_type_them():
    settings = load(
        'hold_s=1', 'ground.method=RANSAC', 'filter.voxel_m=1e-1', 'cameras=front,/rear',
        'rear.rectified=false', 'base_frame=123',
    )  # fmt: skip
    assert (settings.hold_s, settings.ground.method, settings.filter.voxel_m) == (1, 'ransac', 0.1)
    assert [setup.rectified for setup in settings.camera_setups().values()] == [True, False]
    assert settings.base_frame == '123'
    assert Settings().updated(settings.values()).values() == settings.values()


@pytest.mark.parametrize('nothing', [None, [], ['']])
def test_an_empty_list_has_three_spellings(nothing):
    assert Settings().updated({'cameras': nothing}).cameras == ()


@pytest.mark.parametrize(
    ('assignment', 'words'),
    [
        ('hold_s=-1', 'from 0 to 5 s'),
        ('hold_s=.nan', 'from 0 to 5 s'),
        ('hold_s=true', 'from 0 to 5 s'),
        ('cluster.min_points=2.5', 'whole number'),
        ('ground.method=magic', 'one of grid'),
        ('ground.metod=pca', r'did you mean ground\.method'),
        ('front.rectified=true', 'not in cameras'),
        ('filter.region_m=[1, 0, 0, 1, 0, 1]', 'x_min'),
        ('filter.min_range_m=300', 'less than'),
        ('cameras=[a, a]', 'already in use'),
        ('cameras=[my camera]', 'no topic name'),
        ('cameras=[', 'no number, word or'),
        ('hold_s', 'NAME=VALUE'),
    ],
)
def test_a_bad_value_is_explained(assignment, words):
    with pytest.raises(InputError, match=words):
        load(assignment)


def test_a_node_section_beats_the_wildcard_and_set_beats_both(tmp_path):
    file = tmp_path / 'p.yaml'
    file.write_text(
        'lidar_fusion: {time_synchronizer: {ros__parameters: {hold_s: 0.2}}}\n'
        '/**: {ros__parameters: {hold_s: 0.1, use_sim_time: true, ground: {method: pca}}}\n'
        'some_driver: {ros__parameters: {port: 2368}}\n',
        encoding='utf-16',
    )
    assert (load(config=file).hold_s, load(config=file).ground.method) == (0.2, 'pca')
    assert load('hold_s=0.3', config=file).hold_s == 0.3


@pytest.mark.parametrize('text', ['hold_s: 1', '- 1', '/**: {ros__parameters: {hold: 1}}', '{'])
def test_a_bad_file_is_named(tmp_path, text):
    (tmp_path / 'p.yaml').write_text(text)
    with pytest.raises(InputError, match=r'p\.yaml'):
        load(config=tmp_path / 'p.yaml')


def test_the_shipped_file_holds_the_defaults():
    assert load(config=ROOT / 'config/fusion.yaml').values() == Settings().values()


def test_generated_files_are_current():
    for path, content in runpy.run_path(ROOT / 'tools/generate_parameters.py')['GENERATED'].items():
        assert (ROOT / path).read_text(encoding='utf-8') == content(), 'run `make docs`'


def test_the_package_has_one_version():
    assert f'<version>{__version__}</version>' in (ROOT / 'package.xml').read_text()
