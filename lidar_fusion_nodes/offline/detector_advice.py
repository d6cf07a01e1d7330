"""What to tell someone whose input and `--detector` do not go together."""

from __future__ import annotations

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.folders import ScanFiles
from lidar_fusion_nodes.offline.bag_robots import robot_of
from lidar_fusion_nodes.offline.bag_topics import BagTopics
from lidar_fusion_nodes.offline.image_cameras import image_cameras
from lidar_fusion_nodes.tally import Tally

FLAG = '--detector'


def advise_on_bag(bag: Bag, topics: BagTopics, settings: Settings, tally: Tally) -> bool:
    """Whether the flag should be added. `settings` are the user's, without the bag's cameras."""
    if settings.detector.model:
        return _advise(bool(topics.images_to_detect()), False, settings, tally)
    try:
        has_images = not topics.cameras and image_cameras(robot_of(bag, topics.cloud), settings)
    except InputError:  # an image_topic that only the live overlay was meant to use
        return False
    return _advise(bool(has_images), False, settings, tally)


def advise_on_files(files: list[ScanFiles], settings: Settings, tally: Tally) -> bool:
    """Whether the flag should be added."""
    has_images = bool(settings.cameras) and any(scan.image for scan in files)
    return _advise(has_images, any(scan.detections for scan in files), settings, tally)


def _advise(has_images: bool, has_detections: bool, settings: Settings, tally: Tally) -> bool:
    is_on = bool(settings.detector.model)
    needs_flag = has_images and not has_detections and not is_on
    tally.add(
        'images_without_detections',
        needs_flag,
        f'there are images but no 2D detections, so every box stays unknown: add {FLAG} to find '
        'the objects in the images',
    )
    tally.add(
        'detector_without_images',
        is_on and not has_images,
        'the detector is not run, because the input has no images of the cameras; '
        '`lidar-fusion inspect` shows what it has',
    )
    return needs_flag
