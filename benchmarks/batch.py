"""Two workers against one, memory on a long bag, and the cost of a report: `batch.py [PART...]`.

The parts are `workers`, `memory` and `report`. The first needs two cores that nothing else uses.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

os.environ['OPENBLAS_NUM_THREADS'] = '1'

from figures import DATA, against, show

from lidar_fusion_nodes.cli.main import main as lidar_fusion

USUAL_SCANS, LONG_SCANS = 40, 400
COPIES = 8  # of the long bag in a batch
REPEATS = 3
MIN_SPEED_UP, MAX_MEMORY_RATIO, MAX_REPORT_RATIO = 1.7, 1.2, 2.0


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of the command and its workers
    peak_mb: float  # of the largest process


def cost_of(*arguments: object) -> Cost:
    start_s = time.perf_counter()
    command = [sys.executable, '-m', 'lidar_fusion_nodes', *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start_s, cpu_s, usage.ru_maxrss / 1024)


def simulated(folder: Path, scans: int) -> Path:
    bag = folder / f'simulated-{scans}'
    if not bag.exists():
        cost_of('simulate', '--scans', scans, '--out', bag)
    return bag


def workers(folder: Path) -> None:
    inputs = [folder / f'copy-{number}' for number in range(COPIES)]
    for copy in inputs:
        copy.symlink_to(simulated(folder, LONG_SCANS))
    costs = {
        count: cost_of('batch', *inputs, '--workers', count, '--out', folder / f'batch-{count}')
        for count in (1, 2)
    }
    rows = [
        [count, f'{wall_s:.1f}', f'{cpu_s:.1f}', f'{COPIES * LONG_SCANS / wall_s:.1f}']
        for count, (wall_s, cpu_s, _) in costs.items()
    ]
    rows[1] += against(costs[1].wall_s / costs[2].wall_s, '>=', MIN_SPEED_UP)
    columns = ['Workers', 'Seconds', 'CPU seconds', 'Scans a second', 'Speed-up', 'Target', '']
    show(f'{COPIES} bags of {LONG_SCANS} scans, start-up included', columns, rows)


def memory(folder: Path) -> None:
    rows = []
    for words in (['detect'], ['detect', '--report'], ['batch', '--report']):
        usual, long = (
            cost_of(*words, simulated(folder, n), '--out', folder / f'{words[0]}-{n}').peak_mb
            for n in (USUAL_SCANS, LONG_SCANS)
        )
        ratio = against(long / usual, '<=', MAX_MEMORY_RATIO)
        rows.append([' '.join(words), f'{usual:.0f}', f'{long:.0f}', *ratio])
    columns = ['Command', f'{USUAL_SCANS} scans', f'{LONG_SCANS} scans', 'Ratio', 'Target', '']
    show('Peak memory of the largest process in MiB', columns, rows)


def report(folder: Path) -> None:
    def cpu_s(bag: Path, *options: str) -> float:
        start_s, words = time.process_time(), io.StringIO()
        with contextlib.redirect_stdout(words), contextlib.redirect_stderr(words):
            status = lidar_fusion(['detect', str(bag), '--out', str(folder / 'report'), *options])
        assert status == 0, words.getvalue()
        return time.process_time() - start_s

    bags = {f'simulated, {n} scans': simulated(folder, n) for n in (USUAL_SCANS, LONG_SCANS)}
    if (DATA / 'drive/bag').is_dir():
        bags['KITTI drive, 31 scans'] = DATA / 'drive/bag'
    rows = []
    for name, bag in bags.items():
        runs = [(cpu_s(bag), cpu_s(bag, '--report')) for _ in range(REPEATS)]
        plain, drawn = map(min, zip(*runs, strict=True))
        ratio = against(drawn / plain, '<=', MAX_REPORT_RATIO)
        rows.append([name, f'{plain:.2f}', f'{drawn:.2f}', *ratio])
    columns = ['Bag', 'detect', 'detect --report', 'Ratio', 'Target', '']
    show(f'CPU seconds without the imports, the least of {REPEATS} runs', columns, rows)


if __name__ == '__main__':
    # `report` is last: it runs in this process, whose memory each later child would start with.
    parts = {part.__name__: part for part in (workers, memory, report)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        for name, part in parts.items():
            if name in (sys.argv[1:] or parts):
                part(Path(temporary))
