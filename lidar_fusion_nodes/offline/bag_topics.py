"""Find the cloud and the cameras among a bag's topics, by type."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    COMPRESSED_IMAGE,
    DETECTIONS_2D,
    IMAGE,
    ODOMETRY,
    TF,
    TWIST,
    TWIST_STAMPED,
    TWIST_WITH_COVARIANCE_STAMPED,
    read_header,
)
from lidar_fusion_nodes.offline.bag_robots import robot_of
from lidar_fusion_nodes.offline.image_cameras import image_cameras
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Twist

TWISTS = (TWIST_STAMPED, TWIST_WITH_COVARIANCE_STAMPED, TWIST)


@dataclass(frozen=True)
class CameraTopics:
    detections: str  # '' where our own detector is to run on `image`
    info: str | None
    image: str | None


@dataclass(frozen=True)
class BagTopics:
    cloud: str
    cameras: dict[str, CameraTopics]
    tf: list[str]
    odometry: str | None
    twist: str | None

    def applied_to(self, settings: Settings) -> Settings:
        """The settings with this bag's cameras."""
        return replace(settings, cameras=tuple(self.cameras))


def find_topics(bag: Bag, settings: Settings, cloud_topic: str | None = None) -> BagTopics:
    cloud = bag.cloud_topic(cloud_topic)
    bag = robot_of(bag, cloud)
    cameras = {}
    for name, detections in _detection_topics(bag, settings).items():
        stated = settings.camera(name).info_topic
        infos = [_stated(bag, stated)] if stated else bag.topics_of(CAMERA_INFO)
        info = _companion(bag, detections, infos)
        image = _companion(bag, info or detections, bag.topics_of(COMPRESSED_IMAGE, IMAGE))
        cameras[name] = CameraTopics(detections, info, image)
    if settings.detector.model:
        cameras = _with_detector(bag, settings, cameras)
    odometry = sorted(bag.topics_of(ODOMETRY), key=len)
    twists = [topic for codec in TWISTS for topic in bag.topics_of(codec) if 'cmd' not in topic]
    return BagTopics(
        cloud, cameras, bag.topics_of(TF), next(iter(odometry), None), next(iter(twists), None)
    )


def read_twist(message: BagMessage) -> tuple[Header, Twist]:
    """A twist with no stamp takes its log time."""
    codec = next(codec for codec in TWISTS if codec.type_name == message.type_name)
    header, twist = codec.decode(message.data)
    return Header(header.stamp_ns or message.log_ns, header.frame), twist


def is_static(topic: str) -> bool:
    return topic.endswith('tf_static')


def _with_detector(
    bag: Bag, settings: Settings, recorded: dict[str, CameraTopics]
) -> dict[str, CameraTopics]:
    """Each camera with images is left to the detector. The others keep their detections."""
    cameras = dict(recorded)
    known_as = {camera.info: name for name, camera in recorded.items()}
    for name, (image, info) in image_cameras(bag, settings).items():
        cameras[known_as.pop(info, name)] = CameraTopics('', info, image)
    return cameras


def _detection_topics(bag: Bag, settings: Settings) -> dict[str, str]:
    """By camera name: the configured cameras if the bag has them, else all that it has."""
    topics = [topic for topic in bag.topics_of(DETECTIONS_2D) if '/synced/' not in f'/{topic}']
    names, found = settings.camera_names, {}
    for name in names:
        stated = settings.camera(name).detections_topic
        near = [_stated(bag, stated)] if stated else [t for t in topics if f'/{name}/' in f'/{t}']
        if len(near) == 1 or (len(names) == len(topics) == 1):
            found[name] = (near or topics)[0]
    if not names or not topics or len(found) == len(topics):
        return found
    if settings.cameras != Settings().cameras or settings.camera(names[0]).detections_topic:
        missing = [name for name in names if name not in found]
        if missing:
            raise InputError(
                f'the bag has detections on {", ".join(topics)}, and it is not clear which are '
                f'from {missing[0]!r}: set {missing[0]}.detections_topic'
            )
        return found
    folders = [topic.strip('/').rpartition('/')[0] for topic in topics]
    return {
        folder if folder and folders.count(folder) == 1 else topic.strip('/'): topic
        for folder, topic in zip(folders, topics, strict=True)
    }


def _stated(bag: Bag, topic: str) -> str:
    for known in bag.topics:
        if known.lstrip('/') == topic.lstrip('/'):
            return known
    raise InputError(f'the bag has no topic {topic}; it has: {", ".join(bag.topics)}')


def _companion(bag: Bag, topic: str, candidates: list[str]) -> str | None:
    """The candidate with the same frame as `topic`, and then with the most similar name."""
    if len(candidates) < 2:
        return next(iter(candidates), None)
    frame, words = _frame(bag, topic), set(topic.split('/'))
    return max(
        candidates,
        key=lambda other: (
            bool(frame) and _frame(bag, other) == frame,
            len(words & set(other.split('/'))),
        ),
    )


def _frame(bag: Bag, topic: str) -> str:
    try:
        return next((read_header(message.data).frame for message in bag.messages([topic])), '')
    except InputError:
        return ''
