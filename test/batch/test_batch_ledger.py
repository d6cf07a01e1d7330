"""What `batch` decides without a cluster: folders' names, what is complete, and its page."""

import argparse
import os
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote_to_bytes

import pytest

from lidar_fusion_nodes.cli import batch, detect
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.offline.batch import fingerprints
from lidar_fusion_nodes.offline.batch.index import write_index
from lidar_fusion_nodes.offline.batch.jobs import Job, Outcome, State
from lidar_fusion_nodes.offline.batch.ledger import Ledger
from lidar_fusion_nodes.offline.batch.worker import SetupError, Task
from lidar_fusion_nodes.records.rotation_error import RotationError

MARKUP = '<b>bold & "quoted" $rows #?%41'


def put(path, text='1'):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def names_of(out, *sources):
    names = Ledger(out).name_folders([Path(source) for source in sources])
    return [names[Path(source)] for source in sources]


def test_it_takes_every_option_of_detect():
    def options(command):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        return {name for action in parser._actions for name in action.option_strings}

    assert options(batch) == options(detect) | {'--workers', '--scheduler'}


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, 'distributed', None)
    assert main(['batch', 'bag', '--out', str(tmp_path / 'out')]) == 2
    assert '".[batch]"' in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_inputs_of_one_name_get_folders_that_they_keep(tmp_path):
    assert names_of(tmp_path, '/1/mon/bag', '/1/a.mcap') == ['bag', 'a.mcap']
    later = '/2/tue/bag', '/1/mon/bag', '/1/tue/bag', '/1/wed/BAG'
    expected = ['2-tue-bag', 'bag', '1-tue-bag', 'wed-BAG']
    assert names_of(tmp_path, *later) == expected
    assert names_of(tmp_path, *later[::-1]) == expected[::-1]


def test_awkward_names(tmp_path):
    put(tmp_path / 'mine/notes.txt')
    deep = [f'/{top}/a/b/c/d' for top in 'xy']
    names = names_of(tmp_path, '/in/index.html', '/in/.batch', '/in/mine', *deep, '/' + 'é' * 127)
    assert names == ['in-index.html', 'in-.batch', 'in-mine', 'd-1', 'd-2', 'é' * 100]


@pytest.mark.parametrize(
    'text',
    [
        '',
        '[]',
        '{"format_version": 2, "folders": {}}',
        '{"format_version": 1, "folders": {"/a": ".."}}',
        '{"format_version": 1, "folders": {"/a": "b/c"}}',
        '{"format_version": 1, "folders": {"/a": 1}}',
    ],
)
def test_a_damaged_list_of_folders_is_not_guessed_at(tmp_path, text):
    put(Ledger(tmp_path).names_file, text)
    with pytest.raises(InputError, match='is damaged'):
        names_of(tmp_path, '/a')


@pytest.mark.parametrize(
    'spoil',
    [
        lambda out: put(out / 'a/summary.json', '2'),
        lambda out: (out / 'a/objects.jsonl').unlink(),
        lambda out: (out / 'a/labels/0.label').unlink(),
        lambda out: put(out / '.batch/complete/a.json', '{"format_version": 1}'),
        lambda out: Ledger(out).begin('a'),
    ],
)
def test_results_count_as_complete_only_while_they_are_untouched(tmp_path, spoil):
    for name in ('summary.json', 'objects.jsonl', 'labels/0.label'):
        put(tmp_path / 'a' / name)
    ledger = Ledger(tmp_path)
    receipt = ledger.finish('a', 'digest', os.listdir(tmp_path / 'a'))
    assert ledger.receipt('a') == receipt
    spoil(tmp_path)
    assert ledger.receipt('a') is None


@pytest.mark.parametrize(
    ('source', 'changed', 'matters'),
    [
        ('bag', 'bag/a_0.mcap', True),
        ('bag', 'bag/a_1.mcap', True),
        ('bag/metadata.yaml', 'bag/a_0.mcap', True),
        ('bag', 'bag.json', True),
        ('a.db3', 'a.db3-wal', True),
        ('a.db3', 'ouster.json', True),
        ('sequences/01', 'sequences/01/calib/0.txt', True),
        ('sequences/01', 'poses/01.txt', True),
        ('sequences/01', 'sequences/calib_velo_to_cam.txt', True),
        ('a.db3', 'b.db3', False),
        ('bag', 'bag/.DS_Store', False),
        ('bag', 'bag/out/index.html', False),
    ],
)
def test_an_input_is_all_the_files_that_are_read_with_it(tmp_path, source, changed, matters):
    for name in ('bag/a_0.mcap', 'bag/metadata.yaml', 'a.db3', 'sequences/01/velodyne/0.bin'):
        put(tmp_path / name)
    (tmp_path / 'bag/loop').symlink_to(tmp_path / 'bag')
    before, _ = fingerprints.input_fingerprint(tmp_path / source, tmp_path / 'bag/out')
    os.utime(put(tmp_path / changed, '2'), (1, 1))
    after, _ = fingerprints.input_fingerprint(tmp_path / source, tmp_path / 'bag/out')
    assert (before != after) == matters


