"""What an input holds and what is wrong with it.

The checks are those of the running pipeline, so the advice here is the advice a node would log.
"""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import is_bag
from lidar_fusion_nodes.offline.inspection.bag import inspect_bag
from lidar_fusion_nodes.offline.inspection.files import inspect_files
from lidar_fusion_nodes.offline.inspection.findings import Findings, Progress


def inspect_input(
    path: Path, settings: Settings, cloud_topic: str | None, progress: Progress
) -> Findings:
    """Raises InputError only if nothing at all can be read."""
    if is_bag(path):
        return inspect_bag(path, settings, cloud_topic, progress)
    return inspect_files(path, settings, progress)
