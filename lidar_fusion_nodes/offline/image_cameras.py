"""Find a bag's cameras by their images, for a detector to run on."""

from __future__ import annotations

import re
from typing import NamedTuple

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, read_header

# Depth images, a lidar's panoramas, and pictures that some node has drawn on.
_NOT_PHOTOGRAPHS = re.compile(
    r'depth|disparity|overlay|dbg|debug|annotated|(range|signal|reflec|nearir)_image', re.IGNORECASE
)


class ImageCamera(NamedTuple):
    image: str  # of Image or CompressedImage messages
    info: str | None


def image_cameras(bag: Bag, settings: Settings) -> dict[str, ImageCamera]:
    """By camera name: those that `cameras` names if it is set, and else all that have images."""
    names, found = settings.camera_names, _all_cameras(bag)
    is_chosen = settings.cameras != Settings().cameras
    cameras = {}
    for name in names:
        setup = settings.camera(name)
        near = [camera for camera in found if f'/{name}/' in camera.image]
        if setup.image_topic:
            image = _stated(bag, setup.image_topic, bag.topics_of(IMAGE, COMPRESSED_IMAGE))
            camera, is_chosen = ImageCamera(image, _info_of(bag, image)), True
        elif len(near) == 1 or len(names) == len(found) == 1:
            camera = (near or found)[0]
        else:
            continue
        if setup.info_topic:
            camera = camera._replace(
                info=_stated(bag, setup.info_topic, bag.topics_of(CAMERA_INFO))
            )
        cameras[name] = camera
    if is_chosen:
        return cameras
    named = {camera.image for camera in cameras.values()}
    return cameras | {_name(camera.image): camera for camera in found if camera.image not in named}


def _all_cameras(bag: Bag) -> list[ImageCamera]:
    """One image topic for each CameraInfo. Images with none count only if no other has one."""
    topics = bag.topics_of(IMAGE, COMPRESSED_IMAGE)
    photographs = [topic for topic in topics if not _NOT_PHOTOGRAPHS.search(topic)]
    cameras = [ImageCamera(image, _info_of(bag, image)) for image in photographs]
    calibrated = [camera for camera in cameras if camera.info]

    def merit(camera: ImageCamera) -> tuple[bool, bool, bool, int]:
        beside_info = _folder(camera.image) == _folder(camera.info or '')
        leaf = _uncompressed(camera.image).rpartition('/')[2]
        in_colour = 'mono' not in leaf and leaf != 'image_rect'  # as image_proc names them
        return beside_info, in_colour, 'rect' in leaf, bag.topics[camera.image].count

    best: dict[str, ImageCamera] = {}
    for camera in sorted(calibrated or cameras, key=merit, reverse=True):
        best.setdefault(camera.info or _folder(camera.image), camera)
    return sorted(best.values())


def _info_of(bag: Bag, image: str) -> str | None:
    """The CameraInfo topic beside the image, or in its frame, or the bag's only one."""
    infos = bag.topics_of(CAMERA_INFO)
    near = [info for info in infos if _folder(info) == _folder(image)]
    if len(near) != 1 and (frame := first_frame(bag, image)):
        near = [info for info in near or infos if first_frame(bag, info) == frame] or near
    return next(iter(near or (infos if len(infos) == 1 else ())), None)


def first_frame(bag: Bag, topic: str) -> str:
    """The frame in a topic's first message, or '' if that cannot be read."""
    try:
        return next((read_header(message.data).frame for message in bag.messages([topic])), '')
    except InputError:
        return ''


def _stated(bag: Bag, topic: str, known: list[str]) -> str:
    for wanted in (f'/{topic.lstrip("/")}', f'/{topic.lstrip("/")}/compressed'):
        if wanted in known:
            return wanted
    raise InputError(f'{bag.path} has no such messages on {topic}, but on: {", ".join(known)}')


def _uncompressed(topic: str) -> str:
    return topic.removesuffix('/compressed')


def _folder(topic: str) -> str:
    return _uncompressed(topic).rpartition('/')[0]


def _name(image: str) -> str:
    """The camera's folder, or the whole topic where that does not look like a camera's."""
    folder, _, leaf = _uncompressed(image).rpartition('/')
    return (folder if folder and leaf.startswith('image') else _uncompressed(image)).strip('/')
