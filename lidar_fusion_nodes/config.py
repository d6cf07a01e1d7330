"""All settings as one tree, addressed by the dotted names that ROS parameters and `--set` use."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from lidar_fusion_nodes.calibration.settings import CaptureSettings
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.markers import VIEW_FRAME
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings
from lidar_fusion_nodes.lidar.settings import (
    BoxSettings,
    ClusterSettings,
    ConcatenateSettings,
    FilterSettings,
    GroundSettings,
)
from lidar_fusion_nodes.mapping.settings import MapSettings
from lidar_fusion_nodes.records.radar import RadarSettings
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.semantics.classifier.settings import ClassifierSettings
from lidar_fusion_nodes.semantics.road.settings import RoadSettings
from lidar_fusion_nodes.setting import SettingsGroup, Spec, setting
from lidar_fusion_nodes.sync.rule import HoldRule
from lidar_fusion_nodes.tracking.settings import TrackingSettings

EACH_CAMERA, EACH_RADAR = '<cam>', '<radar>'
SENSOR_LISTS = ('cameras', 'radars')  # these decide which other names exist
# Groups whose name a camera may have too, since /detector/detections is a common topic.
_ALSO_CAMERAS = {'road', 'detector'}
_TOPIC = re.compile(r'/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', re.ASCII)


@dataclass(frozen=True)
class CameraSetup(CameraSettings):
    """A camera's settings, and where its messages are."""

    detections_topic: str = setting('', 'Empty means <cam>/detections.', restart=True)
    info_topic: str = setting('', 'Empty means <cam>/camera_info.', restart=True)
    image_topic: str = setting(
        '', 'For the detector and the overlay; empty means <cam>/image.', restart=True
    )


