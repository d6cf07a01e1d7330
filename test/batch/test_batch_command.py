"""`batch` with a real scheduler and workers, each in a process of its own on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scenes import one_car

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.offline.batch.ledger import Ledger

pytest.importorskip('distributed')
psutil = pytest.importorskip('psutil')  # comes with it

LOOPBACK = '--host', '127.0.0.1', '--no-dashboard', '--dashboard-address', '127.0.0.1:0'
PATIENCE_S = 120


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return value


@contextmanager
def started(*arguments, **options):
    """A Python module in a process group of its own, as a shell would start it."""
    command = [sys.executable, '-m', *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Cluster(NamedTuple):
    address: str
    folder: Path  # the working folder of the scheduler and the worker


@pytest.fixture(scope='module')
def cluster(tmp_path_factory):
    """One worker with two threads, so that jobs share a process. Its nanny restarts it."""
    folder = tmp_path_factory.mktemp('cluster')
    file = folder / 'scheduler.json'
    common = *LOOPBACK, '--scheduler-file', file
    environment = os.environ | {
        'DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES': '0',  # each death costs a start
        'DASK_TEMPORARY_DIRECTORY': str(folder),
    }
    options = {'cwd': folder, 'env': environment, 'stderr': subprocess.DEVNULL}
    preload = '--preload', Path(__file__).with_name('faulty_worker.py')
    with (
        started('dask', 'scheduler', '--port', 0, *common, **options),
        started('dask', 'worker', '--nthreads', 2, *preload, *common, **options),
    ):
        text = wait_for(
            lambda: file.exists() and file.read_text().endswith('}') and file.read_text()
        )
        yield Cluster(json.loads(text)['address'], folder)


@pytest.fixture
def batch(cluster, tmp_path, monkeypatch, capsys):
    """Runs in `tmp_path`, with relative paths. Returns the status and what was printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(['batch', '--scheduler', cluster.address, '--out', 'out', *map(str, words)])
        return status, ''.join(capsys.readouterr())

    return run


def clouds(*folders):
    for folder in map(Path, folders):
        folder.mkdir(parents=True)
        np.save(folder / '0.npy', one_car()[1].points[::4])
    return folders


def results_of(folder):
    """Every file's content, less the times and the input's path."""
    files = {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob('*') if p.is_file()}
    summary = json.loads(files['summary.json']) | {'time_ms': None, 'input': None}
    return files | {'summary.json': summary, 'report.html': 'report.html' in files}


def test_each_input_gets_the_results_of_detect(batch, simulated_bag):
    Path('mine.yaml').write_text('/**:\n  ros__parameters:\n    hold_s: 0.2\n')
    options = '--config mine.yaml --set tracking.filter=ukf --labels --report --picture --bag'
    options += ' --classes --road'
    for day in ('monday', 'tuesday'):
        Path(day).mkdir()
        Path(day, 'bag').symlink_to(simulated_bag)
    status, printed = batch('monday/bag', 'tuesday/bag', 'monday/bag', *options.split())
    assert status == 0 and '2 recordings: 2 done. 24 scans.' in printed
    assert printed.count('100%') == 1 and '2/2' in printed
    assert main(['detect', str(simulated_bag), '--out', 'alone', *options.split()]) == 0
    expected = results_of(Path('alone'))
    assert results_of(Path('out/monday-bag')) == expected == results_of(Path('out/tuesday-bag'))
    assert 'href="monday-bag/report.html"' in Path('out/index.html').read_text('utf-8')


def test_broken_inputs_are_named_and_the_others_finish(batch):
    Path('cut.mcap').write_bytes(b'\x89MCAP0\r\n')
    inputs = *clouds('sound', 'buggy'), 'cut.mcap', 'missing'
    status, printed = batch(*inputs)
    assert status == 2 and '3 failed, 1 done' in printed
    assert all(f'/{name}' in printed.split('no results for')[1] for name in inputs[1:])
    assert 'ZeroDivisionError: a bug' in printed and 'No such file' in printed
    assert [path.parent.name for path in Path('out').glob('*/objects.jsonl')] == ['sound']
    assert 'no message could be recovered' in Path('out/index.html').read_text('utf-8')
    assert '3 failed, 1 already complete' in batch(*inputs)[1]


