"""Settings as ROS parameters: described, checked, and changeable while the node runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from lidar_fusion_nodes.config import Settings, is_ros_parameter
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.setting import Spec
from lidar_fusion_nodes.tally import Tally


class Parameters:
    """Declares the sections that a node uses. A bad value at start raises InputError."""

    def __init__(self, node: Node, sections: Iterable[str], tally: Tally) -> None:
        # rclpy has no public way to list the values given for names that are not declared.
        given = {name: _plain(p.value) for name, p in node._parameter_overrides.items()}
        known = Settings().with_sensors(given)
        every_name = known.all_specs()
        unknown = [name for name in given if name not in every_name and not is_ros_parameter(name)]
        tally.add('parameters_unknown', len(unknown), '; '.join(map(known.unknown_name, unknown)))

        self._specs = known.all_specs(sections)
        self.settings = known.updated({n: v for n, v in given.items() if n in self._specs})
        self.listeners: list[Callable[[Settings], None]] = []
        values = self.settings.values()
        for name, spec in self._specs.items():
            node.declare_parameter(name, values[name], _descriptor(spec), ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        old = self.settings
        try:
            changes = {p.name: _plain(p.value) for p in parameters if p.name in self._specs}
            if changes:
                self._apply(old.updated(changes))
        except InputError as error:
            if self.settings is not old:
                self._apply(old, undoing=True)
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, settings: Settings, undoing: bool = False) -> None:
        self.settings = settings
        for listener in self.listeners:
            try:
                listener(settings)
            except InputError:
                if not undoing:  # the old value may name a file that was missing all along
                    raise


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, 'tolist') else value


def _descriptor(spec: Spec) -> ParameterDescriptor:
    # Dynamic typing lets 1 stand for 1.0, and [] for an empty list; Spec checks the type instead.
    descriptor = ParameterDescriptor(
        description=spec.help,
        additional_constraints=spec.accepts(),
        read_only=spec.restart,
        dynamic_typing=True,
    )
    if spec.low is not None and spec.high is not None and not spec.is_list:
        bounds = {'from_value': spec.kind(spec.low), 'to_value': spec.kind(spec.high)}
        if spec.kind is int:
            descriptor.integer_range = [IntegerRange(step=1, **bounds)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(**bounds)]
    return descriptor
