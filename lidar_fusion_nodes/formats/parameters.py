"""ROS 2 parameter files, read without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.text import read_yaml

_MARK = 'ros__parameters'
_MAX_DEPTH = 12  # also ends a YAML anchor that holds itself


def read_parameters(path: Path, nodes: tuple[str, ...]) -> dict[str, Any]:
    """Dotted names and values from the file's wildcard sections, then from those of `nodes`."""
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
        node = '/'.join(keys[:mark]).rpartition('/')[2]
        sections.setdefault(node, {})['.'.join(keys[mark + 1 :])] = value
    used = [node for node in ('', '**', '*', *nodes) if node in sections]
    if sections and not used:
        raise InputError(f'{path} has no section for /** or for any of: {", ".join(nodes)}')
    return {name: value for node in used for name, value in sections[node].items()}


def _leaves(tree: Any, keys: tuple[str, ...], path: Path) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(keys) > _MAX_DEPTH:
        raise InputError(f'{path} is nested more than {_MAX_DEPTH} levels deep')
    if not isinstance(tree, dict):
        yield keys, tree
        return
    for key, branch in tree.items():
        yield from _leaves(branch, (*keys, str(key)), path)
