"""Write config/fusion.yaml and docs/parameters.md from the settings. A test keeps both current."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from lidar_fusion_nodes.config import EACH_CAMERA, Settings
from lidar_fusion_nodes.setting import Spec

ROOT = Path(__file__).resolve().parent.parent
SECTIONS = {
    '': ('General', 'the nodes that need them'),
    'camera': ('Each camera', '`time_synchronizer`, `hldf` and `overlay`'),
    'filter': ('Filters', '`ground_removal`'),
    'ground': ('Ground', '`ground_removal`'),
    'cluster': ('Clusters', '`clustering`'),
    'box': ('Boxes', '`box_fitting`'),
    'fusion': ('Naming', '`hldf`'),
    'tracking': ('Tracking', '`tracker`'),
    'deskew': ('Deskew', '`deskew`'),
    'map': ('Maps', '`occupancy_mapper` and `lidar-fusion map`'),
    'concatenate': ('Several lidars', '`concatenate`'),
    'capture': ('Calibration capture', '`calibration_capture`'),
}
FILE_HEAD = """\
# Every parameter of lidar_fusion_nodes at its default. Copy the file, change it, and give it to
# `ros2 launch ... params_file:=FILE` or `lidar-fusion ... --config FILE`. Lines may be left out.
# The launch file sets camera_namespace to / unless this file sets it.
/**:
  ros__parameters:
"""
PAGE_HEAD = """\
# Parameters

<!-- Written by tools/generate_parameters.py: run `make docs` after changing a setting. -->

Set them in a copy of [config/fusion.yaml](../config/fusion.yaml), with `ros2 param set` while a
node runs, or with `--set NAME=VALUE` on the command line. A bad value is refused: a running node
keeps the old one, and a starting node exits with status 2. A misspelt name is reported. Those
marked † are read only at start. `<cam>` is a name in `cameras`, and `['']` is the empty list.
ROS refuses a list that mixes `1` with `1.5`: write `1.0`. The command line merges the sections
of all nodes in a file.
"""


def sections() -> dict[str, dict[str, Spec]]:
    grouped: dict[str, dict[str, Spec]] = {prefix: {} for prefix in SECTIONS}
    for name, spec in Settings().all_specs().items():
        prefix, _, leaf = name.rpartition('.')
        grouped[prefix][leaf] = spec
    return grouped


def shown(spec: Spec) -> str:
    if spec.is_list and len(spec.default) > 4:
        return json.dumps([*spec.default[:2], '...']).replace('"..."', '...')
    return json.dumps(spec.default)


def parameter_file() -> str:
    lines = []
    for prefix, specs in sections().items():
        indent = ' ' * (6 if prefix else 4)
        if prefix:
            lines.append('')
        if prefix == 'camera':
            lines.append('    # One such block for each name in `cameras` that needs it.')
        # Written out, these would be wrong for other cameras, and ROS refuses an empty list.
        examples = {
            leaf
            for leaf, spec in specs.items()
            if 'camera' in prefix + leaf or (spec.is_list and not 0 < len(spec.default) <= 4)
        }
        if prefix:
            lines.append(f'    {"# " * (examples == set(specs))}{prefix}:')
        for leaf, spec in specs.items():
            limits = f' [{spec.accepts()}]' if spec.choices or spec.low is not None else ''
            lines += [f'{indent}# {line}' for line in textwrap.wrap(spec.help + limits, 92)]
            lines.append(f'{indent}{"# " * (leaf in examples)}{leaf}: {shown(spec)}')
    return FILE_HEAD + '\n'.join(lines) + '\n'


def parameter_page() -> str:
    lines = []
    for prefix, specs in sections().items():
        title, users = SECTIONS[prefix]
        lines += ['', f'## {title}', '', f'Read by {users}.', '']
        lines += ['| Name | Default | Accepts | Meaning |', '|---|---|---|---|']
        for leaf, spec in specs.items():
            name = f'{EACH_CAMERA if prefix == "camera" else prefix}.{leaf}'.lstrip('.')
            meaning, mark = spec.help.replace('<', '&lt;'), ' †' * spec.restart
            lines.append(f'| `{name}`{mark} | `{shown(spec)}` | {spec.accepts()} | {meaning} |')
    return PAGE_HEAD + '\n'.join(lines) + '\n'


GENERATED = {'config/fusion.yaml': parameter_file, 'docs/parameters.md': parameter_page}

if __name__ == '__main__':
    for path, content in GENERATED.items():
        (ROOT / path).write_text(content(), encoding='utf-8')
