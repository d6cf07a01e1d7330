"""Working memory carries nothing from one call to the next, however a call ends."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest

from lidar_fusion_nodes import lidar
from lidar_fusion_nodes.lidar import scratch
from lidar_fusion_nodes.lidar.settings import ClusterSettings, FilterSettings, GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages

LIDAR_FOLDER = str(Path(lidar.__file__).parent)
STAGES = {
    'defaults': LidarStages(FilterSettings(voxel_m=0.05)),
    'normals': LidarStages(ground=GroundSettings('normals'), cluster=ClusterSettings('dbscan')),
    'ransac': LidarStages(ground=GroundSettings('ransac'), cluster=ClusterSettings('euclidean')),
    'pca': LidarStages(ground=GroundSettings('pca')),
}


def yard(seed):
    """A floor and bushes. The bushes of all seeds share cells, so stale cells would be met."""
    rng = np.random.default_rng(seed)
    floor = rng.uniform((-9, -9, -1.5), (9, 9, -1.5), (600, 3))
    bushes = [rng.normal((x, 3, -0.5), 0.2, (60, 3)) for x in rng.permutation([-5, 0, 5])]
    return np.concatenate([floor, *bushes, [[np.nan, 0, 0]]])


def outputs(stages, points):
    result = stages.run(points)
    assert len(result.boxes) >= 3
    split, boxes = result.split, result.boxes
    arrays = split.kind, split.above_ground, result.labels, boxes.center, boxes.size, boxes.yaw
    return [array.tobytes() for array in arrays]


def is_interrupted(call, at_line):
    """Run `call`, and raise KeyboardInterrupt before the n-th line of lidar code that it runs."""
    lines = itertools.count()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(LIDAR_FOLDER):
            return None
        if event == 'line' and next(lines) == at_line:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


@pytest.mark.parametrize('name', ['defaults', 'normals'])
def test_an_interrupt_at_any_line_leaves_later_calls_right(name):
    stages, first, second = STAGES[name], yard(0), yard(1)
    wanted, line = outputs(stages, second), 0
    while is_interrupted(lambda: stages.run(first), line):
        assert outputs(stages, second) == wanted, f'after an interrupt at line event {line}'
        line += 1
    assert line > 200


@pytest.mark.parametrize('name', STAGES)
@pytest.mark.parametrize('byte', [0x00, 0x41, 0xFF])  # as floats: zero, about 12, and NaN
def test_results_do_not_depend_on_what_scratch_memory_holds(name, byte):
    wanted = outputs(STAGES[name], yard(0))
    assert scratch._pools.dirty
    for array in scratch._pools.dirty.values():
        array.view(np.uint8)[:] = byte
    assert outputs(STAGES[name], yard(0)) == wanted


def test_results_are_not_overwritten_by_the_next_scan():
    result = LidarStages().run(yard(0))
    for array in (*vars(result.split).values(), result.labels, *vars(result.boxes).values()):
        assert not any(np.shares_memory(array, kept) for kept in scratch._pools.dirty.values())


def test_zeros_are_lent_again_only_if_they_were_returned():
    abandoned = scratch.borrow_zeros('test', 10)
    abandoned[3] = 1
    zeros = scratch.borrow_zeros('test', 10)
    assert not zeros.any()
    scratch.return_zeros('test', zeros)
    assert scratch.borrow_zeros('test', 10) is zeros
