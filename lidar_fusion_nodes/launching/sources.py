"""Where the nodes' inputs are. An argument wins over the bag, and the bag over the usual name."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages.motion import TWIST_TOPICS
from lidar_fusion_nodes.launching.arguments import Options, joined
from lidar_fusion_nodes.launching.recording import USUAL_CLOUD_TOPIC, Recording
from lidar_fusion_nodes.offline.bag_radars import with_radars
from lidar_fusion_nodes.offline.bag_topics import is_static
from lidar_fusion_nodes.offline.detector_advice import naming_without_cameras

Remaps = dict[str, str]


def cloud_topics(options: Options, recording: Recording | None) -> list[str]:
    found = recording.topics.cloud if recording and recording.topics else USUAL_CLOUD_TOPIC
    topics = options.lidars or [options.cloud_topic or found]
    if recording is None:
        return topics
    # As for `detect`, a bag's topic may be given without its first slash.
    recorded = (joined('/', t) if joined('/', t) in recording.types else t for t in topics)
    return [recording.played_as(topic) for topic in recorded]


def tf_remaps(options: Options, recording: Recording | None) -> Remaps:
    remaps = {}
    if options.tf_namespace:
        namespace = joined('/', options.tf_namespace)
        remaps = {f'/{name}': joined(namespace, name) for name in ('tf', 'tf_static')}
    elif recording and recording.topics:
        for topic in sorted(recording.topics.tf, key=len):
            remaps.setdefault('/tf_static' if is_static(topic) else '/tf', topic)
    return {usual: topic for usual, topic in remaps.items() if topic != usual}


def odometry_remaps(options: Options, recording: Recording | None) -> Remaps:
    found = recording.topics if recording else None
    return {'odom': options.odom_topic or (found and found.odometry) or '/odom'}


def motion_remaps(options: Options, recording: Recording | None) -> Remaps:
    """For a deskew node, which has an input for each type of twist."""
    types = recording.types if recording else {}
    found = recording.topics if recording else None
    twist = options.twist_topic or (found and found.twist) or '/twist'
    inputs = {codec.type_name: name for name, codec in TWIST_TOPICS.items()}
    return odometry_remaps(options, recording) | {inputs.get(types.get(twist, ''), 'twist'): twist}


def camera_parameters(
    recording: Recording, settings: Settings, are_named: bool, notes: list[str]
) -> dict[str, Any]:
    """The bag's cameras. `are_named` says that the user has listed some, which then all stay."""
    if recording.topics is None:
        return {}
    cameras, values = recording.topics.cameras, dict[str, Any]()
    if not cameras and settings.cameras:
        notes.append(
            f'the bag has no detections, so {naming_without_cameras(settings)} unless a detector '
            'runs; if it has images, add detector:=true'
        )
        # A detector of the user's own may be working on the bag's images.
        setups = (settings.camera(name) for name in settings.camera_names)
        is_set_up = any(setup != Settings().camera('') for setup in setups)
        infos = (settings.camera_topic(name, 'camera_info') for name in settings.camera_names)
        are_named = are_named or is_set_up or any(info in recording.types for info in infos)
    if not (are_named and set(cameras) <= set(settings.camera_names)):
        values['cameras'] = list(cameras)
    for name, camera in cameras.items():
        image = camera.image and camera.image.removesuffix('/compressed')
        found = {'detections': camera.detections, 'info': camera.info, 'image': image}
        for kind, topic in found.items():
            if topic and not getattr(settings.camera(name), f'{kind}_topic'):
                values[f'{name}.{kind}_topic'] = topic
    return values


def radar_parameters(recording: Recording, settings: Settings) -> dict[str, Any]:
    """The bag's radars. One that it lacks keeps its topic, as another node may publish that."""
    if recording.topics is None or not recording.topics.radars:
        return {}
    radars = recording.topics.radars
    found = with_radars(settings, radars)
    values: dict[str, Any] = {'radars': list(radars)}
    for name, topic in radars.items():
        setup = replace(found.radar(name), points_topic=topic) if topic else found.radar(name)
        values |= {f'{name}.{leaf}': value for leaf, value in asdict(setup).items()}
    return values
