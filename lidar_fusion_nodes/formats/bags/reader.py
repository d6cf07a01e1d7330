"""A bag of any kind as topics and CDR messages in log order."""

from __future__ import annotations

import heapq
import itertools
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags.files import bag_files, index_file
from lidar_fusion_nodes.formats.bags.lidars import preference, require_decoder
from lidar_fusion_nodes.formats.bags.ros1_messages import ros1_to_cdr, ros2_type_name
from lidar_fusion_nodes.formats.bags.storage import ZSTD_MAGIC, Block, Channel, Stored, unpack
from lidar_fusion_nodes.formats.messages import CLOUD, Codec
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD, RADAR_SCAN
from lidar_fusion_nodes.formats.own_topics import own_outputs
from lidar_fusion_nodes.records.radar import doppler_field
from lidar_fusion_nodes.tally import Tally

# Parts of the names of the types that lidar drivers record before they have made a cloud.
_PACKET_TYPES = ('packet', 'velodynescan', 'pandarscan', 'rslidarscan', 'udpframe')


class Topic(NamedTuple):
    name: str
    type_name: str
    count: int  # type: ignore[assignment]  # hides tuple.count
    latched: bool


class BagMessage(NamedTuple):
    topic: str
    type_name: str
    log_ns: int
    data: bytes


