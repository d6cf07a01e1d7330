"""ROS 2 parameter files, read and written without ROS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.text import read_yaml

_MARK = 'ros__parameters'
_MAX_DEPTH = 12  # also ends a YAML anchor that holds itself


def read_parameters(path: Path, nodes: tuple[str, ...]) -> dict[str, Any]:
    """Dotted names and values from the file's wildcard sections, then from those of `nodes`."""
    sections: dict[str, dict[str, Any]] = {}
    for pattern, values in read_sections(path).items():
        sections.setdefault(pattern.rpartition('/')[2], {}).update(values)
    used = [node for node in ('', '**', '*', *nodes) if node in sections]
    if sections and not used:
        raise InputError(f'{path} has no section for /** or for any of: {", ".join(nodes)}')
    return {name: value for node in used for name, value in sections[node].items()}


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Dotted names and values, by the absolute node name or pattern that heads them."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise InputError(f'{path} is no parameter file: it should begin with "/**:"')
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in _leaves(document, (), path):
        if _MARK not in keys[:-1]:
            if keys[-1] == _MARK and value is None:
                continue
            raise InputError(f'{path}: {".".join(keys)} is not under a node name and "{_MARK}:"')
        mark = keys.index(_MARK)
        pattern = '/' + '/'.join(key.strip('/') for key in keys[:mark])
        sections.setdefault(pattern, {})['.'.join(keys[mark + 1 :])] = value
    return sections


def write_parameters(path: Path, values: Mapping[str, Any]) -> None:
    """A file that gives every node these dotted names and values."""
    # ROS cannot read an empty list from a file; a list of one empty text stands for it.
    plain = {name: [''] if value == [] else value for name, value in values.items()}
    path.write_text(yaml.dump({'/**': {_MARK: plain}}, Dumper=_Dumper), 'utf-8')


class _Dumper(yaml.SafeDumper):
    """ROS reads more bare words as numbers or booleans than YAML does, such as 1e3 and y."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar('tag:yaml.org,2002:str', data, style='"')


_Dumper.add_representer(str, _Dumper.represent_str)


def _leaves(tree: Any, keys: tuple[str, ...], path: Path) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(keys) > _MAX_DEPTH:
        raise InputError(f'{path} is nested more than {_MAX_DEPTH} levels deep')
    if not isinstance(tree, dict):
        yield keys, tree
        return
    for key, branch in tree.items():
        yield from _leaves(branch, (*keys, str(key)), path)
