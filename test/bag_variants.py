"""The same messages in every kind of bag, written by other code: rosbags, mcap, sqlite."""

import sqlite3
from contextlib import closing

import numpy as np
import zstandard
from mcap.writer import CompressionType, IndexType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.messages import CLOUD, TF
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.records.header import Header


def recording(scans=12, points=1500, topic='/points'):
    rng = np.random.default_rng(0)
    link = Link('base_link', 'lidar', 0, np.eye(4))
    messages = [BagMessage('/tf_static', TF.type_name, 10**9, TF.encode(Header(0, ''), [link]))]
    for scan in range(scans):
        header = Header(10**9 + scan * 10**8, 'lidar')
        data = CLOUD.encode(header, make_cloud(rng.normal(0, 10, (points, 3))))
        messages.append(BagMessage(topic, CLOUD.type_name, header.stamp_ns + 5, data))
    return messages


def humble_database(path, messages, journal='MEMORY'):
    """An open database with Humble's tables, which hold no message definitions."""
    database = sqlite3.connect(path)
    database.executescript(f"""
        PRAGMA journal_mode={journal}; PRAGMA synchronous=OFF; PRAGMA wal_autocheckpoint=0;
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT,
            serialization_format TEXT, offered_qos_profiles TEXT);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,
            data BLOB);
        CREATE INDEX timestamp_idx ON messages (timestamp ASC);
    """)
    topics = list(dict.fromkeys(message[:2] for message in messages))
    with database:
        database.executemany("INSERT INTO topics VALUES (NULL, ?, ?, 'cdr', '')", topics)
        rows = [(topics.index(message[:2]) + 1, *message[2:]) for message in messages]
        database.executemany('INSERT INTO messages VALUES (NULL, ?, ?, ?)', rows)
    return database


def write_sqlite(path, messages):
    with closing(humble_database(path, messages)):
        return path


def write_mcap(path, messages, ros1=False, **options):
    with path.open('wb') as file:
        writer, channels = McapWriter(file, **{'chunk_size': 40_000} | options), {}
        writer.start(profile='ros1' if ros1 else 'ros2')
        for topic, type_name, log_ns, data in messages:
            if topic not in channels:
                schema = (type_name, '', b'')
                if ros1:
                    text = NOETIC.generate_msgdef(type_name)[0].encode()
                    schema = (type_name.replace('/msg', ''), 'ros1msg', text)
                number = writer.register_schema(*schema)
                channels[topic] = writer.register_channel(topic, 'ros1' if ros1 else 'cdr', number)
            data = bytes(typestore().cdr_to_ros1(data, type_name)) if ros1 else data
            writer.add_message(channels[topic], log_ns, data, log_ns)
        writer.finish()
    return path


NOETIC = get_typestore(Stores.ROS1_NOETIC)
NOETIC.register(get_types_from_msg('geometry_msgs/TransformStamped[] transforms', TF.type_name))


def write_ros1(path, messages, compression=None):
    writer, connections = rosbag1.Writer(path), {}
    writer.chunk_threshold = 40_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for topic, type_name, log_ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic[1:], type_name, typestore=NOETIC)
            writer.write(connections[topic], log_ns, typestore().cdr_to_ros1(data, type_name))
    return path


def file_compressed(path):
    packed = path.with_name(f'{path.name}.zstd')
    parameters = zstandard.ZstdCompressionParameters(window_log=14)  # many blocks, as in a big bag
    packer = zstandard.ZstdCompressor(compression_params=parameters)
    packed.write_bytes(packer.compress(path.read_bytes()))
    path.unlink()
    return packed


def message_compressed(messages):
    return [message._replace(data=zstandard.compress(message.data)) for message in messages]


NONE, LZ4 = CompressionType.NONE, CompressionType.LZ4
# Each takes a folder and messages, and returns the storage file.
VARIANTS = {
    'sqlite': lambda f, m: write_sqlite(f / 'a.db3', m),
    'sqlite-file-zstd': lambda f, m: file_compressed(write_sqlite(f / 'a.db3', m)),
    'sqlite-message-zstd': lambda f, m: write_sqlite(f / 'a.db3', message_compressed(m)),
    'mcap-zstd': lambda f, m: write_mcap(f / 'a.mcap', m),
    'mcap-lz4': lambda f, m: write_mcap(f / 'a.mcap', m, compression=LZ4),
    'mcap-one-chunk': lambda f, m: write_mcap(f / 'a.mcap', m, compression=NONE, chunk_size=2**30),
    'mcap-unchunked': lambda f, m: write_mcap(f / 'a.mcap', m, use_chunking=False),
    'mcap-unindexed': lambda f, m: write_mcap(f / 'a.mcap', m, index_types=IndexType.NONE),
    'mcap-file-zstd': lambda f, m: file_compressed(write_mcap(f / 'a.mcap', m)),
    'mcap-message-zstd': lambda f, m: write_mcap(f / 'a.mcap', message_compressed(m)),
    'mcap-ros1': lambda f, m: write_mcap(f / 'a.mcap', m, ros1=True),
    'ros1': lambda f, m: write_ros1(f / 'a.bag', m),
    'ros1-bz2': lambda f, m: write_ros1(f / 'a.bag', m, 'BZ2'),
    'ros1-lz4': lambda f, m: write_ros1(f / 'a.bag', m, 'LZ4'),
}
