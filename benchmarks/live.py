"""Latency from a published cloud to `objects` received, in units of one bare hop of that cloud."""

import os
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS='1')

import numpy as np
from driver import Driver, memory_mb
from figures import against, show, spread

from lidar_fusion_nodes.formats.messages import OBJECTS, Codec, read_header
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN, private_fleet
from lidar_fusion_nodes.nodes.runtime.environment import stay_on_this_machine
from lidar_fusion_nodes.records.header import Header

SCANS, ROUNDS, WARM_UP = 50, 3, 10
ARRIVALS: Codec[Header] = Codec('std_msgs/msg/Header', None, lambda *_: None)


def measure(names: tuple[str, ...], memory: dict[str, tuple[float, float]]) -> list[float]:
    """With no names, the bare hop. Scans go at 10 Hz, each 50 ms behind its detections."""
    with private_fleet({'hold_s': 0.15}) as fleet:
        for name in names:
            fleet.start(name)
        if not names:
            fleet.start('bare_hop', script=Path(__file__).with_name('bare_hop.py'))
        driver = Driver(fleet, *(('objects', OBJECTS) if names else ('arrivals', ARRIVALS)))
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
    setups = {'one bare hop': (), 'five processes': CHAIN, 'one process': ('pipeline',)}
    seconds: dict[str, list[float]] = {name: [] for name in setups}
    memory: dict[str, tuple[float, float]] = {}
    for _ in range(ROUNDS):
        for name, nodes in setups.items():
            seconds[name] += measure(nodes, memory)
    hop_s, targets = np.median(seconds['one bare hop']), {'five processes': 10, 'one process': 5}
    rows = [
        [
            name,
            *spread(spent),
            *(against(np.median(spent) / hop_s, '<=', targets[name]) if name in targets else ()),
        ]
        for name, spent in seconds.items()
    ]
    show('Live latency, ms', ['', 'median', 'p99', 'hops', 'target', ''], rows)
    rows = [
        [name, f'{own:.0f}', *against(resident, '<=', 200)]
        for name, (resident, own) in memory.items()
    ]
    show('Memory, MB', ['', 'private', 'resident', 'target', ''], rows)


if __name__ == '__main__':
    main()
