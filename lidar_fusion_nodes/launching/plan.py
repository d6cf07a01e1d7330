"""From the launch arguments to the processes to start. Every mistake is found before any starts."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.own_topics import NAMESPACE
from lidar_fusion_nodes.formats.parameters import write_parameters
from lidar_fusion_nodes.launching.arguments import Options, joined, read_arguments
from lidar_fusion_nodes.launching.parameters import ParameterFile
from lidar_fusion_nodes.launching.recording import Recording, player_arguments, survey
from lidar_fusion_nodes.launching.rviz import rviz_config
from lidar_fusion_nodes.launching.sources import (
    Remaps,
    camera_parameters,
    cloud_topics,
    motion_remaps,
    odometry_remaps,
    radar_parameters,
    tf_remaps,
)
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.nodes import CHAIN
from lidar_fusion_nodes.offline.classifying import ClassifierStage
from lidar_fusion_nodes.semantics.classifier.settings import BUILTIN, ClassifierSettings

# The sections of the parameter file that say which sensors there are; later ones win.
_CAMERA_NODES = ('detector', 'overlay', 'tracker', 'pipeline', 'hldf', 'time_synchronizer')
_POSE_NODES = ('hldf', 'tracker', 'pipeline', 'overlay', 'occupancy_mapper')
_CLASSIFIER_NODES = ('pipeline', 'classifier')
_ROAD_TOPICS = ('clear_ground', 'lane_markings', 'lane_lines')
_ALSO_READS = {'road': ('pipeline', 'ground_removal')}  # it must know what their filters cut off
_PLAYER = 'rosbag2_player'
_STARTER = 'lidar_fusion_nodes.nodes.replay.starter'


@dataclass
class NodePlan:
    executable: str
    name: str
    remaps: Remaps = field(default_factory=dict)
    parameter_file: Path = Path()
    arguments: list[str] = field(default_factory=list)


@dataclass
class Plan:
    namespace: str
    use_sim_time: bool
    nodes: list[NodePlan]
    notes: list[str]  # for the user to read
    rviz: NodePlan | None = None
    player: list[str] = field(default_factory=list)  # a command line
    starter: list[str] = field(default_factory=list)  # one that lets the paused player go


def make_plan(arguments: Mapping[str, str], folder: Path, outer_namespace: str = '/') -> Plan:
    """Writes the processes' files into `folder`. Raises InputError for a mistake.

    `outer_namespace` is the one that an including launch file has pushed.
    """
    options, notes = read_arguments(arguments), list[str]()
    namespace = joined(joined('/', outer_namespace), options.namespace)
    file = ParameterFile(options.params_file, namespace, notes)
    overrides = _argument_parameters(options, namespace)
    # Until the bag has named its cameras, their parameters are not known to be misspelt.
    early = ParameterFile(options.params_file, namespace, [])
    stated_model = early.settings(_CAMERA_NODES, overrides).detector.model
    model = _detector_model(options, stated_model, notes)
    if model != stated_model:
        overrides['detector.model'] = model
    classifier = _classifier_model(options, early.settings(_CLASSIFIER_NODES, overrides))
    if classifier or options.classifier is False:
        overrides['classifier.model'] = classifier
    recording = None
    if options.bag:
        settings = early.settings(_CAMERA_NODES, overrides)
        recording = survey(options.bag, options, settings, notes)
        are_named = 'cameras' in early.values(_CAMERA_NODES, overrides)
        overrides = camera_parameters(recording, settings, are_named, notes) | overrides
        overrides |= radar_parameters(recording, settings)

    nodes, merged = _lidar_nodes(options, recording)
    if merged:
        overrides['concatenate.topics'] = merged
    settings = file.settings(_CAMERA_NODES, overrides)
    optional = _optional_nodes(options, settings, recording)
    optional['classifier'] = bool(classifier) and not options.single_process
    nodes += [NodePlan(name, name) for name, wanted in optional.items() if wanted]
    tf = tf_remaps(options, recording)
    for node in nodes:
        node.remaps |= tf
        if node.executable in _POSE_NODES:
            node.remaps |= odometry_remaps(options, recording)
        node.parameter_file = folder / f'{node.name}.yaml'
        sections = (*_ALSO_READS.get(node.executable, ()), node.executable, node.name)
        write_parameters(node.parameter_file, file.values(sections, overrides))
    file.note_misplaced_sections(node.name for node in nodes)

    plan = Plan(namespace, options.use_sim_time, nodes, notes)
    if options.rviz:
        plan.rviz = _rviz(plan, settings, optional | {'classifier': bool(classifier)}, tf, folder)
        # RViz drops a cloud only once its clock has moved on, so scans would pile up at a bag's
        # end. It needs /clock to notice a loop, which only another player makes.
        follows_clock = options.use_sim_time and not recording
        write_parameters(plan.rviz.parameter_file, {'use_sim_time': follows_clock})
    if recording:
        _add_player(plan, recording, options.rate)
    return plan


def _argument_parameters(options: Options, namespace: str) -> dict[str, Any]:
    """These win over the parameter file."""
    values: dict[str, Any] = {'use_sim_time': options.use_sim_time}
    if options.cameras is not None:
        values['cameras'] = options.cameras
    if options.radars is not None:
        values['radars'] = options.radars
    if not options.tracking:
        values['tracking.enabled'] = False
    if namespace != NAMESPACE:  # a frame has one parent, so two instances cannot share it
        values['view_frame'] = _in_one_word(namespace, 'view')
    return values


def _detector_model(options: Options, stated: str, notes: list[str]) -> str:
    """Empty for no detector. `stated` is the parameter file's model."""
    if isinstance(options.detector, str):
        return os.path.expanduser(options.detector)
    if stated and not options.detector:
        notes.append('the parameter file names a detector.model, which runs with detector:=true')
    return (stated or DEFAULT_MODEL) if options.detector else ''


