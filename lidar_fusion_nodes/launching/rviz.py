"""The shipped RViz file, turned to one instance of the nodes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import yaml

from lidar_fusion_nodes.formats.own_topics import NAMESPACE
from lidar_fusion_nodes.launching.arguments import joined
from lidar_fusion_nodes.nodes.runtime.environment import config_folder

_SHIPPED_OVERLAY = 'camera/overlay'
# A classifier names things behind the vehicle too, which the shipped view leaves out.
_ALL_ROUND = {'Distance': 46, 'Pitch': 0.6, 'Focal Point': {'X': 0, 'Y': 0, 'Z': 0}}


def rviz_config(
    namespace: str, view_frame: str, camera: str | None, features: Mapping[str, bool]
) -> dict[str, Any]:
    """`features` says, by the last word of a display's topic, whether anything publishes it."""
    config: dict[str, Any] = yaml.safe_load((config_folder() / 'fusion.rviz').read_text('utf-8'))
    manager = config['Visualization Manager']
    if view_frame:
        manager['Global Options']['Fixed Frame'] = view_frame
    if features.get('legend'):  # not in the shipped file, where its panel would open empty
        (panel,) = filter(_is_panel, manager['Displays'])
        topic = panel['Topic'] | {'Value': f'{NAMESPACE}/legend'}
        manager['Displays'].append(panel | {'Name': 'Legend', 'Topic': topic})
        manager['Views']['Current'] |= _ALL_ROUND
    for display in manager['Displays']:
        if 'Topic' not in display:
            continue
        name = display['Topic']['Value'].removeprefix(f'{NAMESPACE}/')
        if name == _SHIPPED_OVERLAY and camera:
            name = f'{camera}/overlay'
        display['Topic']['Value'] = joined(namespace, name)
        if (feature := name.rpartition('/')[2]) in features:
            display['Enabled'] = display['Value'] = features[feature]
    # RViz opens the panel of an Image display even if it is off, and that switches it on.
    manager['Displays'] = [
        display for display in manager['Displays'] if display['Enabled'] or not _is_panel(display)
    ]
    return config


def _is_panel(display: Mapping[str, Any]) -> bool:
    return bool(display['Class'].endswith('/Image'))