@pytest.mark.parametrize(
    ('setting', 'value', 'changed'),
    [
        ('camera.calibration_file', 'a.yaml', 'a.yaml'),
        ('camera.calibration_file', 'calib_cam_to_cam.txt', 'calib_velo_to_cam.txt'),
        ('camera.intrinsics_file', 'a.yaml', 'a.yaml'),
        ('classifier.model', 'a.npz', 'a.npz'),
        ('detector.model', 'a.onnx', 'a.onnx.data'),
        ('detector.model', 'a.onnx', 'config.json'),
        ('detector.model', 'mine', 'mine/model.safetensors'),
    ],
)
def test_a_settings_files_count_by_content(tmp_path, monkeypatch, setting, value, changed):
    monkeypatch.chdir(tmp_path)
    put(Path(changed))
    Path(value).touch()
    settings = fingerprints.with_absolute_paths(Settings().updated({setting: value}))
    assert settings.values()[setting] == str(tmp_path / value)
    before = fingerprints.settings_fingerprint(settings, {})
    os.utime(changed, (1, 1))
    assert fingerprints.settings_fingerprint(settings, {}) == before
    put(Path(changed), '2')
    assert fingerprints.settings_fingerprint(settings, {}) != before


def test_a_models_name_is_no_path():
    settings = Settings().updated({'detector.model': 'some/detr', 'classifier.model': 'builtin'})
    assert fingerprints.with_absolute_paths(settings) == settings


@pytest.mark.parametrize(('changes', 'cause'), [({}, 'does not see'), ({'version': '0'}, 'not 0')])
def test_a_worker_that_is_not_set_up_stops_the_batch(tmp_path, changes, cause):
    task = Task(None, Ledger(tmp_path / 'not mounted'), 'topic', 0, **changes)
    with pytest.raises(SetupError, match=cause):
        task.run(Job(tmp_path, 'a', '', '', 0), 'key')


class Page(HTMLParser):
    def __init__(self, out, outcomes):
        super().__init__()
        self.tags, self.rows = [], ['']
        write_index(out, outcomes)
        self.feed((out / 'index.html').read_text('utf-8'))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.rows += [''] * (tag == 'tr')

    def handle_data(self, data):
        self.rows[-1] += data


def done(
    name,
    camera='front',
    yaw_rad=0.0,
    std_rad=0.003,
    warnings=(),
    outputs=('report.html',),
    reported=False,
):
    error = RotationError((0, yaw_rad, 0), (std_rad,) * 3, (0, 0, 0), 30, reported)
    facts = {
        'scans': 1200,
        'boxes': {'unknown': 9, camera: 5},
        'warnings': list(warnings),
        'self_calibration': {camera: error.figures()},
    }
    return Outcome(Path('/in', name), name, State.DONE, outputs=outputs, facts=facts)


def test_the_page_puts_failures_and_drift_first(tmp_path):
    outcomes = [
        done('a', yaw_rad=0.02, warnings=['late'], outputs=()),
        done('b', yaw_rad=0.035, std_rad=0.035),
        done('c', yaw_rad=0.035, reported=True),
        Outcome(Path('/in/d'), 'd', State.FAILED, 'it is empty'),
    ]
    page = Page(tmp_path, outcomes)
    heading, _, d, c, a, b = page.rows
    assert '4 recordings: 1 failed, 3 done. 3,600 scans' in heading and 'it is empty' in d
    assert 'front: 2.0°' in c and 'front: too few objects' in b
    assert all(text in a for text in ('1,200', '5 front', '9 unknown', '1.1°, unconfirmed', 'late'))
    links = [attributes['href'] for tag, attributes in page.tags if tag == 'a']
    assert links == ['c/report.html', 'a/summary.json', 'b/report.html']
    assert page.tags.count(('p', {'class': 'drifted'})) == 1


def test_the_page_takes_a_summary_with_no_verdict_on_the_drift(tmp_path):
    outcome = done('a', yaw_rad=0.035)
    del outcome.facts['self_calibration']['front']['misaligned']
    assert 'front: 2.0°, unconfirmed' in Page(tmp_path, [outcome]).rows[-1]


def test_users_text_stays_text_on_the_page(tmp_path):
    name = f'javascript:{MARKUP}\udce9'
    outcomes = [done(name, MARKUP, warnings=[MARKUP]), Outcome(Path(), 'x', State.FAILED, MARKUP)]
    page = Page(tmp_path / MARKUP, outcomes)
    assert 'b' not in dict(page.tags) and [row.count(MARKUP) for row in page.rows] == [2, 0, 1, 5]
    link = dict(page.tags)['a']['href']
    assert unquote_to_bytes(link) == os.fsencode(f'{name}/report.html')
    assert not set(':#?') & set(link)
