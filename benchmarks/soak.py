"""Endurance trials of the nodes. Exits with 1 if one fails.

Tracking, self-calibration and the classifier are on, and tf has the vehicle's poses.
"""

import os
import subprocess
import sys
import time
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.update(OPENBLAS_NUM_THREADS='1')

from driver import Driver, memory_mb
from figures import against, drive_scans, show, simulated_scans

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.messages import OBJECTS
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN, Fleet, private_fleet
from lidar_fusion_nodes.nodes.runtime.environment import (
    stay_on_this_machine,
    use_large_cloud_profile,
)
from lidar_fusion_nodes.records.scan import Scan

NODES = (*CHAIN, 'classifier', 'tracker')
PARAMETERS = {'hold_s': 0.15, 'classifier.model': 'builtin'}
SCANS, SMALL_SCANS, SETTLED = 10_000, 100_000, 1_000
SMALL_LIDAR = sim.Lidar.preset(16, columns=240)  # about 3,300 points a scan
TIME_LIMIT_S, CUT_S = 3600, (5, 30)  # the second cut outlasts Fast DDS's 20 s lease
Rows = list[list[object]]


def endure(names: tuple[str, ...], scans: list[Scan], count: int) -> Rows:
    with private_fleet(PARAMETERS) as fleet:
        for name in names:
            fleet.start(name)
        driver = Driver(fleet, 'tracks', OBJECTS, scans, posed=True)
        driver.until_flowing()
        driver.wait(lambda: False, 1)
        return stream(fleet, driver, count) + restarts(fleet, driver)


def stream(fleet: Fleet, driver: Driver, count: int) -> Rows:
    first, end_s = driver.sent, time.monotonic() + TIME_LIMIT_S
    for sent in range(1, count + 1):  # each as soon as the last is back
        if time.monotonic() > end_s:
            raise SystemExit(f'only {sent:,} scans in {TIME_LIMIT_S} s')
        driver.send()
        driver.answered(2)
        fleet.check()
        if sent == SETTLED:
            before = memory_mb(fleet)
    after = memory_mb(fleet)
    copies = [driver.received[index] for index in range(first, driver.sent)]
    rows: Rows = [
        [f'scans lost of {count:,}', *against(copies.count(0), '<=', 0)],
        ['scans doubled', *against(sum(each > 1 for each in copies), '<=', 0)],
    ]
    for name in fleet.processes:
        # Of the private part: the kernel takes back pages of files, which would hide a leak.
        growth = after[name][1] - before[name][1]
        rows.append([f'{name}: resident MB', *against(after[name][0], '<=', 200)])
        rows.append([f'{name}: growth since scan {SETTLED:,}, MB', *against(growth, '<=', 5)])
    return rows


def restarts(fleet: Fleet, driver: Driver) -> Rows:
    rows: Rows = []
    for name in list(fleet.processes):
        fleet.processes[name].kill()
        fleet.processes[name].wait()
        driver.wait(lambda: False, 0.5)
        fleet.start(name)
        rows.append(
            [f'{name}: s from restart to output', *against(driver.until_flowing(), '<=', 3)]
        )
    return rows


def ip(*words: str) -> None:
    subprocess.run(['ip', *words], check=True)


def two_computers() -> int:
    """Makes two network namespaces joined by a cable, and runs `across` in the first."""
    near, far = (f'lidar-fusion-{os.getpid()}-{side}' for side in ('near', 'far'))
    try:
        ip('netns', 'add', near)
        ip('netns', 'add', far)
        pair = 'link add cable type veth peer name cable netns'
        ip('-n', near, *pair.split(), far)
        for number, space in enumerate((near, far), 1):
            ip('-n', space, 'address', 'add', f'10.77.0.{number}/24', 'dev', 'cable')
            ip('-n', space, 'link', 'set', 'lo', 'up')
            ip('-n', space, 'link', 'set', 'cable', 'up')
            ip('-n', space, 'route', 'add', 'default', 'dev', 'cable')
        command = ['ip', 'netns', 'exec', near, sys.executable, __file__, far]
        return subprocess.run(command, timeout=TIME_LIMIT_S).returncode
    finally:
        for space in (near, far):
            subprocess.run(['ip', 'netns', 'delete', space])


def across(far: str) -> Rows:
    """The drivers and ground removal on one side, so that clouds cross the cable."""
    use_large_cloud_profile()
    # Fast DDS would use shared memory with what has its machine id, and the cut would do nothing.
    apart = (
        'mount --bind "$0" /dev/shm; '
        '[ ! -e /etc/machine-id ] || mount --bind /dev/shm/id /etc/machine-id; exec "$@"'
    )
    with TemporaryDirectory(dir='/dev/shm') as memory, private_fleet(PARAMETERS) as fleet:
        Path(memory, 'id').write_text(f'{uuid.uuid4().hex}\n')
        fleet.start(NODES[0])
        for name in NODES[1:]:
            fleet.start(name, prefix=['ip', 'netns', 'exec', far, 'sh', '-ec', apart, memory])
        driver = Driver(fleet, 'tracks', OBJECTS, drive_scans(), posed=True)

        def answered_of(count: int) -> int:
            first = driver.sent
            for _ in range(count):
                driver.send(0.1)
            driver.answered(1)
            return sum(index in driver.received for index in range(first, driver.sent))

        driver.until_flowing()
        answered_of(20)
        rows: Rows = [
            ['two computers: scans lost of 200', *against(200 - answered_of(200), '<=', 0)]
        ]
        for cut_s in CUT_S:
            ip('-n', far, 'link', 'set', 'cable', 'down')
            leaked = answered_of(10 * cut_s)
            ip('-n', far, 'link', 'set', 'cable', 'up')
            ip('-n', far, 'route', 'replace', 'default', 'dev', 'cable')
            rows += [
                [f'scans that crossed a {cut_s} s cut', *against(leaked, '<=', 0)],
                ['s from the link to output', *against(driver.until_flowing(), '<=', 10)],
            ]
        rows.append(
            ['scans doubled', *against(sum(n > 1 for n in driver.received.values()), '<=', 0)]
        )
    return rows


def report(title: str, rows: Rows) -> int:
    show(title, ['', 'measured', 'target', ''], rows)
    return int(any(row[-1] != 'met' for row in rows))


def main() -> int:
    if sys.argv[1:]:
        return report('Across a network', across(sys.argv[1]))
    outside = dict(os.environ)
    stay_on_this_machine(101, os.environ)
    status = report('One computer', endure(NODES, drive_scans(), SCANS))
    small = endure(('pipeline',), simulated_scans(SMALL_LIDAR), SMALL_SCANS)
    status |= report('Small scans, one process', small)
    if os.geteuid():
        print('Not run: the trial across network namespaces needs root.')
        return status
    os.environ.clear()
    os.environ.update(
        {name: value for name, value in outside.items() if 'LOCALHOST' not in name + value}
    )
    return two_computers() or status


if __name__ == '__main__':
    sys.exit(main())
