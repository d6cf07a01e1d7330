"""Settings of the point classifier."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting

BUILTIN = 'builtin'


@dataclass(frozen=True)
class ClassifierSettings(SettingsGroup):
    model: str = setting(
        '', f'{BUILTIN}, or a file from `lidar-fusion train`. If it is empty, points get no class.',
        restart=True,
    )  # fmt: skip
