"""The `road` node on real DDS, held to what Nav2, AMCL and slam_toolbox assume of a LaserScan."""

import json
import math

import numpy as np
import pytest
from road_runs import record_street, roads_of
from road_scenes import WALL, painted, road_of, swept
from scenes import header, mounted
from visualization_msgs.msg import Marker

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.messages import CLOUD, TF
from lidar_fusion_nodes.formats.messages.road import CLEAR_GROUND, FREE_SPACE, LANE_LINES
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.nodes.ground_removal import GroundRemoval
from lidar_fusion_nodes.nodes.road import Road
from lidar_fusion_nodes.records.split import GROUND


def start(ros):
    """Two nodes, so that the clouds cross DDS between them."""
    ros.host('ground_removal', GroundRemoval)
    ros.host('road', Road)
    return ros.publisher('points', CLOUD), ros.listen('free_space', FREE_SPACE, decode=False)


def test_the_node_gives_what_the_offline_pass_gives_and_then_clears_it(ros):
    lidar, scans = start(ros)
    markings, lines = (
        ros.listen('lane_markings', CLOUD),
        ros.listen('lane_lines', LANE_LINES, False, False),
    )
    areas = ros.listen('clear_ground', CLEAR_GROUND, False, False)
    ros.connected('ground_removal', 'road')
    cloud, _ = painted(swept(WALL, '64 beams'), np.array([-1.75, 1.75]))
    for index, sent in enumerate((cloud, make_cloud(xyz_of(cloud)), cloud[:0])):
        lidar.send(header(index), sent)
        ros.wait(
            lambda n=index + 1: {*map(len, (scans, markings, lines, areas))} == {n}, 'the road'
        )

    road, split = road_of(cloud)
    np.testing.assert_array_equal(scans[0].ranges, road.free_space.ranges)
    assert scans[0].ranges[360] == pytest.approx(19.8, abs=0.1) and scans[0].ranges[0] == math.inf
    assert markings[0][0] == header() and road.painted.sum() > 200
    np.testing.assert_array_equal(markings[0][1], cloud[split.kind == GROUND][road.painted])
    clear, *strips = lines[0].markers
    assert (clear.action, clear.ns) == (Marker.DELETEALL, '') and len(strips) == 2
    for strip, line in zip(strips, road.lines, strict=True):
        assert (strip.type, strip.header.frame_id) == (Marker.LINE_STRIP, 'lidar')
        np.testing.assert_array_equal([(p.x, p.y, p.z) for p in strip.points], line)

    assert [[m.type for m in array.markers[1:]] for array in areas] == [
        [Marker.TRIANGLE_LIST]
    ] * 2 + [[]]
    assert {array.markers[0].action for array in areas} == {Marker.DELETEALL}

    assert [len(paint) for _, paint in markings[1:]] == [0, 0]
    assert [[m.action for m in array.markers] for array in lines[1:]] == [[Marker.DELETEALL]] * 2
    assert ros.hosts[1].tally.counts['scans_without_intensity'] == 1
    assert np.isnan(scans[2].ranges).all()
    for scan in scans:
        beams = round((scan.angle_max - scan.angle_min) / scan.angle_increment) + 1
        assert beams == len(scan.ranges) == 720 and scan.header.frame_id == 'lidar'
        assert (scan.time_increment, scan.range_max, len(scan.intensities)) == (0, 50, 0)


def test_a_tilted_lidars_ranges_are_in_a_level_frame_that_tf_has(ros):
    lidar, scans = start(ros)
    links = ros.listen('/tf_static', TF, latched=True)
    ros.connected('ground_removal', 'road')
    mounting = mounted(1.5, 20)
    cloud = swept(WALL, sim.Lidar.preset(32, columns=900, base_from_lidar=mounting)).cloud
    for index in range(2):
        lidar.send(header(index), cloud)
        ros.wait(lambda n=index + 1: len(scans) == n and links, 'the free space and its frame')
    ((_, (link,)),) = links
    assert (
        (link.parent, link.child) == ('lidar', scans[0].header.frame_id) == ('lidar', 'lidar_level')
    )
    np.testing.assert_allclose((mounting @ link[3])[:3, :3], np.eye(3), atol=0.01)


def test_the_halves_of_a_scan_pair_in_either_order_and_a_lost_one_is_counted(ros):
    host = ros.host('road', Road)
    ground, obstacles = ros.publisher('ground', CLOUD), ros.publisher('obstacles', CLOUD)
    scans, sweep = ros.published(host, 'free_space'), swept(WALL, '16 beams')
    for index in range(2):  # as another ground filter sends them, with no `above_ground`
        obstacles.send(header(index), sweep.cloud[~sweep.is_ground])
        ros.wait(lambda n=index + 1: host.inputs[1].count == n, 'the obstacles')
    assert not scans
    ground.send(header(1), sweep.cloud[sweep.is_ground])
    ros.wait(lambda: scans, 'the free space')
    assert [packet.header for packet in scans] == [header(1)]
    assert scans[0].value.ranges[360] == pytest.approx(19.8, abs=0.1)
    assert host.tally.counts['scans_unpaired'] == 1


def test_replay_gives_the_road_that_detect_gives(ros, tmp_path):
    record_street(bag := tmp_path / 'bag')
    offline = roads_of('detect', bag, tmp_path / 'a', '--road')
    assert roads_of('replay', bag, tmp_path / 'b', '--road', '--single-process') == offline
    road = offline[0]
    assert road['free_space'][360] == pytest.approx(19.8, abs=0.1)
    assert road['free_space'][0] == road['range_max'] and len(road['lane_lines']) == 2
    for run in 'ab':
        assert 'road' in json.loads((tmp_path / run / 'summary.json').read_text())['time_ms']