@dataclass(frozen=True)
class Settings(SettingsGroup):
    cameras: tuple[str, ...] = setting(
        ('camera',), 'Camera names. Each has its own topics and <cam>.* parameters.', restart=True
    )
    camera_namespace: str = setting(
        '', "Where cameras and radars publish; empty means the node's namespace.", restart=True
    )
    hold_s: float = setting(0.15, 'How long boxes wait for the cameras.', 's', 0, 5)
    stamp_tolerance_s: float = setting(0.05, 'Stamps this close count as one moment.', 's', 0, 1)
    skip_silent_after_s: float = setting(
        0.0, 'Stop waiting for a camera that has been silent this long; 0 always waits.',
        's', 0, 3600,
    )  # fmt: skip
    clock_stall_s: float = setting(
        2.0, 'Held scans leave once the simulated clock has stood still this long.', 's', 0.1, 3600
    )
    base_frame: str = setting(
        '', 'A tf frame with z up, for a steeply tilted or inverted lidar; empty needs no tf.'
    )
    fixed_frame: str = setting(
        '', 'The tf frame to track and map in; empty takes odom, or else the root of the tree.'
    )
    view_frame: str = setting(
        VIEW_FRAME, 'The level frame at the lidar that is added to tf for RViz.',
        restart=True, kw_only=True,
    )  # fmt: skip
    odometry_from_scans: str = setting(
        'auto', "Find a recording's motion with KISS-ICP; auto does so if it has no poses and that "
        'is installed. The nodes take odometry:=true instead.',
        choices=('auto', 'always', 'never'), kw_only=True,
    )  # fmt: skip
    filter: FilterSettings = field(default_factory=FilterSettings)
    ground: GroundSettings = field(default_factory=GroundSettings)
    cluster: ClusterSettings = field(default_factory=ClusterSettings)
    box: BoxSettings = field(default_factory=BoxSettings)
    fusion: FusionSettings = field(default_factory=FusionSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings, kw_only=True)
    classifier: ClassifierSettings = field(default_factory=ClassifierSettings, kw_only=True)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    road: RoadSettings = field(default_factory=RoadSettings, kw_only=True)
    deskew: DeskewSettings = field(default_factory=DeskewSettings)
    map: MapSettings = field(default_factory=MapSettings)
    concatenate: ConcatenateSettings = field(default_factory=ConcatenateSettings)
    capture: CaptureSettings = field(default_factory=CaptureSettings)
    setups: Mapping[str, CameraSetup] = field(default_factory=dict)  # only those that were set
    radars: tuple[str, ...] = setting(
        ('radar',), 'Radar names. Each has its own topic and <radar>.* parameters.', restart=True
    )
    radar_setups: Mapping[str, RadarSettings] = field(default_factory=dict)  # as `setups`

    def check_together(self) -> None:
        reserved = {f.name for f in fields(self)}
        for kind, names, taken in (
            ('cameras', self.camera_names, reserved - _ALSO_CAMERAS),
            ('radars', self.radar_names, reserved),
        ):
            for sensor, name in zip(getattr(self, kind), names, strict=True):
                if not _TOPIC.fullmatch(sensor):
                    raise InputError(f'{kind}: {sensor!r} is no topic name; write [front, rear]')
                if names.count(name) > 1 or name in taken:
                    raise InputError(f'{kind}: the name {name!r} is already in use')

    def with_sensors(self, values: Mapping[str, Any]) -> Settings:
        """A copy with only the lists of sensors that are among these values."""
        lists = {name: values[name] for name in SENSOR_LISTS if name in values}
        return replace(self, **lists) if lists else self

    @property
    def camera_names(self) -> tuple[str, ...]:
        return tuple(camera.lstrip('/') for camera in self.cameras)

    def camera(self, name: str) -> CameraSetup:
        return self.setups.get(name) or _USUAL_CAMERA

    def camera_topic(self, name: str, leaf: str) -> str:
        """Where a camera's `detections`, `camera_info` or `image` is."""
        setup, camera = self.camera(name), self.cameras[self.camera_names.index(name)]
        stated = getattr(setup, f'{leaf.removeprefix("camera_")}_topic')
        return stated or self._sensor_topic(camera, leaf)

    def _sensor_topic(self, sensor: str, leaf: str) -> str:
        if self.camera_namespace and not sensor.startswith('/'):
            sensor = f'{self.camera_namespace.rstrip("/")}/{sensor}'
        return f'{sensor}/{leaf}'

    @property
    def radar_names(self) -> tuple[str, ...]:
        return tuple(radar.lstrip('/') for radar in self.radars)

    def radar(self, name: str) -> RadarSettings:
        return self.radar_setups.get(name) or _USUAL_RADAR

    def radar_topic(self, name: str) -> str:
        radar = self.radars[self.radar_names.index(name)]
        return self.radar(name).points_topic or self._sensor_topic(radar, 'points')

    def radar_settings(self) -> dict[str, RadarSettings]:
        return {name: self.radar(name) for name in self.radar_names}

    def camera_setups(self) -> dict[str, CameraSetup]:
        return {name: self.camera(name) for name in self.camera_names}

    def hold_rule(self) -> HoldRule:
        setups, tolerance_s = self.camera_setups(), self.stamp_tolerance_s
        offsets_s = {name: setup.stamp_offset_s for name, setup in setups.items()}
        # Whoever sets an offset or narrows the tolerance has said which images belong to a scan.
        learning = frozenset(
            name
            for name, setup in setups.items()
            if setup.learn_offset
            and not setup.stamp_offset_s
            and tolerance_s >= Settings.stamp_tolerance_s
        )
        return HoldRule(offsets_s, self.hold_s, tolerance_s, self.skip_silent_after_s, learning)

    def groups(self) -> dict[str, SettingsGroup]:
        return self._own_groups() | self.camera_setups()

    def _own_groups(self) -> dict[str, SettingsGroup]:
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: group for name, group in own.items() if isinstance(group, SettingsGroup)}

    def _group_of(self, name: str) -> SettingsGroup:
        """The group that holds a dotted name."""
        prefix, _, leaf = name.rpartition('.')
        if prefix in self.camera_names and leaf in _CAMERA_LEAVES:
            return self.camera(prefix)
        if prefix in self.radar_names and leaf in _RADAR_LEAVES:
            return self.radar(prefix)
        return getattr(self, prefix) if prefix else self

    def all_specs(self, sections: Iterable[str] | None = None) -> dict[str, Spec]:
        """By dotted name. A section is a top-level name, a group's, EACH_CAMERA or EACH_RADAR."""
        specs = self.specs()
        sensors = *self.camera_setups().items(), *self.radar_settings().items()
        for prefix, group in (*self._own_groups().items(), *sensors):
            specs |= {f'{prefix}.{name}': spec for name, spec in group.specs().items()}
        if sections is None:
            return specs
        wanted = set(sections)
        wanted |= set(self.camera_names if EACH_CAMERA in wanted else ())
        wanted |= set(self.radar_names if EACH_RADAR in wanted else ())
        return {name: spec for name, spec in specs.items() if name.partition('.')[0] in wanted}

    def values(self) -> dict[str, Any]:
        """By dotted name, as plain data."""
        values = {}
        for name in self.all_specs():
            value = getattr(self._group_of(name), name.rpartition('.')[2])
            values[name] = list(value) if isinstance(value, tuple) else value
        return values

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """A copy with these dotted names changed. A bad name or value raises InputError."""
        base = self.with_sensors(values)
        specs = base.all_specs()
        changes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        camera_changes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        radar_changes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        homes: dict[type, defaultdict[str, dict[str, Any]]] = {
            CameraSetup: camera_changes,
            RadarSettings: radar_changes,
        }
        for name, value in values.items():
            if name not in specs:
                raise InputError(base.unknown_name(name))
            prefix, _, leaf = name.rpartition('.')
            home = homes.get(type(base._group_of(name)), changes)
            home[prefix][leaf] = specs[name].check(name, value)
        own = changes.pop('', {})
        own |= {name: replace(getattr(base, name), **new) for name, new in changes.items()}
        setups = {name: replace(base.camera(name), **new) for name, new in camera_changes.items()}
        radars = {name: replace(base.radar(name), **new) for name, new in radar_changes.items()}
        own |= {
            'setups': {**base.setups, **setups},
            'radar_setups': {**base.radar_setups, **radars},
        }
        return replace(base, **own)

    def unknown_name(self, name: str) -> str:
        """What to tell someone who wrote a name that is no setting."""
        prefix, _, leaf = name.rpartition('.')
        if prefix and prefix not in self.groups() and leaf in CameraSetup.specs():
            return f'{name} is no parameter: {prefix!r} is not in cameras {list(self.cameras)}'
        if prefix and prefix not in self.groups() and leaf in _RADAR_LEAVES:
            return f'{name} is no parameter: {prefix!r} is not in radars {list(self.radars)}'
        specs = self.all_specs()
        close = difflib.get_close_matches(name.lower(), specs, 1)
        close += [known for known in specs if known.endswith(f'.{leaf}')]
        return f'{name} is no parameter' + (f'; did you mean {close[0]}?' if close else '')


_USUAL_CAMERA = CameraSetup()
_CAMERA_LEAVES = frozenset(CameraSetup.specs())
_USUAL_RADAR = RadarSettings()
_RADAR_LEAVES = frozenset(RadarSettings.specs())


def is_ros_parameter(name: str) -> bool:
    """True for the parameters that ROS itself gives every node."""
    own = ('use_sim_time', 'start_type_description_service')
    return name in own or name.startswith('qos_overrides.')
