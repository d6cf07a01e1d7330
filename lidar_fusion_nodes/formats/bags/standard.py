"""Any lidar's messages in a bag as PointCloud2, and any detector's as Detection2DArray."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import ouster, velodyne
from lidar_fusion_nodes.formats.bags.lidars import require_decoder
from lidar_fusion_nodes.formats.bags.reader import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import CLOUD, DETECTIONS_2D, TF, Codec
from lidar_fusion_nodes.formats.messages.cdr import Reader
from lidar_fusion_nodes.formats.messages.other_detectors import (
    FOXY_DETECTIONS_2D,
    SPATIAL_DETECTIONS,
    YOLO_RESULT,
    YOLO_ROS,
)
from lidar_fusion_nodes.formats.messages.other_types import STAND_INS
from lidar_fusion_nodes.formats.text import read_text
from lidar_fusion_nodes.limits import MAX_CALIBRATION_BYTES, check_limit
from lidar_fusion_nodes.records.header import Header

_Converter = Callable[[BagMessage], BagMessage | None]  # None until a cloud's last packet
_STRING = 'std_msgs/msg/String'
# yolo_ros sends the same boxes again after tracking them, and again with depth.
_REPEATS = {'tracking': ('detections',), 'detections_3d': ('detections', 'tracking')}


def other_detection_topics(bag: Bag) -> list[str]:
    """A topic for each detector that sends another type than Detection2DArray."""
    topics = bag.topics_of(*YOLO_ROS, YOLO_RESULT)

    def repeats_another(topic: str) -> bool:
        namespace, _, stage = topic.rpartition('/')
        return any(f'{namespace}/{earlier}' in topics for earlier in _REPEATS.get(stage, ()))

    # Any other Detection3DArray holds boxes in metres.
    spatial = [t for t in bag.topics_of(SPATIAL_DETECTIONS) if t.endswith('/spatial_detections')]
    return sorted([topic for topic in topics if not repeats_another(topic)] + spatial)


def standard_messages(
    bag: Bag, topics: Iterable[str], on_bad: Callable[[str, InputError], None]
) -> Iterator[BagMessage]:
    """As `Bag.messages`. `on_bad` is told the topic of each message that cannot be converted."""
    converters = {topic: _converter(bag, topic) for topic in topics}
    for message in bag.messages(converters):
        try:
            converted = converters[message.topic](message)
        except InputError as error:
            on_bad(message.topic, error)
            continue
        if converted:
            yield converted


def standard_count(bag: Bag, topic: str) -> int:
    """How many messages a topic gives. An Ouster's is an estimate, and needs its metadata."""
    _, type_name, count, _ = bag.topics[topic]
    if type_name in ouster.TYPE_NAMES:
        return round(count / _ouster_scans(bag, topic).packets_per_scan)
    return count


def _converter(bag: Bag, topic: str) -> _Converter:
    type_name = bag.topics[topic].type_name
    require_decoder(topic, type_name)
    if type_name == velodyne.TYPE_NAME:
        turns = velodyne.VelodyneScans()
        return lambda message: _recoded(message, CLOUD, turns.decode(message.data))
    if type_name in ouster.TYPE_NAMES:
        scans = _ouster_scans(bag, topic)
        return lambda message: _recoded(message, CLOUD, scans.add(message.data, message.log_ns))
    if type_name == DETECTIONS_2D.type_name:
        return _in_present_layout
    for standard, codecs in STAND_INS.items():
        if codec := next((c for c in codecs if c.type_name == type_name), None):
            return _recoder(codec, standard)
    return lambda message: message


def _recoder(codec: Codec[Any], standard: Codec[Any]) -> _Converter:
    return lambda message: _recoded(message, standard, codec.decode(message.data))


def _recoded(
    message: BagMessage, standard: Codec[Any], decoded: tuple[Header, Any] | None
) -> BagMessage | None:
    if decoded is None:
        return None
    return message._replace(type_name=standard.type_name, data=standard.encode(*decoded))


def _in_present_layout(message: BagMessage) -> BagMessage | None:
    """Foxy's bags hold no definitions, so its layout is known by fitting the bytes exactly."""
    with suppress(InputError):
        return _recoded(message, DETECTIONS_2D, FOXY_DETECTIONS_2D.decode(message.data))
    return message


def _ouster_scans(bag: Bag, topic: str) -> ouster.OusterScans:
    require_decoder(topic, bag.topics[topic].type_name)
    source, metadata = _ouster_metadata(bag, topic)
    frame = ouster.cloud_frame(topic, _static_frames(bag))
    return ouster.OusterScans(metadata, source, frame)


def _ouster_metadata(bag: Bag, topic: str) -> tuple[str, str]:
    """Where it is and its text: on the driver's topic, or else in the file that it wrote."""
    beside = f'{topic.rpartition("/")[0]}/metadata'
    if beside in bag.topics and bag.topics[beside].type_name == _STRING:
        for message in bag.messages([beside]):
            text = Reader(message.data, f'the message on {beside}').blob()
            check_limit(len(text), MAX_CALIBRATION_BYTES, f'bytes on {beside}')
            return beside, str(text, 'utf-8', 'replace').rstrip('\0')
    path = bag.path.resolve()
    folder, named = path if path.is_dir() else path.parent, path.with_suffix('.json')
    files = [named] if named.is_file() else sorted(folder.glob('*.json'))
    if len(files) != 1:
        raise InputError(
            f"{topic} holds an Ouster's raw packets, which cannot be decoded without the sensor's "
            f'metadata. Record {beside} too, or save the JSON file that the driver wrote as {named}'
        )
    return str(files[0]), read_text(files[0], MAX_CALIBRATION_BYTES)


def _static_frames(bag: Bag) -> set[str]:
    frames = set()
    for message in bag.messages(t for t in bag.topics_of(TF) if t.endswith('tf_static')):
        with suppress(InputError):  # the pass over the bag reports it
            for link in TF.decode(message.data)[1]:
                frames |= {link.parent, link.child}
    return frames
