from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from drawn_results import empty_result, true_result
from rosbags.highlevel import AnyReader

from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.result_bag import ResultBag
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.nodes.runtime.environment import config_folder


def written(path, results):
    """By topic: log time, bytes, and the message as rosbags reads it from the bag's own types."""
    with ResultBag(path) as bag:
        for result in results:
            bag.add(result)
    topics = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, log_ns, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics[connection.topic].append((log_ns, data, message))
    return topics


def test_each_scan_gives_clouds_objects_markers_and_tf(tmp_path):
    results = [true_result(index=index) for index in (0, 5)]
    topics, last = written(tmp_path / 'bag', results), results[1]
    names = [f'/lidar_fusion/{name}' for name in ('ground', 'clusters', 'objects', 'markers')]
    del topics['/tf_static']
    assert sorted(topics) == sorted([*names, '/lidar_fusion/coloured_clusters', '/tf'])
    for series in topics.values():
        assert [log_ns for log_ns, *_ in series] == [result.scan.stamp_ns for result in results]
    header, clusters = messages.CLOUD.decode(topics[names[1]][1][1])
    assert header == (last.scan.stamp_ns, 'lidar')
    np.testing.assert_array_equal(xyz_of(clusters), last.lidar.split.obstacles)
    np.testing.assert_array_equal(clusters['cluster'], last.lidar.labels)
    assert len(np.unique(clusters['hue'])) == 2
    assert topics[names[0]][1][2].width == len(last.scan.cloud) - len(clusters)
    detections = topics[names[2]][1][2].detections
    assert [d.results[0].hypothesis.class_id for d in detections] == ['car', 'person']
    assert any(marker.text.startswith('person') for marker in topics[names[3]][1][2].markers)
    links = {(t.header.frame_id, t.child_frame_id): t for t in topics['/tf'][1][2].transforms}
    assert links['odom', 'lidar'].transform.translation.x == pytest.approx(2)
    assert links['lidar', 'camera_optical'].transform.translation.x == pytest.approx(0.3)


def test_scans_with_no_time_play_at_10_hz_in_the_shipped_rviz_files_frame(tmp_path):
    topics = written(tmp_path / 'bag', [empty_result()] * 3)
    objects = topics['/lidar_fusion/objects']
    stamps = [messages.read_header(data).stamp_ns for _, data, _ in objects]
    assert stamps == [log_ns for log_ns, *_ in objects] == [10**9, 11 * 10**8, 12 * 10**8]
    ((_, _, static),) = topics['/tf_static']
    rviz = next(config_folder().glob('*.rviz')).read_text()
    assert static.transforms[0].header.frame_id == 'lidar'
    assert f'Fixed Frame: {static.transforms[0].child_frame_id}\n' in rviz


def test_stamps_that_go_back_are_kept_but_play_in_order(tmp_path):
    stamps = [5 * 10**9, 6 * 10**9, 0, 10**9]
    result = empty_result()
    results = [replace(result, scan=replace(result.scan, stamp_ns=stamp)) for stamp in stamps]
    objects = written(tmp_path / 'bag', results)['/lidar_fusion/objects']
    assert [messages.read_header(data).stamp_ns for _, data, _ in objects] == stamps
    assert [log_ns / 1e9 for log_ns, *_ in objects] == [5, 6, 6.1, 7.1]


def test_a_failed_run_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), ResultBag(tmp_path / 'bag') as bag:
        bag.add(empty_result())
        raise KeyboardInterrupt
    assert not any(tmp_path.iterdir())
