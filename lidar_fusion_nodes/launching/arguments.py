"""The launch arguments, and their texts read into checked values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.own_topics import NAMESPACE


class Argument(NamedTuple):
    default: str
    description: str


ARGUMENTS = {
    'cloud_topic': Argument('', "The lidar's topic. Empty takes the bag's, or else /points."),
    'cameras': Argument(
        '', "Camera names, as in [front, rear]. Empty takes the parameter file's or the bag's."
    ),
    'params_file': Argument('', 'The parameter file. Empty takes the defaults.'),
    'bag': Argument('', 'A bag to play.'),
    'rate': Argument('1.0', "The bag's playing speed."),
    'use_sim_time': Argument('', 'Follow /clock. Empty means true with a bag.'),
    'rviz': Argument('false', 'Open RViz.'),
    'detector': Argument('', 'Detect in the images: true for the default model, or a model.'),
    'single_process': Argument('false', 'Run the stages as one pipeline node.'),
    'tracking': Argument('true', 'Track objects.'),
    'deskew': Argument('false', 'Compensate each scan for motion.'),
    'odom_topic': Argument('', "An Odometry topic. Empty takes the bag's, or else /odom."),
    'twist_topic': Argument(
        '', "A TwistStamped, for deskew. Empty takes the bag's, or else /twist."
    ),
    'mapping': Argument('false', 'Build an occupancy map.'),
    'overlay': Argument('', "Draw on the images. Empty means true if RViz shows a bag's images."),
    'lidars': Argument('', 'Cloud topics to merge, as in [/left, /right], instead of cloud_topic.'),
    'namespace': Argument(NAMESPACE[1:], 'Where the nodes and their outputs are.'),
    'tf_namespace': Argument('', "Where tf and tf_static are. Empty takes the bag's, or else /."),
    'radars': Argument(
        '', "Radar names, as cameras. Empty takes the parameter file's or the bag's."
    ),
    'odometry': Argument('false', 'Find the motion from the scans, with KISS-ICP.'),
    'classifier': Argument(
        '', 'Classify the points: true, false or a model. Empty goes by the parameter file.'
    ),
    'road': Argument('false', 'Publish the free space and the lane markings.'),
}
_FLAGS = {'true': True, '1': True, 'false': False, '0': False}  # as launch's conditions read them
_NAME = re.compile(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', re.ASCII)


@dataclass(frozen=True)
class Options:
    """An empty text or None stands for an argument that was left to be found out."""

    cloud_topic: str
    cameras: list[str] | None
    params_file: Path | None
    bag: Path | None
    rate: float
    use_sim_time: bool
    rviz: bool
    detector: bool | str
    single_process: bool
    tracking: bool
    deskew: bool
    odom_topic: str
    twist_topic: str
    mapping: bool
    overlay: bool | None
    lidars: list[str]
    namespace: str
    tf_namespace: str
    radars: list[str] | None = None
    odometry: bool = False
    classifier: bool | str = ''
    road: bool = False


def read_arguments(given: Mapping[str, str]) -> Options:
    """Raises InputError for the first text that is no use. Other names are ignored."""
    texts = {name: given.get(name) or argument.default for name, argument in ARGUMENTS.items()}

    def flag(name: str) -> bool:
        if texts[name].lower() not in _FLAGS:
            raise InputError(f'{name} is {texts[name]!r}, but must be true or false')
        return _FLAGS[texts[name].lower()]

    def path(name: str) -> Path | None:
        return Path(texts[name]).expanduser().absolute() if texts[name] else None

    def topic(name: str) -> str:
        return texts[name] and _ros_name(name, texts[name])

    def namespace(name: str) -> str:
        inner = texts[name].strip('/')
        return texts[name] and '/' * texts[name].startswith('/') + (
            inner and _ros_name(name, inner)
        )

    return Options(
        cloud_topic=topic('cloud_topic'),
        cameras=_names('cameras', texts['cameras']) if texts['cameras'] else None,
        params_file=path('params_file'),
        bag=path('bag'),
        rate=_rate(texts['rate']),
        use_sim_time=flag('use_sim_time') if texts['use_sim_time'] else bool(texts['bag']),
        rviz=flag('rviz'),
        detector=_FLAGS.get(texts['detector'].lower(), texts['detector']) or False,
        single_process=flag('single_process'),
        tracking=flag('tracking'),
        deskew=flag('deskew'),
        odom_topic=topic('odom_topic'),
        twist_topic=topic('twist_topic'),
        odometry=flag('odometry'),
        classifier=_FLAGS.get(texts['classifier'].lower(), texts['classifier']),
        road=flag('road'),
        mapping=flag('mapping'),
        overlay=flag('overlay') if texts['overlay'] else None,
        lidars=_names('lidars', texts['lidars']),
        namespace=namespace('namespace'),
        tf_namespace=namespace('tf_namespace'),
        radars=_names('radars', texts['radars']) if texts['radars'] else None,
    )


def joined(namespace: str, name: str) -> str:
    """A name as ROS resolves it in an absolute namespace."""
    return name if name.startswith('/') else f'{namespace.rstrip("/")}/{name}'


def _ros_name(argument: str, text: str) -> str:
    if not _NAME.fullmatch(text):
        raise InputError(
            f'{argument}: {text!r} is no ROS name, which has letters, digits and underscores '
            'between its slashes, and no digit right after one'
        )
    return text


def _names(argument: str, text: str) -> list[str]:
    """A list, with or without its brackets and quotes."""
    items = text.strip().removeprefix('[').removesuffix(']').split(',')
    return [_ros_name(argument, name) for item in items if (name := item.strip().strip('\'"'))]


def _rate(text: str) -> float:
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise InputError(f'rate is {text!r}, but must be a number above 0')
    return rate
