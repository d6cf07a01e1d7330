"""Find a bag's cameras by their images, for a detector to run on."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.pixels import is_raw
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE
from lidar_fusion_nodes.offline.camera_pairing import CameraPairing, first_frame, folder_of

# Depth images, a lidar's panoramas, and pictures that some node has drawn on.
_NOT_PHOTOGRAPHS = re.compile(
    r'depth|disparity|overlay|dbg|debug|annotated|(range|signal|reflec|nearir)_image', re.IGNORECASE
)


class ImageCamera(NamedTuple):
    image: str  # of Image or CompressedImage messages
    info: str | None


def image_cameras(
    bag: Bag, settings: Settings, uncalibrated_too: bool = False
) -> dict[str, ImageCamera]:
    """By camera name: those that `cameras` names if it is set, and else all that have images."""
    pairing = CameraPairing(bag)
    names, found = settings.camera_names, _all_cameras(bag, pairing, uncalibrated_too)
    is_chosen = settings.cameras != Settings().cameras
    cameras = {}
    for name in names:
        setup = settings.camera(name)
        near = [camera for camera in found if f'/{name}/' in camera.image]
        if setup.image_topic:
            image = _stated(bag, setup.image_topic, bag.topics_of(IMAGE, COMPRESSED_IMAGE))
            camera, is_chosen = ImageCamera(image, pairing.info_of(image)), True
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


def has_raw_images(bag: Bag, camera: ImageCamera, settings: Settings) -> bool:
    """Whether its images still have the lens's distortion, going by its first usable CameraInfo."""
    for message in bag.messages([camera.info] if camera.info else []):
        with suppress(InputError):
            _, intrinsics = CAMERA_INFO.decode(message.data)
            return is_raw(settings.detector.images, camera.image, intrinsics)
    return settings.detector.images == 'raw'


def image_topic_of(
    bag: Bag, settings: Settings, name: str, known: str, rivals: list[str], pairing: CameraPairing
) -> str | None:
    """The images of the camera that has the topic `known`. Each rival stands for some camera."""
    topics = bag.topics_of(COMPRESSED_IMAGE, IMAGE)
    wishes = {other: setup.image_topic for other, setup in settings.camera_setups().items()}
    stated = {other: _stated(bag, wish, topics) for other, wish in wishes.items() if wish}
    free = [t for t in topics if t not in stated.values() and not _NOT_PHOTOGRAPHS.search(t)]
    return stated.get(name) or pairing.companion(known, rivals, free)


def _all_cameras(bag: Bag, pairing: CameraPairing, uncalibrated_too: bool) -> list[ImageCamera]:
    """One image topic for each CameraInfo. Those with none may count only if no other has one."""
    topics = bag.topics_of(IMAGE, COMPRESSED_IMAGE)
    photographs = [topic for topic in topics if not _NOT_PHOTOGRAPHS.search(topic)]
    cameras = [ImageCamera(image, pairing.info_of(image)) for image in photographs]
    calibrated = [camera for camera in cameras if camera.info or uncalibrated_too]

    # Another node's copy of a camera's image has that camera's frame, but lies elsewhere.
    frames = {first_frame(bag, camera.image) for camera in filter(_is_beside_info, calibrated)}
    calibrated = [
        c
        for c in calibrated
        if _is_beside_info(c) or first_frame(bag, c.image) not in frames - {''}
    ]

    def merit(camera: ImageCamera) -> tuple[bool, bool, bool, int]:
        leaf = _uncompressed(camera.image).rpartition('/')[2]
        in_colour = 'mono' not in leaf and leaf != 'image_rect'  # as image_proc names them
        return _is_beside_info(camera), in_colour, 'rect' in leaf, bag.topics[camera.image].count

    best: dict[str, ImageCamera] = {}
    for camera in sorted(calibrated or cameras, key=merit, reverse=True):
        best.setdefault(camera.info or folder_of(camera.image), camera)
    return sorted(best.values())


def _is_beside_info(camera: ImageCamera) -> bool:
    return camera.info is not None and folder_of(camera.image) == folder_of(camera.info)


def _stated(bag: Bag, topic: str, known: list[str]) -> str:
    for wanted in (f'/{topic.lstrip("/")}', f'/{topic.lstrip("/")}/compressed'):
        if wanted in known:
            return wanted
    raise InputError(f'{bag.path} has no such messages on {topic}, but on: {", ".join(known)}')


def _uncompressed(topic: str) -> str:
    return topic.removesuffix('/compressed')


def _name(image: str) -> str:
    """The camera's folder, or the whole topic where that does not look like a camera's."""
    folder, _, leaf = _uncompressed(image).rpartition('/')
    return (folder if folder and leaf.startswith('image') else _uncompressed(image)).strip('/')
