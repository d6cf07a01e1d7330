import pytest
import yaml
from bag_variants import recording, write_mcap
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagWriter
from lidar_fusion_nodes.formats.bags.definitions import typestore
from lidar_fusion_nodes.formats.messages import CLOUD, MARKERS, OBJECTS, TF
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header

MESSAGES = recording(3, 10)


def write(path, messages):
    with BagWriter(path) as writer:
        for topic, type_name, log_ns, data in messages:
            is_tf = type_name == TF.type_name
            writer.write(topic, TF if is_tf else CLOUD, log_ns, data, latched=is_tf)


def read(path):
    with Bag(path) as bag:
        return list(bag.messages(bag.topics))


def test_other_readers_need_only_the_bag(tmp_path):
    nothing = Objects.unnamed(Boxes.empty())
    with BagWriter(tmp_path / 'new' / 'bag') as writer:
        writer.write('objects', OBJECTS, 1, OBJECTS.encode(Header(1, 'a'), nothing), latched=True)
        writer.write('markers', MARKERS, 2, MARKERS.encode(Header(1, 'a'), nothing))
    with AnyReader([tmp_path / 'new' / 'bag']) as reader:  # by the embedded definitions alone
        objects, markers = (reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages())
        for connection in reader.connections:
            assert connection.digest == reader.typestore.hash_rihs01(connection.msgtype)
    assert (objects.header.frame_id, objects.detections, markers.markers[0].action) == ('a', [], 3)
    with Bag(tmp_path / 'new' / 'bag') as bag:
        assert [topic.latched for topic in bag.topics.values()] == [False, True]


def test_metadata_has_what_rosbag2_reads_on_humble_and_jazzy(tmp_path):
    write(tmp_path / 'bag', MESSAGES)
    document = yaml.safe_load((tmp_path / 'bag' / 'metadata.yaml').read_text())
    metadata = document['rosbag2_bagfile_information']
    first, last = MESSAGES[0].log_ns, MESSAGES[-1].log_ns
    assert (metadata['version'], metadata['storage_identifier']) == (7, 'mcap')
    assert (metadata['compression_format'], metadata['compression_mode']) == ('', '')
    for part in (metadata, *metadata['files']):
        assert part['starting_time'] == {'nanoseconds_since_epoch': first}
        assert (part['duration'], part['message_count']) == ({'nanoseconds': last - first}, 4)
    with (tmp_path / 'bag' / metadata['relative_file_paths'][0]).open('rb') as file:
        channels = make_reader(file, validate_crcs=True).get_summary().channels.values()
    topics = [entry['topic_metadata'] for entry in metadata['topics_with_message_count']]
    for topic, channel, durability in zip(topics, channels, (1, 2), strict=True):
        (qos,) = yaml.safe_load(topic['offered_qos_profiles'])  # text, with numbers for policies
        assert (qos['reliability'], qos['durability'], len(qos)) == (1, durability, 9)
        assert channel.metadata['offered_qos_profiles'] == topic['offered_qos_profiles']
        assert topic['type_description_hash'] == typestore().hash_rihs01(topic['type'])


def test_its_own_bag_is_replaced_only_by_a_finished_one(tmp_path):
    write(tmp_path / 'bag', MESSAGES)
    (tmp_path / 'bag' / 'notes.txt').write_text('mine')
    for name in ('bag', 'other'):
        with pytest.raises(InputError, match='cannot hold the time'):
            write(tmp_path / name, [MESSAGES[0], MESSAGES[1]._replace(log_ns=-1)])
    assert read(tmp_path / 'bag') == MESSAGES
    write(tmp_path / 'bag', MESSAGES[:2])
    assert read(tmp_path / 'bag') == MESSAGES[:2]
    assert (tmp_path / 'bag' / 'notes.txt').read_text() == 'mine'
    assert [path.name for path in tmp_path.iterdir()] == ['bag']


def test_a_recording_or_a_file_is_never_replaced(tmp_path):
    file = write_mcap(tmp_path / 'bag_0.mcap', MESSAGES)
    (tmp_path / 'metadata.yaml').write_text('rosbag2_bagfile_information: {version: 9}')
    for path in (tmp_path, file):
        with pytest.raises(InputError, match='not a bag that lidar-fusion wrote'):
            write(path, MESSAGES[:1])
    assert read(tmp_path) == MESSAGES
