"""What a bag tells the launch file, and how `ros2 bag play` is to play it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.bags.files import METADATA, bag_files
from lidar_fusion_nodes.formats.bags.ros1_file import MAGIC as ROS1_MAGIC
from lidar_fusion_nodes.formats.bags.storage import read_range
from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.other_types import codecs_for
from lidar_fusion_nodes.launching.arguments import Options
from lidar_fusion_nodes.offline.bag_topics import BagTopics, find_topics

USUAL_CLOUD_TOPIC = '/points'
CLOCK_HZ = 100
SET_ASIDE = '/recorded'  # the namespace for topics that would otherwise mix with the nodes' own
_CLOCK_TYPE = 'rosgraph_msgs/msg/Clock'
_DEPENDENCIES = ('sensor_msgs', 'vision_msgs')  # of this package, so they are there


@dataclass
class Recording:
    path: Path
    types: dict[str, str] = field(default_factory=dict)  # by topic, of those that have messages
    topics: BagTopics | None = None  # None if the bag has no cloud, or cannot be looked into
    aside: set[str] = field(default_factory=set)

    def played_as(self, topic: str) -> str:
        return SET_ASIDE + topic if topic in self.aside else topic


def survey(path: Path, options: Options, settings: Settings, notes: list[str]) -> Recording:
    """Find the bag's topics as `detect` does. Raises InputError for a bag that is no use."""
    path = path.parent if path.name == METADATA else path
    try:
        with _playable(path) as bag:
            types = {topic.name: topic.type_name for topic in bag.topics.values() if topic.count}
            cloud = _cloud_topic(bag, options, notes)
            topics = find_topics(bag, settings, cloud) if cloud else None
            if topics and options.detector and all(c.detections for c in topics.cameras.values()):
                raise InputError(f'{path} has no camera with images for the detector to run on')
            notes += bag.damage + (_unplayable(topics, types) if topics else [])
            return Recording(path, types, topics, _in_the_way(bag, topics, settings) & set(types))
    except InputError as error:
        raise InputError(f'bag: {error}'.replace('--cloud-topic', 'cloud_topic:=TOPIC')) from None
    except ModuleNotFoundError as error:
        cause = (
            f'looking into the compressed bag {path} needs the Python module {error.name} '
            '(sudo apt install python3-lz4 python3-zstandard)'
        )
        if not (options.cloud_topic or options.lidars):
            raise InputError(f'{cause}; or else give cloud_topic and cameras') from None
        notes.append(f'{cause}, so it is played as it is')
        return Recording(path)


def player_arguments(recording: Recording, rate: float, name: str) -> list[str]:
    """For `ros2 bag play`, of Humble or later. It starts paused, until the nodes are ready."""
    arguments = [str(recording.path), '--rate', str(rate), '--start-paused']
    arguments.append('--disable-keyboard-controls')
    # A recorded clock is the one that the stamps follow, which the times of recording need not.
    if recording.types.get('/clock') != _CLOCK_TYPE:
        arguments += ['--clock', str(CLOCK_HZ)]
    remaps = [f'{topic}:={recording.played_as(topic)}' for topic in sorted(recording.aside)]
    return [*arguments, '--remap', f'__node:={name}', *remaps]


def _unplayable(topics: BagTopics, types: dict[str, str]) -> list[str]:
    """A note for each input that `ros2 bag play` will pass over for want of its package."""
    inputs = [topics.cloud, *(camera.detections for camera in topics.cameras.values())]
    inputs += topics.radars.values()
    packages = {topic: types[topic].partition('/')[0] for topic in inputs if topic in types}
    return [
        f'ros2 bag play cannot play {topic} without {package}: source the workspace that has it, '
        'or use lidar-fusion replay, which needs no such package'
        for topic, package in packages.items()
        if package not in _DEPENDENCIES and not find_spec(package)
    ]


def _in_the_way(bag: Bag, topics: BagTopics | None, settings: Settings) -> set[str]:
    """The recorded topics that the nodes will publish anew."""
    own = bag.own_outputs()
    if own:
        own.add('/diagnostics')
    if topics:
        live = topics.applied_to(settings)
        detected = (name for name, camera in topics.cameras.items() if not camera.detections)
        own |= {live.camera_topic(name, 'detections') for name in detected}
    return own


@contextmanager
def _playable(path: Path) -> Iterator[Bag]:
    files, _ = bag_files(path)
    if read_range(files[0], 0, len(ROS1_MAGIC)) == ROS1_MAGIC:
        raise InputError(
            f'{path} is a ROS 1 bag, which ros2 bag play cannot play: use lidar-fusion replay, '
            'or convert it with rosbags-convert'
        )
    with Bag(path) as bag:
        yield bag


def _cloud_topic(bag: Bag, options: Options, notes: list[str]) -> str | None:
    """A given topic that the bag lacks may yet come from a node, such as a packet decoder."""
    found = bag.cloud_topics()
    clouds = [topic for topic in found if bag.topics[topic].type_name in codecs_for(CLOUD)]
    given = options.lidars or ([options.cloud_topic] if options.cloud_topic else [])
    if not given and found and not clouds:
        raise InputError(
            f'{bag.path} has only raw packets, on {", ".join(found)}: use lidar-fusion replay, '
            "or run the driver's decoder and give its topic as cloud_topic"
        )
    if not given:
        return bag.cloud_topic(USUAL_CLOUD_TOPIC if USUAL_CLOUD_TOPIC in clouds else None)
    recorded = []
    for topic in given:
        try:
            recorded.append(bag.cloud_topic(topic))
        except InputError:
            notes.append(
                f'the bag has no clouds on {topic}, so another node must publish them; '
                f'its cloud topics are: {", ".join(clouds) or "none"}'
            )
    return next(iter(recorded + clouds), None)