def _classifier_model(options: Options, settings: Settings) -> str:
    """Empty for no classifier. A model that cannot be read is refused here, and only once."""
    given, stated = options.classifier, settings.classifier.model
    model = (given or stated) if isinstance(given, str) else (stated or BUILTIN) if given else ''
    if model:
        ClassifierStage(ClassifierSettings(model))
    return model


def _in_one_word(namespace: str, name: str) -> str:
    return joined(namespace, name)[1:].replace('/', '_')


def _lidar_nodes(options: Options, recording: Recording | None) -> tuple[list[NodePlan], list[str]]:
    """The nodes from the clouds to the markers, and the topics that `concatenate` merges."""
    nodes, clouds = [], cloud_topics(options, recording)
    # Each lidar is deskewed on its own, since the merged cloud lacks the points' times.
    for index, cloud in enumerate(clouds if options.deskew else ()):
        node = NodePlan('deskew', 'deskew', {'points': cloud} | motion_remaps(options, recording))
        clouds[index] = 'points_deskewed'
        if options.lidars:
            node.name = f'deskew_{index}'
            clouds[index] = node.remaps['points_deskewed'] = f'lidar_{index}/points_deskewed'
        nodes.append(node)
    if options.lidars:
        nodes.append(NodePlan('concatenate', 'concatenate'))
    tracker = ['tracker'] if options.tracking else []
    first, *others = ['pipeline'] if options.single_process else [*CHAIN, *tracker, 'markers']
    if options.odometry and not icp.is_installed():
        raise InputError(f'odometry:=true needs KISS-ICP: {icp.INSTALL}')
    points = 'points_merged' if options.lidars else clouds[0]
    readers = ['odometry', first] if options.odometry else [first]
    nodes += [NodePlan(name, name, {'points': points}) for name in readers]
    return nodes + [NodePlan(name, name) for name in others], clouds if options.lidars else []


def _optional_nodes(
    options: Options, settings: Settings, recording: Recording | None
) -> dict[str, bool]:
    overlay = options.overlay
    if overlay is None:
        cameras = recording.topics.cameras.values() if recording and recording.topics else ()
        overlay = options.rviz and any(camera.image for camera in cameras)
    return {
        'detector': bool(options.detector),
        'occupancy_mapper': options.mapping,
        'road': options.road,
        'overlay': overlay and bool(settings.cameras),
    }


def _rviz(
    plan: Plan, settings: Settings, running: Mapping[str, bool], tf: Remaps, folder: Path
) -> NodePlan:
    features = {'map': running['occupancy_mapper'], 'overlay': running['overlay']}
    features |= dict.fromkeys(_ROAD_TOPICS, running['road'])
    features['legend'] = running['classifier']
    camera = next(iter(settings.camera_names), None)
    config = rviz_config(plan.namespace, settings.view_frame, camera, features)
    config_file, parameter_file = folder / 'fusion.rviz', folder / 'rviz.yaml'
    config_file.write_text(yaml.safe_dump(config, sort_keys=False), 'utf-8')
    return NodePlan('rviz2', 'rviz2', tf, parameter_file, ['-d', str(config_file)])


def _add_player(plan: Plan, recording: Recording, rate: float) -> None:
    name = _PLAYER if plan.namespace == NAMESPACE else _in_one_word(plan.namespace, _PLAYER)
    plan.player = ['ros2', 'bag', 'play', *player_arguments(recording, rate, name)]
    nodes = [joined(plan.namespace, node.name) for node in plan.nodes]
    plan.starter = [sys.executable, '-m', _STARTER, f'/{name}/resume', *nodes]
    if plan.rviz:
        plan.starter += ['--viewed', joined(plan.namespace, 'markers')]
