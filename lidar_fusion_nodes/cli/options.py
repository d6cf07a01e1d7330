"""Options that several subcommands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.cli.console import warn
from lidar_fusion_nodes.config import SENSOR_LISTS, Settings, is_ros_parameter
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.parameters import read_parameters

# The sections of a parameter file that the offline commands follow; later ones win.
_NODES = (
    'pipeline', 'deskew', 'occupancy_mapper', 'ground_removal', 'clustering', 'box_fitting',
    'time_synchronizer', 'hldf', 'tracker', 'detector', 'classifier', 'road',
)  # fmt: skip


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--config', type=Path, metavar='FILE', help="the nodes' parameter file")
    parser.add_argument(
        '--set',
        action='append',
        default=[],
        metavar='NAME=VALUE',
        help='change one parameter, as in --set ground.method=ransac; may be repeated',
    )
    parser.add_argument('--cloud-topic', metavar='TOPIC', help='for a bag with several')


def add_detector_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--detector',
        nargs='?',
        const=DEFAULT_MODEL,
        metavar='MODEL',
        help='find the objects in the images, with an .onnx file or a Hugging Face name or folder '
        f'(default: {DEFAULT_MODEL})',
    )


def add_road_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--road', action='store_true', help='also find the free space and the lane markings'
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    texts = {}
    for assignment in arguments.set:
        name, equals, text = assignment.partition('=')
        if not equals:
            raise InputError(f'--set {assignment}: write NAME=VALUE')
        texts[name.strip()] = text
    if getattr(arguments, 'detector', None):
        texts['detector.model'] = arguments.detector
    if getattr(arguments, 'road', False):
        texts['road.enabled'] = 'true'
    # The sensors come first, because they decide which other names exist.
    sensors = {name: _parsed(name, texts.pop(name)) for name in SENSOR_LISTS if name in texts}
    settings = Settings().updated(sensors)
    if arguments.config:
        values = read_parameters(arguments.config, _NODES)
        for name, value in values.items():
            if isinstance(value, list) and {int, float} <= set(map(type, value)):
                warn(f'{arguments.config}: ROS will refuse {name} unless each number has a point')
        try:
            settings = settings.updated(
                {name: value for name, value in values.items() if not is_ros_parameter(name)}
            ).updated(sensors)
        except InputError as error:
            raise InputError(f'{arguments.config}: {error}') from None
    plain = {n for n, spec in settings.all_specs().items() if spec.kind is str and not spec.is_list}
    return settings.updated({n: t if n in plain else _parsed(n, t) for n, t in texts.items()})


def _parsed(name: str, text: str) -> Any:
    try:
        return yaml.safe_load(f'[{text}]' if ',' in text and '[' not in text else text)
    except (yaml.YAMLError, ValueError):
        raise InputError(f'--set {name}: {text!r} is no number, word or [list]') from None


def flag_of(name: str) -> str:
    return '--' + name.replace('_', '-')
