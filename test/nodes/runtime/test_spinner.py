"""What wakes a node in a process of its own, and how it follows its publishers."""

import time
from functools import partial

import pytest
from rclpy.qos import ReliabilityPolicy
from ros_harness import PATIENCE_S
from rosgraph_msgs.msg import Clock
from scenes import header
from std_srvs.srv import Trigger

from lidar_fusion_nodes.formats.messages.timing import TIME_REFERENCE
from lidar_fusion_nodes.nodes.runtime.host import Part
from lidar_fusion_nodes.nodes.runtime.spinner import Spinner


class Witness(Part):
    def __init__(self, host):
        super().__init__(host)
        self.seen = []
        self.input = host.subscribe('time', TIME_REFERENCE, lambda _, ns: self.seen.append(ns))
        self.guard = host.create_guard_condition(lambda: self.seen.append('guard'))
        self.timer = host.every(0.01, lambda: self.seen.append('timer'))
        self.timer.cancel()
        host.create_service(Trigger, 'ask', lambda _, answer: Trigger.Response(success=True))


@pytest.fixture
def spun(ros):
    """A witness that only a spinner serves, and a function that spins until a condition holds."""
    host = ros.host('witness', Witness, parameters={'use_sim_time': True})
    ros.executor.remove_node(host)
    spinner = Spinner(host)

    def until(condition):
        end_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < end_s
            spinner.spin_once()
            ros.executor.spin_once(timeout_sec=0)

    yield host.parts[0], until
    spinner.shutdown()


def test_inputs_keep_their_order_beside_a_clock_and_a_service(ros, spun):
    witness, until = spun
    sender = ros.publisher('time', TIME_REFERENCE)
    clock = ros.node.create_publisher(Clock, '/clock', 10)
    client = ros.node.create_client(Trigger, 'ask')
    until(lambda: client.service_is_ready() and witness.input.is_connected)
    answer, tick = client.call_async(Trigger.Request()), Clock()
    tick.clock.sec = 7
    for number in range(50):
        sender.send(header(), number)
        if number % 10 == 0:
            clock.publish(tick)
            until(lambda number=number: number in witness.seen)
    until(lambda: len(witness.seen) == 50 and answer.done())
    until(lambda: clock.publish(tick) or witness.host.now_ns() == 7 * 10**9)
    assert witness.seen == list(range(50))
    assert answer.result().success


def test_a_guard_runs_once_and_a_timer_only_while_it_is_set(spun):
    witness, until = spun
    witness.guard.trigger()
    until(lambda: witness.seen)
    assert witness.seen == ['guard']
    witness.timer.reset()
    until(lambda: len(witness.seen) >= 3)
    assert witness.seen == ['guard', 'timer', 'timer']


def test_a_best_effort_publisher_that_replaces_a_reliable_one_is_heard(ros, spun):
    witness, until = spun
    first = ros.publisher('time', TIME_REFERENCE)
    until(lambda: witness.input.is_connected)
    witness.input.follow_publishers()
    ros.node.destroy_publisher(first.publisher)
    second = ros.publisher('time', TIME_REFERENCE, reliable=False, heard_by=0)
    offers = partial(witness.host.get_publishers_info_by_topic, 'time')
    ros.wait(
        lambda: [o.qos_profile.reliability for o in offers()] == [ReliabilityPolicy.BEST_EFFORT]
    )
    until(lambda: second.send(header(), 1) or witness.seen)
    assert witness.seen[0] == 1
