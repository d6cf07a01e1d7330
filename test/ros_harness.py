"""Real rclpy on real DDS, kept on this machine.

`ros.host(...)` runs a node's Parts in this process, `ros.start(...)` runs its executable.
`ros.publisher`, `ros.listen` and `ros.wait` are the other side of the conversation.
"""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from lidar_fusion_nodes.nodes.runtime.environment import stay_on_this_machine
from lidar_fusion_nodes.nodes.runtime.host import Host
from lidar_fusion_nodes.nodes.runtime.topics import message_class, qos_of

PATIENCE_S = 40  # only ever spent by a failing test


def claim_domain():
    """A domain id that no other test on this machine holds, and the lock that keeps it."""
    start = time.monotonic_ns() // 1000
    for step in range(80):
        domain = 20 + (start + step) % 80
        lock = open(Path(tempfile.gettempdir()) / f'lidar-fusion-domain-{domain}', 'a')  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain, lock
        except OSError:
            lock.close()
    raise RuntimeError('no free ROS domain')


class Sender:
    def __init__(self, publisher, codec):
        self.publisher, self.codec = publisher, codec

    def send(self, header, value):
        self.publisher.publish(self.codec.encode(header, value))


class Ros:
    def __init__(self, folder):
        self.folder = Path(folder)
        domain, self._lock = claim_domain()
        stay_on_this_machine(domain, os.environ)
        os.environ['ROS_LOG_DIR'] = str(self.folder / 'ros-log')
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node('tester', context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.hosts, self.processes, self.statuses = [], [], {}
        self._report_stamps_ns = defaultdict(list)  # by node: its clock at each report
        self.node.create_subscription(DiagnosticArray, '/diagnostics', self._on_diagnostics, 50)
        self._clock = None

    def host(self, name, *parts, parameters=None):
        overrides = [Parameter(key, value=value) for key, value in (parameters or {}).items()]
        host = Host(name, parts, context=self.context, parameter_overrides=overrides)
        self.executor.add_node(host)
        self.hosts.append(host)
        return host

    def start(self, name, *ros_arguments, parameters=None):
        """The node's executable as a process; `.log` is the file with its output."""
        stem = self.folder / f'{name}-{len(self.processes)}'
        if parameters:
            stem.with_suffix('.yaml').write_text(
                yaml.dump({'/**': {'ros__parameters': parameters}})
            )
            ros_arguments = (*ros_arguments, '--params-file', stem.with_suffix('.yaml'))
        script = Path(sys.executable).with_name(name)
        module = [sys.executable, '-m', f'lidar_fusion_nodes.nodes.{name}']
        command = [*([script] if script.exists() else module), '--ros-args', *ros_arguments]
        with stem.with_suffix('.log').open('w') as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        process.log = stem.with_suffix('.log')
        self.processes.append(process)
        return process

    def publisher(self, topic, codec, reliable=True, latched=False, heard_by=1):
        qos = qos_of(codec, reliable, latched)
        publisher = self.node.create_publisher(message_class(codec.type_name), topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= heard_by, f'a reader of {topic}')
        return Sender(publisher, codec)

    def listen(self, topic, codec, latched=False, decode=True):
        """A list that fills with (header, value), or with rclpy's own messages if not `decode`."""
        got = []
        self.node.create_subscription(
            message_class(codec.type_name),
            topic,
            lambda data: got.append(codec.decode(data) if decode else data),
            qos_of(codec, latched=latched),
            raw=decode,
        )
        self.wait(lambda: self.node.count_publishers(topic), f'a publisher of {topic}')
        return got

    def published(self, host, topic):
        """A list that fills the moment a host publishes, so that it can show what was not sent."""
        output, packets = host.outputs[topic], []
        forward = output.forward
        output.forward = lambda packet: (packets.append(packet), forward(packet))
        return packets

    def connected(self, *names):
        """Wait until the named nodes' outputs have met every subscriber in the graph."""

        def matched(name):
            values = self.diagnostics(name)
            return values and all(
                int(count) >= self.node.count_subscribers(key[len('output/') : key.rindex('/')])
                for key, count in values.items()
                if key.startswith('output/')
            )

        self.wait(lambda: all(map(self.diagnostics, names)), f'diagnostics of {names}')
        self.wait(lambda: all(map(matched, names)), f'the connections of {names}')

    def diagnostics(self, name):
        """The node's latest values by key, with its `message`; empty before the first."""
        for host in self.hosts:  # no need to wait for the timer of one in this process
            if host.get_name() == name and time.monotonic() > getattr(host, 'asked_s', 0) + 0.05:
                host.asked_s = time.monotonic()
                host.diagnostics.report()
        status = self.statuses.get(f'/{name}')
        return (
            {'message': status.message} | {v.key: v.value for v in status.values} if status else {}
        )

    def set_clock(self, stamp_ns, heard_by=()):
        """Drive /clock, and wait until the hosts in this process have it.

        The processes named in `heard_by` must also report twice at that time. Their timers have
        run in between, so their `diagnostics` then show what they made of it.
        """
        self._clock = self._clock or self.node.create_publisher(Clock, '/clock', 10)
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(stamp_ns, 10**9)
        simulated = [host for host in self.hosts if host.get_parameter('use_sim_time').value]

        def heard():
            self._clock.publish(message)
            self.spin(0.01)
            reports = (self._report_stamps_ns[f'/{name}'][-2:] for name in heard_by)
            reported = all(stamps == [stamp_ns] * 2 for stamps in reports)
            return reported and all(host.now_ns() == stamp_ns for host in simulated)

        self.wait(heard, 'the clock to be heard')

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def wait(self, condition, what='a condition'):
        end = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > end:
                logs = ''.join(process.log.read_text() for process in self.processes)
                raise AssertionError(f'gave up waiting for {what}\n{logs}')
            self.executor.spin_once(timeout_sec=0.01)

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
        bugs = [host.tally.warnings.get('internal_errors') for host in self.hosts]
        self.executor.shutdown()
        for node in (*self.hosts, self.node):
            node.destroy_node()
        self.context.try_shutdown()
        self._lock.close()
        assert not any(bugs), bugs

    def _on_diagnostics(self, array):
        for status in array.status:
            self.statuses[status.name] = status
            self._report_stamps_ns[status.name].append(
                Time.from_msg(array.header.stamp).nanoseconds
            )
