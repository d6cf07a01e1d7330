"""A replay's counts, warnings and times: the nodes', and what only the bag's reader knows."""

from __future__ import annotations

from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.tally import Tally

_STAGES = {
    'points': 'ground', 'points_deskewed': 'ground', 'obstacles': 'clusters', 'clusters': 'boxes',
    'synced/boxes': 'naming', 'objects': 'tracking', 'detector': 'detector',
}  # fmt: skip
# The classifier's time holds that of the first clustering.
_CLASSIFIER_STAGES = {'obstacles': 'classes', 'classified_obstacles': 'instances'}
_UNKNOWN_TO_NODES = ('bad_images', 'radars_missing')


def reader_tally(nodes: Tally) -> Tally:
    """For the offline reader, most of whose counts the nodes have too."""

    def pass_on(key: str, warning: str) -> None:
        reason, _, source = key.partition('/')
        if reason in _UNKNOWN_TO_NODES:
            nodes.add(reason, 1, warning, source or key)

    return Tally(pass_on)


def add_closing_warnings(offline: Tally, nodes: Tally) -> None:
    """The nodes cannot know that a recording has ended before they had time to judge a camera."""
    for reason in ('detections_unpaired', 'detections_named_nothing'):
        if offline.counts[reason] > nodes.counts[reason]:
            nodes.counts[reason] = offline.counts[reason]
            nodes.warnings |= {k: v for k, v in offline.warnings.items() if k.startswith(reason)}


def add_status(status: dict[str, str], summary: Summary) -> None:
    """From one node's last diagnostics."""
    stages = _STAGES | _CLASSIFIER_STAGES if summary.settings.classifier.model else _STAGES
    if 'output/free_space/subscribers' in status:
        stages = {'obstacles': 'road'}
    for key, value in status.items():
        kind, _, name = key.partition('/')
        topic, _, figure = name.rpartition('/')
        if key == 'dropped/time_jumps':  # every node counts the same ones
            summary.tally.counts[name] = max(summary.tally.counts[name], int(value))
        elif kind == 'dropped':
            summary.tally.add(name, int(value), status.get(f'warning/{name}', ''))
        elif kind == 'warning' and topic:  # a further camera with the same trouble
            summary.tally.warnings.setdefault(name, value)
        elif kind == 'processing_ms' and topic in stages:
            summary.reported_ms[stages[topic]][figure] = float(value)
