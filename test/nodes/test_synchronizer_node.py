import numpy as np
import pytest
from scenes import MS, START_NS, header

from lidar_fusion_nodes.formats.messages import DETECTIONS_2D, OBJECTS
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.nodes.time_synchronizer import TimeSynchronizer
from lidar_fusion_nodes.records.detections import Detections2D, Objects

BOXES = Objects.unnamed(Boxes(np.ones((1, 3)), np.ones((1, 3)), np.zeros(1)))
CAR = Detections2D(np.array([[0.0, 0, 9, 9]]), ['car'], np.ones(1))


class Wired:
    def __init__(self, ros, **parameters):
        defaults = {'use_sim_time': True, 'clock_stall_s': 600.0, 'cameras': ['front', 'rear']}
        self.ros = ros
        self.host = ros.host('sync', TimeSynchronizer, parameters=defaults | parameters)
        self.boxes = ros.listen('synced/boxes', OBJECTS)
        self.front = ros.listen('synced/front/detections', DETECTIONS_2D)
        self.rear = ros.listen('synced/rear/detections', DETECTIONS_2D)
        self._boxes = ros.publisher('boxes', OBJECTS)
        self.camera = ros.publisher('front/detections', DETECTIONS_2D)
        ros.connected('sync')

    def scan(self, index):
        source = self.host.inputs[-1]
        before = source.count
        self._boxes.send(header(index), BOXES)
        self.ros.wait(lambda: source.count > before)


@pytest.fixture
def wired(ros):
    return lambda **parameters: Wired(ros, **parameters)


def test_a_silent_camera_gets_an_empty_array_with_the_scans_stamp(ros, wired):
    node = wired()
    released = ros.published(node.host, 'synced/boxes')
    ros.set_clock(START_NS)
    node.scan(0)
    ros.spin(0.3)  # twice the hold on the wall, but none on the node's clock
    node.camera.send(header(0, 'optical', 20), CAR)
    ros.wait(lambda: node.host.inputs[0].count, 'the node to look at its hold again')
    assert not released
    ros.set_clock(START_NS + 150 * MS)
    ros.wait(lambda: node.boxes and node.front and node.rear)
    assert (node.front[0][0], node.front[0][1].names) == (header(0, 'optical'), ['car'])
    assert (node.rear[0][0].stamp_ns, len(node.rear[0][1])) == (START_NS, 0)
    ros.wait(lambda: ros.diagnostics('sync').get('timed_out_share') == '1.0')


def test_the_last_scans_come_out_after_the_clock_stops(ros, wired):
    node = wired(clock_stall_s=0.2)
    ros.set_clock(START_NS)
    node.scan(0), node.scan(1)
    ros.wait(lambda: len(node.boxes) == 2)
    assert [got[0] for got in node.boxes] == [header(0), header(1)]


def test_sim_time_with_no_clock_still_gives_output_and_says_why(ros, wired):
    node = wired()
    node.scan(0)
    ros.wait(lambda: node.boxes)
    node.host.started_s -= 10
    ros.wait(lambda: 'no /clock' in ros.diagnostics('sync')['message'])
    assert node.boxes[0][0] == header(0)


def test_a_looping_bag_starts_afresh(ros, wired):
    node = wired()
    for _ in range(2):
        for index in (0, 30):
            ros.set_clock(header(index).stamp_ns)
            node.scan(index)
    ros.set_clock(header(40).stamp_ns)
    ros.wait(lambda: len(node.boxes) == 4)
    assert [got[0] for got in node.boxes] == [header(0), header(30)] * 2
    assert node.host.tally.counts['time_jumps'] == 1
