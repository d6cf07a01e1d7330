from dataclasses import replace

import numpy as np
from nav2_map import load_as_nav2
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.formats.maps import OCCUPANCY_GRID
from lidar_fusion_nodes.formats.messages import CLOUD, TF
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from lidar_fusion_nodes.nodes.occupancy_mapper import Mapper
from lidar_fusion_nodes.records.header import Header

SCENE = sim.Scene(solids=[sim.box((12.6, 0, 2), (1, 10, 4)), sim.box((0, 16, 4), (6, 3, 1))])
DRIVE = sim.Drive(SCENE, sim.Motion(-5, 0, 0, 2), sim.Lidar.preset(16, columns=900))
WALL, ROAD, UNDER_ROOF, BEHIND = PLACES = [(12.1, 0), (5, 0), (0, 15), (20, 0)]
EXPECTED = [OCCUPIED, FREE, FREE, UNKNOWN]


def as_map(grid):
    info = grid.info
    cells = np.reshape(grid.data, (info.height, info.width))
    return OccupancyMap(cells, info.resolution, (info.origin.position.x, info.origin.position.y))


def call(ros, service):
    client = ros.node.create_client(Trigger, service)
    ros.wait(client.service_is_ready, service)
    answer = client.call_async(Trigger.Request())
    ros.wait(answer.done, f'the answer of {service}')
    return answer.result()


def send_pose(tf, index):
    pose = DRIVE.world_from_base(DRIVE.time_s(index)) @ DRIVE.lidar.base_from_lidar
    tf.send(Header(0, ''), [Link('odom', 'lidar', DRIVE.stamp_ns(index), pose)])


class Bench:
    """The mapper, fed by another ground filter: its clouds have no `above_ground`."""

    def __init__(self, ros, **parameters):
        self.ros = ros
        parameters = {'map.publish_period_s': 0.0} | parameters
        self.host = ros.host('occupancy_mapper', Mapper, parameters=parameters)
        self.tf = ros.publisher('/tf', TF)
        self.clouds = {topic: ros.publisher(topic, CLOUD) for topic in ('ground', 'obstacles')}
        self.maps = ros.listen('map', OCCUPANCY_GRID, latched=True, decode=False)
        self.sent = ros.published(self.host, 'map')

    def send_scan(self, index, topics=('ground', 'obstacles'), drive=DRIVE):
        sweep = drive.sweep(index)
        for topic in topics:
            chosen = sweep.is_ground == (topic == 'ground')
            self.clouds[topic].send(Header(sweep.stamp_ns, 'lidar'), sweep.cloud[chosen])

    def map_of(self, index):
        def last_ns():
            stamp = self.maps[-1].header.stamp
            return stamp.sec * 10**9 + stamp.nanosec

        self.ros.wait(
            lambda: self.maps and last_ns() == DRIVE.stamp_ns(index), f'the map of scan {index}'
        )
        return as_map(self.maps[-1])

    def drive(self, index):
        send_pose(self.tf, index)
        self.send_scan(index)
        return self.map_of(index)


def test_the_executables_make_a_latched_map_and_save_it(ros, tmp_path):
    ros.start('ground_removal')
    ros.start('occupancy_mapper')
    tf, points = ros.publisher('/tf', TF), ros.publisher('points', CLOUD)
    ros.connected('ground_removal', 'occupancy_mapper')
    assert not call(ros, 'save_map').success
    send_pose(tf, 0)
    points.send(Header(DRIVE.stamp_ns(0), 'lidar'), DRIVE.sweep(0).cloud)
    first = ros.listen('map', OCCUPANCY_GRID, decode=False, latched=True)
    ros.wait(lambda: first, 'the map')
    late = ros.listen('map', OCCUPANCY_GRID, decode=False, latched=True)
    ros.wait(lambda: late, 'the latched map')
    assert late[0].header.frame_id == 'odom' and as_map(late[0]).at(PLACES).tolist() == EXPECTED
    answer = call(ros, 'save_map')
    assert answer.success and answer.message == str(tmp_path / 'map' / 'map.yaml')
    saved = load_as_nav2(tmp_path / 'map' / 'map.yaml')
    np.testing.assert_array_equal(saved.cells, as_map(late[0]).cells)
    np.testing.assert_allclose(saved.origin_m, as_map(late[0]).origin_m)


