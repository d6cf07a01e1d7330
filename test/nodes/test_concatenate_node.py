import numpy as np
import pytest
from scenes import MS, START_NS, header

from lidar_fusion_nodes.formats.messages import CLOUD, TF
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.history import Link, TransformHistory
from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.lidar.concatenation import merge_clouds
from lidar_fusion_nodes.nodes.concatenate import Concatenate
from lidar_fusion_nodes.sync.gatherer import Gatherer
from lidar_fusion_nodes.tally import Tally

CLOUD_AHEAD = make_cloud(np.array([[1.0, 0, 0], [0, 0, 0]]), intensity=np.array([7, 0], np.uint8))
MOUNTS = [
    Link('base', 'front', 0, rigid(translation=(2, 0, 0))),
    Link('base', 'rear', 0, rigid(about_z(np.pi), (-2, 0, 0))),
]


def test_lidars_are_merged_and_output_goes_on_when_one_dies(ros):
    parameters = {'concatenate.topics': ['front', 'rear'], 'base_frame': 'base'}
    parameters |= {'use_sim_time': True, 'clock_stall_s': 600.0}
    host = ros.host('concatenate', Concatenate, parameters=parameters)
    merged, sent = ros.listen('points_merged', CLOUD), ros.published(host, 'points_merged')
    front, rear = ros.publisher('front', CLOUD), ros.publisher('rear', CLOUD)
    ros.publisher('/tf_static', TF, latched=True).send(header(), MOUNTS)
    ros.wait(host.history.frames)
    ros.connected('concatenate')
    ros.set_clock(START_NS)

    front.send(header(0, 'front'), CLOUD_AHEAD)
    rear.send(header(0, 'rear', 5), CLOUD_AHEAD)
    ros.wait(lambda: merged)
    assert merged[0][0] == header(0, 'base', 5)
    assert xyz_of(merged[0][1]) == pytest.approx(np.array([[3, 0, 0], [-3, 0, 0]]), abs=1e-6)
    assert merged[0][1][['intensity', 'lidar']].tolist() == [(7, 0), (7, 1)]

    front.send(header(1, 'front'), CLOUD_AHEAD)
    ros.wait(lambda: host.inputs[1].count == 2)
    assert len(sent) == 1
    ros.set_clock(START_NS + 100 * MS)
    ros.wait(lambda: len(merged) == 2, 'the end of the wait')

    ros.set_clock(START_NS + 2000 * MS)
    front.send(header(20, 'front'), CLOUD_AHEAD)
    ros.wait(lambda: len(merged) == 3, 'a cloud that does not wait for the dead lidar')
    assert host.tally.counts['clouds_missing'] == 2


def test_motion_between_the_stamps_is_removed_and_a_cloud_with_no_tf_is_left_out():
    history, tally = TransformHistory(), Tally()
    for link in MOUNTS:
        history.add(link, static=True)
    for index in (0, 1):
        history.add(Link('odom', 'base', header(index).stamp_ns, rigid(translation=(index, 0, 0))))
    headers = header(0, 'front'), header(1, 'rear'), header(1, 'lost')
    clouds = {lidar: (stamp, CLOUD_AHEAD) for lidar, stamp in enumerate(headers)}
    assert merge_clouds(clouds, 'base', history, tally)[1]['x'] == pytest.approx([2, -3])
    assert "'lost'" in tally.warnings['clouds_without_tf']


def test_one_lost_cloud_does_not_pair_two_turns():
    gatherer, groups = Gatherer(2), []
    for turn in range(5):
        for lidar in (1,) if turn == 2 else (0, 1):
            now_ns = (100 * turn + 40 * lidar) * MS
            groups.append(gatherer.add(lidar, 100 * turn * MS, turn, now_ns, 0.1))
            groups.append(gatherer.release(now_ns, 0.1))
    assert [list(group.values()) for group in groups if group] == [
        [0, 0],
        [1, 1],
        [2],
        [3, 3],
        [4, 4],
    ]


def test_a_lidar_on_another_clock_is_reported_and_does_not_stamp_the_result():
    tally = Tally()
    clouds = {0: (header(0, 'a'), CLOUD_AHEAD), 1: (header(370, 'b'), CLOUD_AHEAD)}
    assert merge_clouds(clouds, 'a', TransformHistory(), tally)[0] == header(0, 'a')
    assert '+37.000 s' in tally.warnings['clock_offset']
