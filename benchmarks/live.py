"""Latency from a published cloud to its result received, in units of one bare hop of that cloud."""

import os
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS='1')

import numpy as np
from driver import Driver, memory_mb
from figures import against, drive_scans, show, spread

from lidar_fusion_nodes.formats.messages import OBJECTS, Codec, read_header
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN, private_fleet
from lidar_fusion_nodes.nodes.runtime.environment import stay_on_this_machine
from lidar_fusion_nodes.records.header import Header

SCANS, ROUNDS, WARM_UP = 50, 3, 10
ARRIVALS: Codec[Header] = Codec('std_msgs/msg/Header', None, lambda *_: None)
# The nodes, the topic that is timed, and the target in hops.
PATHS = {
    'one bare hop': ((), 'arrivals', None),
    'objects, five processes': (CHAIN, 'objects', 5.5),
    'objects, one process': (('pipeline',), 'objects', 3.4),
    'tracks, one process': (('pipeline',), 'tracks', 4.5),
}


def measure(
    names: tuple[str, ...], topic: str, memory: dict[str, tuple[float, float]]
) -> list[float]:
    """With no names, the bare hop. Scans go at 10 Hz, each 50 ms behind its detections."""
    with private_fleet({'hold_s': 0.15}) as fleet:
        for name in names:
            fleet.start(name)
        if not names:
            fleet.start('bare_hop', script=Path(__file__).with_name('bare_hop.py'))
        driver = Driver(fleet, topic, OBJECTS if names else ARRIVALS, drive_scans())
        seconds: list[float] = []
        for _ in range(SCANS * 10):
            start_s = driver.send(0.05)
            if driver.answered(0.5):
                end_s = driver.received_s if names else float(read_header(driver.last).frame)
                seconds.append(end_s - start_s)
            if len(seconds) == WARM_UP + SCANS:
                break
            fleet.check()
            driver.wait(lambda: False, 0.04)
        assert driver.named >= SCANS or not names, 'the boxes were not named'
        memory |= memory_mb(fleet) if names else {}
    return seconds[WARM_UP:]


def main() -> None:
    stay_on_this_machine(100, os.environ)
    seconds: dict[str, list[float]] = {name: [] for name in PATHS}
    memory: dict[str, tuple[float, float]] = {}
    for _ in range(ROUNDS):
        for name, (nodes, topic, _) in PATHS.items():
            seconds[name] += measure(nodes, topic, memory)
    hop_s, rows = np.median(seconds['one bare hop']), []
    for name, (_, _, target) in PATHS.items():
        hops = np.median(seconds[name]) / hop_s
        rows.append(
            [name, *spread(seconds[name]), *(against(hops, '<=', target) if target else ())]
        )
    show('Live latency, ms', ['', 'median', 'p99', 'hops', 'target', ''], rows)
    rows = [
        [name, f'{own:.0f}', *against(resident, '<=', 200)]
        for name, (resident, own) in memory.items()
    ]
    show('Memory, MB', ['', 'private', 'resident', 'target', ''], rows)


if __name__ == '__main__':
    main()
