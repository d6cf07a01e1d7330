"""What to tell someone whose input and `--detector` do not go together."""

from __future__ import annotations

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.folders import ScanFiles
from lidar_fusion_nodes.offline.bag_topics import BagTopics
from lidar_fusion_nodes.tally import Tally

FLAG = '--detector'


def advise_on_bag(topics: BagTopics, settings: Settings, tally: Tally) -> bool:
    """Whether the flag should be added. `settings` are the user's own, not yet the bag's."""
    if settings.detector.model:
        return _advise(bool(topics.images_to_detect()), False, settings, tally)
    has_images = bool(settings.cameras and topics.image_only)
    return _advise(has_images, bool(topics.cameras), settings, tally)


def advise_on_files(files: list[ScanFiles], settings: Settings, tally: Tally) -> bool:
    """Whether the flag should be added."""
    has_images = bool(settings.cameras) and any(scan.image for scan in files)
    return _advise(has_images, any(scan.detections for scan in files), settings, tally)


def naming_without_cameras(settings: Settings) -> str:
    return 'only the lidar names boxes' if settings.classifier.model else 'every box stays unknown'


def _advise(has_images: bool, has_detections: bool, settings: Settings, tally: Tally) -> bool:
    is_on = bool(settings.detector.model)
    needs_flag = has_images and not has_detections and not is_on
    tally.add(
        'images_without_detections',
        needs_flag,
        f'there are images but no 2D detections, so {naming_without_cameras(settings)}: '
        f'add {FLAG} to find the objects in the images',
    )
    tally.add(
        'detector_without_images',
        is_on and not has_images,
        'the detector is not run, because the input has no images of the cameras; '
        '`lidar-fusion inspect` shows what it has',
    )
    return needs_flag