def test_a_scan_waits_for_tf_and_for_its_other_half(ros, monkeypatch):
    monkeypatch.setattr('lidar_fusion_nodes.nodes.occupancy_mapper.WAIT_S', 600)
    bench = Bench(ros)
    inputs = {source.topic: source for source in bench.host.inputs}
    bench.send_scan(0)
    ros.wait(lambda: inputs['ground'].count and inputs['obstacles'].count, 'both clouds')
    assert not bench.sent and not bench.host.tally.counts
    send_pose(bench.tf, 0)
    assert bench.map_of(0).at(PLACES).tolist() == EXPECTED

    send_pose(bench.tf, 1)
    ros.wait(lambda: inputs['/tf'].count == 2, 'the pose')
    bench.send_scan(1, ['ground'])
    ros.wait(lambda: inputs['ground'].count == 2, 'the ground')
    assert len(bench.sent) == 1 and not bench.host.tally.counts
    bench.send_scan(1, ['obstacles'])
    assert bench.map_of(1).at(PLACES).tolist() == EXPECTED


def test_reset_and_a_jump_back_in_time_empty_the_map(ros):
    bench = Bench(ros)
    assert bench.drive(120).at([BEHIND]) == FREE  # from beyond the wall
    assert bench.drive(0).at(PLACES).tolist() == EXPECTED
    assert call(ros, 'reset_map').success
    ros.wait(lambda: list(bench.maps[-1].data) == [UNKNOWN], 'the empty map')
    assert bench.drive(1).at(PLACES).tolist() == EXPECTED


def test_a_rolling_window_can_be_set_while_it_runs(ros):
    bench = Bench(ros)
    bench.drive(0)
    assert bench.host.set_parameters([Parameter('map.window_m', value=30.0)])[0].successful
    occupancy = bench.drive(25)
    assert occupancy.cells.shape == (150, 150) and occupancy.origin_m == (-15, -15)
    assert occupancy.at([WALL]) == OCCUPIED


def test_faults_are_told_and_the_node_goes_on(ros, tmp_path):
    (tmp_path / 'file').touch()
    bench = Bench(ros, **{'map.save_folder': str(tmp_path / 'file')})
    warnings = bench.host.tally.warnings
    bench.send_scan(0)
    bench.send_scan(1, ['ground'])
    ros.wait(lambda: 'scans_unpaired' in warnings, 'a warning')
    assert 'fixed_frame' in warnings['scans_without_pose'] and not bench.sent
    assert bench.drive(2).at(PLACES).tolist() == EXPECTED
    answer = call(ros, 'save_map')
    assert not answer.success and 'map.save_folder' in answer.message


def test_a_passing_car_is_not_mapped(ros, monkeypatch, tmp_path):
    monkeypatch.setattr('lidar_fusion_nodes.nodes.occupancy_mapper.HINDSIGHT_S', 600)
    bench = Bench(ros, **{'map.method': 'count', 'map.save_folder': str(tmp_path)})
    passing = replace(DRIVE, scene=replace(SCENE, actors=[sim.car(sim.Motion(-5, 4, 0, 9))]))
    inputs = {source.topic: source for source in bench.host.inputs}
    for index in range(8):
        send_pose(bench.tf, index)
        bench.send_scan(index, drive=passing)
        ros.wait(lambda sent=index + 1: inputs['obstacles'].count == sent, 'the scan')
    bench.map_of(1)  # the later scans are held, until the map is saved
    assert call(ros, 'save_map').success
    marked = bench.map_of(7).centers(OCCUPIED)
    assert len(marked) and (marked[:, 0] > 11).all()