def test_a_bag_that_is_cut_off_is_named_and_keeps_its_results(batch, simulated_bag):
    whole = next(simulated_bag.glob('*.mcap')).read_bytes()
    Path('cut.mcap').write_bytes(whole[: len(whole) // 2])
    for _ in range(2):
        status, printed = batch('cut.mcap')
        assert status == 2 and 'cut.mcap' in printed.split('partial results')[1]
    assert 0 < len(Path('out/cut.mcap/objects.jsonl').read_text().splitlines()) < 12
    assert '>damaged<' in Path('out/index.html').read_text('utf-8')


def test_a_second_run_does_only_what_has_changed(batch):
    inputs = clouds('a', 'b')
    assert '2 done' in batch(*inputs)[1]
    before = {path: path.stat().st_mtime_ns for path in Path('out').glob('[ab]/*')}
    assert '2 already complete' in batch(*inputs, '--workers', 1)[1]
    assert before == {path: path.stat().st_mtime_ns for path in before}

    shutil.copy('a/0.npy', 'a/1.npy')
    assert '1 done, 1 already complete. 3 scans' in batch(*inputs)[1]
    Path('out/b/objects.jsonl').write_text('')
    assert '1 done, 1 already complete' in batch(*inputs)[1]
    assert '2 done' in batch(*inputs, '--labels')[1]
    assert '2 done' in batch(*inputs, '--labels', '--set', 'ground.method=ransac')[1]
    assert '1 recording: 1 done' in batch('a')[1]
    assert '1 done, 1 from an earlier run' in Path('out/index.html').read_text('utf-8')


def test_a_worker_loads_the_detector_once_until_its_file_changes(batch, cluster):
    import tiny_models as tiny

    def boxes():
        files = Path('out').glob('*/summary.json')
        return [set(json.loads(file.read_text())['boxes']) - {'unknown'} for file in files]

    tiny.yolo_v8(Path('model.onnx'))
    tiny.write_image_bag(Path('a'), 1)
    words = 'a', shutil.copytree('a', 'b'), shutil.copytree('a', 'c'), '--detector', 'model.onnx'
    words += '--set', 'detector.cache=cache'
    log = cluster.folder / 'detectors.log'
    assert batch(*words)[0] == 0
    assert boxes() == [{'car'}] * 3 and len(log.read_text().split()) == 1
    assert any(Path('cache').rglob('*.json'))
    tiny.yolo_v8(Path('model.onnx'), number=7)
    assert batch(*words)[0] == 0
    assert boxes() == [{'truck'}] * 3 and len(log.read_text().split()) == 2

    Path('model.onnx').write_text('no model')
    status, printed = batch(*words)
    assert status == 2 and printed.count('is damaged') == 1 and '3 not finished' in printed


def test_an_input_that_always_kills_its_worker_fails_alone(batch):
    status, printed = batch(*clouds('bystander', 'fatal'), '--workers', 2)
    assert status == 2 and '1 failed, 1 done' in printed
    assert '/fatal failed: its worker died each time' in printed
    assert Path('out/bystander/objects.jsonl').read_text().count('\n') == 1
    assert not list(Path('out').rglob('*.partial'))


def test_ctrl_c_stops_a_remote_worker_too(cluster, tmp_path):
    (source,), out = clouds(tmp_path / 'endless'), tmp_path / 'out'
    words = 'batch', source, '--out', out, '--scheduler', cluster.address
    with started('lidar_fusion_nodes', *words, stdout=subprocess.PIPE) as client:
        wait_for(lambda: list(out.rglob('.objects*')))
        client.send_signal(signal.SIGINT)
        assert '1 not finished' in client.communicate(timeout=PATIENCE_S)[0]
    assert client.returncode == 130
    wait_for(lambda: not list(out.rglob('.objects*')))


@pytest.mark.parametrize('stop', [signal.SIGINT, signal.SIGHUP], ids=['Ctrl-C', 'hang-up'])
def test_a_local_cluster_stays_on_loopback_outlives_a_worker_and_stops_in_order(
    simulated_bag, tmp_path, stop
):
    shutil.copytree(simulated_bag, tmp_path / 'first')  # the larger
    Path(tmp_path, 'second').mkdir()
    for number in range(2000):
        np.save(tmp_path / f'second/{number}.npy', np.zeros((1, 3), np.float32))
    words = 'batch', 'first', 'second', '--out', 'out', '--workers', 1, '--labels'
    pipes = {'stdout': subprocess.PIPE, 'stderr': subprocess.STDOUT}
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    with started('lidar_fusion_nodes', *words, cwd=tmp_path, **pipes) as client:
        signal.signal(signal.SIGHUP, before)
        wait_for(lambda: list(tmp_path.glob('out/first/.objects*')))
        parent = psutil.Process(client.pid)
        (worker,) = (child for child in parent.children() if child.net_connections())
        worker.suspend()
        sockets = parent.net_connections() + worker.net_connections()
        assert {one.laddr.ip for one in sockets} == {'127.0.0.1'}
        assert not (tmp_path / 'out/first/objects.jsonl').exists()
        worker.kill()
        wait_for(lambda: list(tmp_path.glob('out/second/.objects*')))
        (worker,) = (child for child in parent.children() if child.net_connections())
        os.killpg(client.pid, stop)
        printed, _ = client.communicate(timeout=PATIENCE_S)
        assert client.returncode == 130 and not worker.is_running()
    assert '1 not finished, 1 done. 12 scans' in printed and 'Traceback' not in printed
    assert not list(tmp_path.rglob('*.partial'))
    ledger = Ledger(tmp_path / 'out')
    assert ledger.receipt('first') and not ledger.receipt('second')


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr('lidar_fusion_nodes.offline.batch.cluster.CONNECT_S', 0.2)
    with socket.socket() as closed:
        closed.bind(('127.0.0.1', 0))
        address = f'tcp://127.0.0.1:{closed.getsockname()[1]}'
        assert main(['batch', 'bag', '--out', str(tmp_path), '--scheduler', address]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert f'no Dask scheduler answers at {address}' in message


@pytest.mark.parametrize(
    ('words', 'cause'),
    [
        ('a --out out --workers 0', '1 or more'),
        ('a --out a', 'one of the inputs'),
        ('a --out a/0.npy', 'is a file'),
        ('a --out out --set hold=1', 'did you mean'),
        ('a --out out --set classifier.model=no.npz', 'error: classifier.model: '),
        ('a --out busy', 'another batch is writing'),
    ],
)
def test_mistakes_are_refused_before_a_cluster_starts(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    clouds('a')
    with Ledger(Path('busy')).locked():
        assert main(['batch', *words.split()]) == 2
    assert cause in capsys.readouterr().err and os.listdir('a') == ['0.npy']
