"""Find the cloud, the cameras and the radars among a bag's topics, by type."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.bags.standard import other_detection_topics
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    DETECTIONS_2D,
    ODOMETRY,
    TF,
    TWIST,
    TWIST_STAMPED,
    TWIST_WITH_COVARIANCE_STAMPED,
)
from lidar_fusion_nodes.offline.bag_radars import cloud_beside_radars, find_radars, with_radars
from lidar_fusion_nodes.offline.bag_robots import robot_of
from lidar_fusion_nodes.offline.camera_pairing import CameraPairing, folder_of
from lidar_fusion_nodes.offline.image_cameras import has_raw_images, image_cameras, image_topic_of
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Twist

TWISTS = (TWIST_STAMPED, TWIST_WITH_COVARIANCE_STAMPED, TWIST)


@dataclass(frozen=True)
class CameraTopics:
    detections: str  # '' where our own detector is to run on `image`
    info: str | None
    image: str | None
    is_raw: bool = False  # of the images that our detector runs on


@dataclass(frozen=True)
class BagTopics:
    cloud: str
    cameras: dict[str, CameraTopics]
    tf: list[str]
    odometry: str | None
    twist: str | None
    image_only: dict[str, CameraTopics] = field(default_factory=dict)  # shown in pictures only
    radars: dict[str, str] = field(default_factory=dict)  # by name; '' for one that is missing

    def applied_to(self, settings: Settings) -> Settings:
        """The settings with this bag's cameras and radars."""
        setups = dict(settings.setups)
        for name in self.images_to_detect():
            setup = settings.camera(name)
            rectified = setup.rectified and not self.cameras[name].is_raw
            setups[name] = replace(setup, rectified=rectified, detector_size=())
        return with_radars(
            replace(settings, cameras=tuple(self.cameras), setups=setups), self.radars
        )

    def images_to_detect(self) -> dict[str, str]:
        """The image topics that our own detector is to run on, by camera name."""
        return {name: c.image for name, c in self.cameras.items() if c.image and not c.detections}


def find_topics(bag: Bag, settings: Settings, cloud_topic: str | None = None) -> BagTopics:
    cloud = bag.cloud_topic(cloud_topic or cloud_beside_radars(bag, settings))
    bag = robot_of(bag, cloud)
    cameras = (_with_detector if settings.detector.model else _recorded_cameras)(bag, settings)
    odometry = sorted(bag.topics_of(ODOMETRY), key=len)
    twists = [topic for codec in TWISTS for topic in bag.topics_of(codec) if 'cmd' not in topic]
    motion = next(iter(odometry), None), next(iter(twists), None)
    return BagTopics(
        cloud,
        cameras,
        bag.topics_of(TF),
        *motion,
        _image_only(bag, settings, cameras),
        radars=find_radars(bag, settings, cloud),
    )


def read_twist(message: BagMessage) -> tuple[Header, Twist]:
    """A twist with no stamp takes its log time."""
    codec = next(codec for codec in TWISTS if codec.type_name == message.type_name)
    header, twist = codec.decode(message.data)
    return Header(header.stamp_ns or message.log_ns, header.frame), twist


def is_static(topic: str) -> bool:
    return topic.endswith('tf_static')


def _recorded_cameras(bag: Bag, settings: Settings) -> dict[str, CameraTopics]:
    """Those with detections. None takes another's CameraInfo or images for want of its own."""
    found, pairing = _detection_topics(bag, settings), CameraPairing(bag)
    stated = {name: _stated(bag, t) for name in found if (t := settings.camera(name).info_topic)}
    infos = bag.topics_of(CAMERA_INFO)
    free = [info for info in infos if info not in stated.values()]
    seekers = [topic for name, topic in found.items() if name not in stated]
    info_of = {n: stated.get(n) or pairing.companion(t, seekers, free) for n, t in found.items()}
    # Every CameraInfo topic stands for a camera, whether or not that has detections.
    rivals = [*infos, *(topic for name, topic in found.items() if not info_of[name])]
    cameras = {}
    for name, topic in found.items():
        image = image_topic_of(bag, settings, name, info_of[name] or topic, rivals, pairing)
        cameras[name] = CameraTopics(topic, info_of[name], image)
    return cameras


def _image_only(
    bag: Bag, settings: Settings, cameras: dict[str, CameraTopics]
) -> dict[str, CameraTopics]:
    taken = {camera.info for camera in cameras.values() if camera.info}
    for camera in cameras.values():
        if camera.image:  # with no CameraInfo, a camera's other image topics are known by folder
            taken |= {camera.image, camera.info or folder_of(camera.image)}
    return {
        image.strip('/') if name in cameras else name: CameraTopics('', info, image)
        for name, (image, info) in image_cameras(bag, settings, uncalibrated_too=True).items()
        if taken.isdisjoint((image, info or folder_of(image)))
    }


def _with_detector(bag: Bag, settings: Settings) -> dict[str, CameraTopics]:
    """Each camera with images is left to the detector. The others keep their detections."""
    with_images = image_cameras(bag, settings)
    try:
        cameras = _recorded_cameras(bag, settings)
    except InputError:  # a vehicle's settings may name detections that were never recorded
        if not set(settings.camera_names) <= set(with_images):
            raise
        cameras = {}
    known_as = {camera.info: name for name, camera in cameras.items()}
    for name, found in with_images.items():
        is_raw = has_raw_images(bag, found, settings)
        cameras[known_as.pop(found.info, name)] = CameraTopics('', found.info, found.image, is_raw)
    return cameras


def _detection_topics(bag: Bag, settings: Settings) -> dict[str, str]:
    """By camera name: the configured cameras if the bag has them, else all that it has."""
    topics = [topic for topic in bag.topics_of(DETECTIONS_2D) if '/synced/' not in f'/{topic}']
    topics = topics or other_detection_topics(bag)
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
