"""The nodes, and RViz and a bag player if asked for. lidar_fusion_nodes.launching decides what."""

import atexit
import shutil
import signal
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    SetLaunchConfiguration,
)
from launch.events import Shutdown, matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from lidar_fusion_nodes.launching.arguments import ARGUMENTS
from lidar_fusion_nodes.launching.plan import NodePlan, Plan, make_plan
from lidar_fusion_nodes.launching.respawn import RESPAWN_DELAY_S, RespawnRule
from lidar_fusion_nodes.nodes.runtime.environment import large_cloud_profile, stop_signals

PACKAGE = 'lidar_fusion_nodes'
# The player and RViz would die of SIGHUP and leave their shared memory. Launch ends them instead.
DEAF_TO_HANGUP = 'env --ignore-signal=HUP'
# A bag that cannot be played ends the launch while the nodes are loading. Each would print a
# traceback below the one message that matters.
DEAF_WHILE_LOADING = 'env --block-signal=INT,HUP'


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    folder = Path(tempfile.mkdtemp(prefix='lidar-fusion-'))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    given = context.launch_configurations
    plan = make_plan(given, folder, given.get('ros_namespace') or '/')
    for note in plan.notes:
        get_logger(PACKAGE).warning(note)
    _shut_down_on_hangup(context)

    # An including file sees these two, so that a driver which it starts later has the profile.
    profile = large_cloud_profile(context.environment)
    actions = [SetEnvironmentVariable(name, value) for name, value in profile.items()]
    actions.append(SetLaunchConfiguration('use_sim_time', str(plan.use_sim_time).lower()))

    def prefix(command: str) -> str | None:
        return None if given.get('launch-prefix') else command  # the user's own wins

    if plan.rviz:
        actions.append(_node('rviz2', plan.rviz, prefix=prefix(DEAF_TO_HANGUP)))
    if not plan.player:
        return actions + [_respawned(node, plan, None) for node in plan.nodes]
    for name, command, deafness, on_exit in (
        ('player', plan.player, DEAF_TO_HANGUP, _on_bag_end),
        ('starter', plan.starter, DEAF_WHILE_LOADING, _fail_on_error),
    ):
        options = {'prefix': prefix(deafness), 'on_exit': on_exit, 'output': 'screen'}
        actions.append(ExecuteProcess(cmd=command, name=name, **options))
    return actions + [_respawned(node, plan, prefix(DEAF_WHILE_LOADING)) for node in plan.nodes]


def _node(package: str, node: NodePlan, **options: Any) -> Node:
    return Node(
        package=package,
        executable=node.executable,
        name=node.name if node.name != node.executable else None,
        exec_name=node.name,
        arguments=node.arguments,
        parameters=[node.parameter_file],
        remappings=list(node.remaps.items()),
        **options,
    )


def _respawned(node: NodePlan, plan: Plan, prefix: str | None) -> Node:
    rule = RespawnRule(time.monotonic())

    def on_exit(event: ProcessExited, context: LaunchContext) -> Action | None:
        why = rule.why_give_up(event.returncode, time.monotonic())
        if context.is_shutdown or not why:
            return None
        message = f'{node.name} {why}; its own message is above'
        if plan.player:
            raise RuntimeError(message)
        get_logger(PACKAGE).error(f'{message}. It stays off, and the other nodes run on.')
        return EmitEvent(event=ShutdownProcess(process_matcher=matches_action(event.action)))

    return _node(
        PACKAGE,
        node,
        namespace=plan.namespace,
        output='screen',
        prefix=prefix,
        respawn=True,
        respawn_delay=RESPAWN_DELAY_S,
        on_exit=on_exit,
    )


def _fail_on_error(event: ProcessExited, context: LaunchContext) -> None:
    if event.returncode > 0 and not context.is_shutdown:
        raise RuntimeError(
            f'the bag cannot be played; the message of {event.process_name} is above'
        )


def _on_bag_end(event: ProcessExited, context: LaunchContext) -> Action | None:
    _fail_on_error(event, context)
    return None if context.is_shutdown else LogInfo(msg='The bag has ended. Ctrl-C ends the nodes.')


def _shut_down_on_hangup(context: LaunchContext) -> None:
    """Launch itself would die at once when its terminal closes, and leave its processes."""

    def shut_down(*_: object) -> None:
        event = Shutdown(reason='the terminal was closed (SIGHUP)')
        context.asyncio_loop.call_soon_threadsafe(context.emit_event_sync, event)

    if signal.SIGHUP in stop_signals() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGHUP, shut_down)
