"""Writing a ROS 2 bag in MCAP storage."""

from __future__ import annotations

import os
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import partial_path, write_atomic
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.bags.files import METADATA, METADATA_KEY, read_metadata
from lidar_fusion_nodes.formats.messages import Codec

STORAGE = 'bag_0.mcap'
# The first version with type hashes. From 9 on, QoS is a list, which Humble's rosbag2 cannot read.
_VERSION = 7
_SIGNATURE = {'written_by': 'lidar_fusion_nodes'}
_FOR_EVER = {'sec': 9223372036, 'nsec': 854775807}


class BagWriter:
    """The bag appears only when the `with` block ends well.

    `path` may be new, an empty folder, or a bag from this class, whose other files are kept.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._target = self.path.resolve()
        self._partial = partial_path(self._target)
        self._channels: dict[str, int] = {}
        self._schemas: dict[str, int] = {}
        self._topics: dict[str, dict[str, str]] = {}
        self._counts: Counter[str] = Counter()
        self._span_ns: tuple[int, int] | None = None
        self._refuse_foreign()

    def __enter__(self) -> BagWriter:
        from mcap.writer import Writer

        self._partial.mkdir(parents=True, exist_ok=True)
        self._file = (self._partial / STORAGE).open('wb')
        self._mcap = Writer(self._file)
        self._mcap.start(profile='ros2', library='lidar_fusion_nodes')
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            with self._file:
                if kind is not None:
                    return
                self._mcap.finish()
                self._file.flush()
                os.fsync(self._file.fileno())
            write_atomic(self._partial / METADATA, yaml.safe_dump({METADATA_KEY: self._metadata()}))
            self._refuse_foreign()
            if self._target.exists():
                for name in (STORAGE, METADATA):
                    shutil.move(self._partial / name, self._target / name)
            else:
                self._partial.rename(self._target)
        finally:
            shutil.rmtree(self._partial, ignore_errors=True)

    def write(
        self, topic: str, codec: Codec[Any], log_ns: int, data: bytes, latched: bool = False
    ) -> None:
        topic, log_ns = '/' + topic.lstrip('/'), int(log_ns)
        if not 0 <= log_ns < 2**63:
            raise InputError(f'{self.path}: a bag cannot hold the time {log_ns / 1e9:.3f} s')
        if topic not in self._channels:
            self._add_topic(topic, codec.type_name, latched)
        elif self._topics[topic]['type'] != codec.type_name:
            raise ValueError(f'{topic} already carries {self._topics[topic]["type"]}')
        self._mcap.add_message(self._channels[topic], log_ns, data, log_ns, self._counts[topic])
        self._counts[topic] += 1
        first, last = self._span_ns or (log_ns, log_ns)
        self._span_ns = min(first, log_ns), max(last, log_ns)

    def _refuse_foreign(self) -> None:
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return
        if read_metadata(self.path).get('custom_data') != _SIGNATURE:
            raise InputError(
                f'{self.path} exists and is not a bag that lidar-fusion wrote: choose another name'
            )

    def _add_topic(self, topic: str, type_name: str, latched: bool) -> None:
        store = typestore()
        if type_name not in self._schemas:
            definition = store.generate_msgdef(type_name, ros_version=2)[0].encode()
            self._schemas[type_name] = self._mcap.register_schema(type_name, 'ros2msg', definition)
        qos, type_hash = _qos_profiles(latched), store.hash_rihs01(type_name)
        notes = {'offered_qos_profiles': qos, 'topic_type_hash': type_hash}
        schema = self._schemas[type_name]
        self._channels[topic] = self._mcap.register_channel(topic, 'cdr', schema, notes)
        self._topics[topic] = {
            'name': topic,
            'type': type_name,
            'serialization_format': 'cdr',
            'offered_qos_profiles': qos,
            'type_description_hash': type_hash,
        }

    def _metadata(self) -> dict[str, Any]:
        first, last = self._span_ns or (0, 0)

        def extent() -> dict[str, Any]:  # anew for each use, or YAML would write aliases
            return {
                'starting_time': {'nanoseconds_since_epoch': first},
                'duration': {'nanoseconds': last - first},
                'message_count': sum(self._counts.values()),
            }

        return extent() | {
            'version': _VERSION,
            'storage_identifier': 'mcap',
            'relative_file_paths': [STORAGE],
            'files': [{'path': STORAGE} | extent()],
            'topics_with_message_count': [
                {'topic_metadata': topic, 'message_count': self._counts[name]}
                for name, topic in self._topics.items()
            ],
            'compression_format': '',
            'compression_mode': '',
            'custom_data': _SIGNATURE,
        }


def _qos_profiles(latched: bool) -> str:
    """Reliable, keep the last ten, as rmw's numbers: the one spelling every rosbag2 reads."""
    profile: dict[str, Any] = {'history': 1, 'depth': 10, 'reliability': 1, 'liveliness': 1}
    profile |= {'durability': 1 if latched else 2, 'avoid_ros_namespace_conventions': False}
    durations = ('deadline', 'lifespan', 'liveliness_lease_duration')
    return yaml.safe_dump([profile | {name: dict(_FOR_EVER) for name in durations}])
