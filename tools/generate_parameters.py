"""Write config/fusion.yaml and docs/parameters.md from the settings. A test keeps both current."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from lidar_fusion_nodes.config import EACH_CAMERA, EACH_RADAR, Settings
from lidar_fusion_nodes.setting import Spec

ROOT = Path(__file__).resolve().parent.parent
SECTIONS = {
    '': ('General', 'the nodes that need them'),
    'camera': ('Each camera', '`time_synchronizer`, `hldf` and `overlay`'),
    'filter': ('Filters', '`ground_removal`, and by `tracker` for its advice on `filter.body_m`'),
    'ground': ('Ground', '`ground_removal`'),
    'cluster': ('Clusters', '`clustering`'),
    'box': ('Boxes', '`box_fitting`'),
    'fusion': ('Naming', '`hldf`'),
    'detector': ('Detector', '`detector`, and by the commands that take `--detector`'),
    'classifier': ('Point classes', '`classifier`'),
    'tracking': ('Tracking', '`tracker`'),
    'radar': ('Each radar', '`tracker`'),
    'road': ('Free space and lanes', '`road`, and by the commands that take `--road`'),
    'deskew': ('Deskew', '`deskew`'),
    'map': ('Maps', '`occupancy_mapper` and `lidar-fusion map`'),
    'concatenate': ('Several lidars', '`concatenate`'),
    'capture': ('Calibration capture', '`calibration_capture`'),
}
EACH = {'camera': EACH_CAMERA, 'radar': EACH_RADAR}  # sections that each sensor has for itself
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

You can set a parameter in a copy of [config/fusion.yaml](../config/fusion.yaml), with
`ros2 param set` while a node runs, or with `--set NAME=VALUE` on the command line. Parameters
marked † are read only when a node starts. `<cam>` stands for a name in `cameras`, and
`<radar>` for one in `radars`.

What a mistake does depends on its kind:

- **A value of the wrong type, or out of range.** A starting node that reads the parameter exits
  with status 2. A running node refuses the change and keeps the old value.
- **A calibration file that cannot be read.** A starting node warns and runs on, but that camera
  names nothing until the file is there. A running node refuses the change that names such a file,
  and no other. It reads its files again at every change, and keeps what a lost one held.
- **A misspelt name.** A starting node warns and runs on. A running node refuses it.

The command line exits with status 2 for all three.

In a parameter file, write an empty list as `['']`. ROS refuses a list that mixes whole numbers with
decimals, so write `[1.0, 1.5]` and not `[1, 1.5]`. If a file has sections for single nodes,
`--config` merges them, because the command line does the work of all those nodes.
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
        if prefix in EACH:
            lines.append(f'    # One such block for each name in `{prefix}s` that needs it.')
        # Written out, these would be wrong for other sensors, and ROS refuses an empty list.
        examples = {
            leaf
            for leaf, spec in specs.items()
            if any(sensor in prefix + leaf for sensor in EACH)
            or (spec.is_list and not 0 < len(spec.default) <= 4)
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
            name = f'{EACH.get(prefix, prefix)}.{leaf}'.lstrip('.')
            meaning, mark = spec.help.replace('<', '&lt;'), ' †' * spec.restart
            lines.append(f'| `{name}`{mark} | `{shown(spec)}` | {spec.accepts()} | {meaning} |')
    return PAGE_HEAD + '\n'.join(lines) + '\n'


GENERATED = {'config/fusion.yaml': parameter_file, 'docs/parameters.md': parameter_page}

if __name__ == '__main__':
    for path, content in GENERATED.items():
        (ROOT / path).write_text(content(), encoding='utf-8')
