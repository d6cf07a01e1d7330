"""Wait for a host's work, and do it.

rclpy's executor builds its wait set twice after every callback, in Python, which costs a light node
more than its own work does. So inputs, timers and guard conditions are served here, and the
executor gets a turn only for the rest: services, /clock and /tf_static.
"""

from __future__ import annotations

from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.nodes.runtime.host import Host

_FOREVER = -1  # the host's timers end the wait
_KINDS = 'subscription', 'guard_condition', 'timer', 'service'


class Spinner:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._executor = SingleThreadedExecutor(context=host.context)
        self._executor.add_node(host)
        self._wait_set: Any = None
        self._sizes: tuple[int, ...] = ()

    def spin_once(self) -> None:
        host, wait_set = self._host, self._wait()
        # All at once: a callback may destroy what the wait set points at.
        subscriptions, guards, timers, services = map(wait_set.get_ready_entities, _KINDS)
        sources = [source for source in host.inputs if source.pointer in subscriptions]
        for guard in host.guards:
            if guard.handle.pointer in guards:
                guard.callback()
        if services or len(sources) < len(subscriptions):
            self._give_executor_a_turn()  # which keeps a /clock ahead of the scans that follow it
            return
        for source in sources:
            source.drain()
        for timer in list(host.timers) if timers else ():
            if timer.is_ready():
                timer.handle.call_timer()
                timer.callback()

    def shutdown(self) -> None:
        self._executor.shutdown()
        self._wait_set = None

    def _wait(self) -> Any:
        host = self._host
        subscriptions, guards, timers, services = map(
            list, (host.subscriptions, host.guards, host.timers, host.services)
        )
        clients = events = 0
        sizes = len(subscriptions), len(guards), len(timers), clients, len(services), events
        if sizes != self._sizes:
            self._wait_set = rclpy_implementation.WaitSet(*sizes, host.context.handle)
            self._sizes = sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, entities in (
            (wait_set.add_subscription, subscriptions),
            (wait_set.add_guard_condition, guards),
            (wait_set.add_timer, timers),
            (wait_set.add_service, services),
        ):
            for entity in entities:
                add(entity.handle)
        wait_set.wait(_FOREVER)
        return wait_set

    def _give_executor_a_turn(self) -> None:
        """For all that is ready now."""
        while True:
            try:
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()  # raises what the callback raised
            except TimeoutException:
                return
            except ValueError as error:  # from rclpy's reader of /clock; our callbacks are guarded
                self._host.bad_message('/clock', InputError(f'{error}; is the bag empty?'))
