"""The parameter file, checked once before any node starts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.config import Settings, is_ros_parameter
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.parameters import read_sections
from lidar_fusion_nodes.launching.arguments import joined

_WILDCARDS = {'**': r'(/\w+)*', '*': r'/\w+'}
_AT_LAUNCH = {'camera_namespace': '/'}  # the cameras are outside the nodes' own namespace


class ParameterFile:
    """`notes` gains a sentence for each name that is ignored, as the nodes would ignore it."""

    def __init__(self, path: Path | None, namespace: str, notes: list[str]) -> None:
        self._path, self._namespace, self._notes = path, namespace, notes
        try:
            self._sections = read_sections(path) if path else {}
        except InputError as error:
            raise InputError(f'params_file: {error}') from None

    def values(self, nodes: Sequence[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
        """What the file gives any of these nodes, then the overrides, by dotted name."""
        given = dict(_AT_LAUNCH)
        for pattern in sorted(self._sections, key=lambda pattern: '*' not in pattern):
            if any(_matches(pattern, joined(self._namespace, node)) for node in nodes):
                given |= self._sections[pattern]
        given |= overrides
        try:
            known = Settings().with_sensors(given)
            specs = known.all_specs()
            checked = known.updated({n: v for n, v in given.items() if n in specs}).values()
        except InputError as error:
            raise InputError(f'{self._path}: {error}' if self._path else str(error)) from None
        for name in given:
            if name not in specs and not is_ros_parameter(name):
                self._note(known.unknown_name(name))
        usable = (name for name in given if name in specs or is_ros_parameter(name))
        return {name: checked.get(name, given[name]) for name in usable}

    def settings(self, nodes: Sequence[str], overrides: Mapping[str, Any]) -> Settings:
        values = self.values(nodes, overrides)
        return Settings().updated({n: v for n, v in values.items() if not is_ros_parameter(n)})

    def note_misplaced_sections(self, nodes: Iterable[str]) -> None:
        """A section that is headed by a node's bare name is for the root namespace."""
        for node in nodes:
            if f'/{node}' in self._sections and self._namespace != '/':
                full_name = joined(self._namespace, node)
                self._note(f'the section {node!r} is ignored; head it with {full_name}')

    def _note(self, text: str) -> None:
        if (note := f'{self._path}: {text}') not in self._notes:
            self._notes.append(note)


def _matches(pattern: str, node: str) -> bool:
    parts = (_WILDCARDS.get(part, re.escape(f'/{part}')) for part in pattern.split('/') if part)
    return pattern == '/' or bool(re.fullmatch(''.join(parts), node))