class Bag:
    """A bag's folder, or one storage file. The input is never written to.

    Of a damaged bag the complete messages are read. The tally hears of the damage once reading
    begins, so that a bag which is refused gets one message and not two.
    """

    def __init__(self, path: Path | str, tally: Tally | None = None) -> None:
        self.path = Path(path)
        self.topics: dict[str, Topic] = {}
        self.damage: list[str] = []  # each a sentence about one file
        self._tally = tally or Tally()
        self._reported: set[object] = set()
        self._blocks: list[tuple[Block, dict[int, Channel]]] = []
        self._radar_frames: dict[str, str | None] = {}  # by topic, once it has been looked into
        self._folders = ExitStack()
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._folders.close()

    def topics_of(self, *codecs: Codec[Any]) -> list[str]:
        """The names of the topics that have messages of these types, sorted.

        What this package's own nodes published is listed only if there is nothing else.
        """
        types = {codec.type_name for codec in codecs}
        names = [t.name for t in self.topics.values() if t.type_name in types and t.count]
        own = self.own_outputs()
        return [name for name in names if name not in own] or names

    def own_outputs(self) -> set[str]:
        """The topics that this package's nodes published while the bag was recorded."""
        return own_outputs({topic.name: topic.type_name for topic in self.topics.values()})

    def cloud_topics(self) -> list[str]:
        """The topics of the best type that gives clouds. Radars and our own outputs come last."""
        own, ranked = self.own_outputs(), self._cloud_ranks()
        radars = self.radar_topics() if len(ranked) > 1 else {}
        ranks = {name: (name in own, name in radars, rank) for name, rank in ranked.items()}
        return [name for name, rank in ranks.items() if rank == min(ranks.values())]

    def radar_topics(self) -> dict[str, str]:
        """The frame of each topic that has RadarScans, or small clouds with a Doppler field."""
        own = self.own_outputs()
        names = [name for name in self.topics_of(CLOUD, RADAR_SCAN) if name not in own]
        for name in names:
            if name not in self._radar_frames:
                self._radar_frames[name] = self._radar_frame(name)
        return {name: frame for name in names if (frame := self._radar_frames[name]) is not None}

    def cloud_topic(self, wanted: str | None = None) -> str:
        """The topic `wanted`, or the only cloud topic. Else an InputError that says what to do."""
        clouds = self.cloud_topics()
        if not clouds:
            raise InputError(self._why_no_cloud())
        chosen = _absolute(wanted) if wanted else clouds[0] if len(clouds) == 1 else ''
        if chosen in self._cloud_ranks():  # even one of our own, or of a lesser type
            require_decoder(chosen, self.topics[chosen].type_name)
            return chosen
        cause = f'no clouds on {wanted}, but on' if wanted else 'several cloud topics:'
        listed = ', '.join(f'{name} ({self.topics[name].count:,} messages)' for name in clouds)
        raise InputError(f'{self.path} has {cause} {listed}. Choose one with --cloud-topic')

    def messages(self, topic_names: Iterable[str] | None = None) -> Iterator[BagMessage]:
        """Those of the named topics, or of all. Equal log times keep the order of recording."""
        names = set(self.topics if topic_names is None else topic_names)
        for damage in self.damage:
            self._report('bag_damaged', damage, 1, f'{damage}; reading the complete messages')
        for key, channel, stored in self._in_log_order(names):
            try:
                yield BagMessage(
                    channel.topic, channel.type_name, stored.log_ns, _as_cdr(stored, channel)
                )
            except InputError as error:
                self._skipped(key, 1, f'{channel.topic}: {error}')

    def _in_log_order(self, names: set[str]) -> Iterator[tuple[object, Channel, Stored]]:
        """Blocks overlap in time, so a message waits until no unread block starts before it."""
        waiting: list[tuple[int, int, Channel, Stored]] = []
        arrival = itertools.count()
        for number, (block, channels) in enumerate(self._blocks):
            wanted = {c for c in block.counts if c in channels and channels[c].topic in names}
            while waiting and waiting[0][0] <= block.start_ns:
                log_ns, _, channel, stored = heapq.heappop(waiting)
                yield (log_ns, channel.topic), channel, stored
            try:
                for stored in block.read(wanted) if wanted else ():
                    entry = (stored.log_ns, next(arrival), channels[stored.channel], stored)
                    heapq.heappush(waiting, entry)
            except InputError as error:
                self._skipped(number, sum(block.counts.values()), str(error))
        for log_ns, _, channel, stored in sorted(waiting):
            yield (log_ns, channel.topic), channel, stored

    def _skipped(self, key: object, count: int, cause: str) -> None:
        warning = f'{self.path} is damaged, and messages were skipped: {cause}'
        self._report('bag_messages_unreadable', key, count, warning)

    def _report(self, reason: str, key: object, count: int, warning: str) -> None:
        if key not in self._reported:  # a second pass meets the same damage
            self._reported.add(key)
            self._tally.add(reason, count, warning)

    def _open(self) -> None:
        files, missing = bag_files(self.path)
        self.damage += [f'{self.path} lacks its file {name}' for name in missing]
        for file in files:
            try:
                storage = index_file(file, self._scratch)
            except InputError as error:
                self.damage.append(f'{file} cannot be read: {error}')
                continue
            if not storage.is_whole:
                self.damage.append(f'{file} is cut off or damaged')
            counts: Counter[int] = Counter()
            for block in storage.blocks:
                counts.update(block.counts)
            channels = {}
            for number, channel in storage.channels.items():
                if known := self._add_topic(channel, counts[number]):
                    channels[number] = known
            self._blocks += [(block, channels) for block in storage.blocks]
        self._blocks.sort(key=lambda entry: entry[0].start_ns)
        self.topics = dict(sorted(self.topics.items()))
        if not any(topic.count for topic in self.topics.values()):
            if self.damage:
                raise InputError(f'{self.damage[0]}, and no message could be recovered')
            topics = f' on its topics {", ".join(self.topics)}' if self.topics else ''
            raise InputError(f'{self.path} is empty: no messages were recorded{topics}')

    def _add_topic(self, channel: Channel, count: int) -> Channel | None:
        """The channel under its ROS 2 names; None if its topic already has another type."""
        name, type_name = _absolute(channel.topic), ros2_type_name(channel.type_name)
        if channel.encoding not in ('cdr', 'ros1'):
            type_name = f'{type_name} in {channel.encoding}'
        known = self.topics.get(name)
        if known is None or not known.count:
            known = Topic(name, type_name, 0, name.endswith('/tf_static'))
        if known.type_name != type_name:
            if count:
                self.damage.append(f'{self.path} has a second type on {name}, which is left out')
            return None
        latched = known.latched or channel.latched
        self.topics[name] = Topic(name, type_name, known.count + count, latched)
        return channel._replace(topic=name, type_name=type_name)

    def _scratch(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix='lidar-fusion-')
        return Path(self._folders.enter_context(folder))

    def _radar_frame(self, topic: str) -> str | None:
        """Judged by the first message with points. None if the topic is no radar's."""
        codec = RADAR_SCAN if self.topics[topic].type_name == RADAR_SCAN.type_name else RADAR_CLOUD
        for _, channel, stored in self._in_log_order({topic}):
            try:
                header, cloud = codec.decode(_as_cdr(stored, channel))
            except InputError:
                break
            if doppler_field(cloud):
                return header.frame
            if len(cloud):
                break
        return '' if codec is RADAR_SCAN else None

    def _cloud_ranks(self) -> dict[str, int]:
        ranks = {t.name: preference(t.name, t.type_name) for t in self.topics.values() if t.count}
        return {name: rank for name, rank in ranks.items() if rank is not None}

    def _why_no_cloud(self) -> str:
        topics = [topic for topic in self.topics.values() if topic.count]
        listed = ', '.join(f'{t.name} ({t.type_name}, {t.count:,} messages)' for t in topics[:30])
        if any(mark in topic.type_name.lower() for topic in topics for mark in _PACKET_TYPES):
            fix = (
                "Raw packets need the lidar's driver: play the bag into it and record the "
                'PointCloud2 topic that it publishes'
            )
        elif any('livox' in topic.type_name.lower() for topic in topics):
            fix = "Set the Livox driver's xfer_format to 0, so that it publishes PointCloud2"
        else:
            fix = "Record the lidar's PointCloud2 topic too"
        if self.damage:
            return f'{self.damage[0]}, and no cloud could be recovered, only {listed}'
        return f'{self.path} has no PointCloud2 messages, only {listed}. {fix}'


def _absolute(topic: str) -> str:
    return '/' + topic.strip().lstrip('/')


def _as_cdr(stored: Stored, channel: Channel) -> bytes:
    if channel.encoding == 'ros1':
        return ros1_to_cdr(stored.data, channel.type_name, channel.definition)
    if channel.encoding != 'cdr':
        raise InputError(f'the encoding {channel.encoding!r} is neither cdr nor ros1')
    data = bytes(stored.data)
    # CDR starts with a zero, so a compressed message is known without metadata.yaml.
    return unpack(data, 'zstd') if data.startswith(ZSTD_MAGIC) else data
