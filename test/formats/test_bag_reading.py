import shutil
import struct
import tempfile
from contextlib import closing, suppress

import numpy as np
import pytest
from bag_variants import (
    NOETIC,
    NONE,
    VARIANTS,
    humble_database,
    recording,
    write_mcap,
    write_ros1,
    write_sqlite,
)
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, Topic, is_bag
from lidar_fusion_nodes.formats.messages import CLOUD, DETECTIONS_2D, TF
from lidar_fusion_nodes.tally import Tally

MESSAGES = recording()


def read_all(path):
    tally = Tally()
    with Bag(path, tally) as bag:
        messages = list(bag.messages(bag.topics))
        assert list(bag.messages(bag.topics)) == messages
    return messages, tally


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A bag's folder, under an awkward name. No temporary file may outlive the test."""
    scratch, bag = tmp_path / 'scratch', tmp_path / 'my bag?#%20'
    scratch.mkdir()
    bag.mkdir()
    monkeypatch.setattr(tempfile, 'tempdir', str(scratch))
    yield bag
    assert not list(scratch.iterdir())


@pytest.mark.parametrize('variant', VARIANTS)
def test_every_kind_gives_the_same_messages(folder, variant):
    file = VARIANTS[variant](folder, MESSAGES)
    before = contents(folder)
    for path in (folder, file):
        messages, tally = read_all(path)
        assert is_bag(path)
        assert messages == MESSAGES
        assert not tally.counts
    with Bag(folder) as bag:
        assert list(bag.topics.values()) == [
            Topic('/points', CLOUD.type_name, 12, False),
            Topic('/tf_static', TF.type_name, 1, True),
        ]
        assert list(bag.messages(bag.topics_of(TF))) == MESSAGES[:1]
    assert contents(folder) == before


@pytest.mark.parametrize('variant', ['sqlite', 'mcap-zstd', 'mcap-unchunked', 'ros1'])
def test_messages_recorded_out_of_order_come_in_log_order(folder, variant):
    VARIANTS[variant](folder, [MESSAGES[i] for i in np.random.default_rng(0).permutation(13)])
    assert read_all(folder)[0] == MESSAGES


@pytest.mark.parametrize('zero_filled', [False, True])
@pytest.mark.parametrize('variant', VARIANTS)
def test_a_cut_off_bag_gives_its_complete_messages_and_one_warning(folder, variant, zero_filled):
    recorded = recording(40)
    file = VARIANTS[variant](folder, recorded)
    whole = file.read_bytes()
    cut = whole[: len(whole) * 6 // 10]
    file.write_bytes(cut.ljust(len(whole), b'\0') if zero_filled else cut)
    before = contents(folder)
    messages, tally = read_all(folder)
    assert (16 if 'sqlite' in variant else 22) <= len(messages) <= 25  # SQLite loses whole pages
    assert messages == recorded[: len(messages)]
    assert tally.counts['bag_damaged'] == 1
    assert f'{file} is cut off' in tally.warnings['bag_damaged']
    assert contents(folder) == before


@pytest.mark.parametrize('size', [0, 5, 60, 5000])
@pytest.mark.parametrize('variant', VARIANTS)
def test_a_bag_cut_before_its_first_cloud_is_refused_with_no_warning(folder, variant, size):
    file = VARIANTS[variant](folder, MESSAGES)
    file.write_bytes(file.read_bytes()[:size])
    tally = Tally()
    with pytest.raises(InputError, match='could be recovered'), Bag(file, tally) as bag:
        bag.cloud_topic(None)
    assert not tally.warnings


def test_a_write_ahead_log_left_by_a_crash_is_read(folder, tmp_path):
    with closing(humble_database(tmp_path / 'a.db3', MESSAGES, journal='WAL')):
        for name in ('a.db3', 'a.db3-wal'):
            shutil.copy(tmp_path / name, folder)
    before = contents(folder)
    assert read_all(folder)[0] == MESSAGES
    assert contents(folder) == before


def test_an_active_ros1_bag_whose_chunk_was_never_closed(folder, tmp_path):
    data = bytearray(write_ros1(tmp_path / 'a.bag', MESSAGES[:3]).read_bytes())
    at = data.index(b'index_pos=') + 10
    data[at : at + 8] = bytes(8)
    at = data.index(b'size=') + 5
    size = int.from_bytes(data[at : at + 4], 'little')
    assert data[at + 4 : at + 8] == data[at : at + 4]  # the data's length follows
    data[at : at + 8] = bytes(8)
    (folder / 'a.bag.active').write_bytes(data[: at + 8 + size - 10])
    assert read_all(folder)[0] == MESSAGES[:2]


def test_a_chunk_that_fails_its_checksum_costs_only_itself(folder):
    file = write_mcap(folder / 'a.mcap', MESSAGES, compression=NONE, chunk_size=1)
    file.write_bytes(file.read_bytes().replace(MESSAGES[5].data[-50:], bytes(50)))
    messages, tally = read_all(file)
    assert messages == MESSAGES[:5] + MESSAGES[6:]
    assert tally.counts == {'bag_messages_unreadable': 1}


@pytest.mark.parametrize(
    ('write', 'suffix'), [(write_sqlite, 'db3'), (write_mcap, 'mcap'), (write_ros1, 'bag')]
)
def test_split_bags(folder, write, suffix):
    names = [f'a_{part}.{suffix}' for part in range(13)]
    for name, message in zip(names, MESSAGES, strict=True):
        write(folder / name, [message])
    (folder / 'metadata.yaml').write_text('rosbag2_bagfile_information: [cut')
    assert read_all(folder)[0] == MESSAGES

    listing = f'rosbag2_bagfile_information:\n  relative_file_paths: {[f"a/{n}" for n in names]}'
    (folder / 'metadata.yaml').write_text(listing)
    (folder / names[3]).unlink()
    (folder / names[-1]).write_bytes(b'')
    messages, tally = read_all(folder / 'metadata.yaml')
    assert messages == MESSAGES[:3] + MESSAGES[4:-1]
    assert tally.counts['bag_damaged'] == 2
    assert f'lacks its file {names[3]}' in tally.warnings['bag_damaged']


@pytest.fixture(scope='module')
def small(tmp_path_factory):
    return {
        name: write(tmp_path_factory.mktemp('small'), recording(3, 4))
        for name, write in VARIANTS.items()
    }


@pytest.mark.parametrize('variant', VARIANTS)
@settings(max_examples=40)
@given(st.data())
def test_damage_raises_only_input_error(small, variant, data):
    copy = small[variant].with_stem('damaged')
    copy.write_bytes(data.draw(damaged(small[variant].read_bytes())))
    with suppress(InputError):
        assert all(isinstance(message.data, bytes) for message in read_all(copy)[0])


def test_several_cloud_topics_are_listed(folder):
    write_mcap(folder / 'a.mcap', recording(2, 1, '/front') + recording(3, 1, '/rear'))
    with Bag(folder) as bag:
        assert bag.cloud_topic('rear') == '/rear'
        for wanted in (None, '/tf_static'):
            with pytest.raises(InputError, match=r'/front \(2 .*/rear \(3 .*--cloud-topic'):
                bag.cloud_topic(wanted)


def test_what_is_no_bag(folder):
    (folder / 'notes.mcap').write_text('no bag at all')
    with pytest.raises(InputError, match='not an MCAP, sqlite3 or ROS 1 bag'):
        Bag(folder / 'notes.mcap')
    with pytest.raises(InputError, match='No such file'):
        Bag(folder / 'absent.db3')
    assert not is_bag(folder.parent)


def test_ros1_detections_become_todays(folder):
    store = get_typestore(Stores.EMPTY)
    store.register({k: v for k, v in NOETIC.fielddefs.items() if k.startswith(('std', 'built'))})
    definitions = {
        'Pose': 'float64 x\nfloat64 y\nfloat64 theta',
        'Box': 'Pose center\nfloat64 size_x\nfloat64 size_y',
        'Hypothesis': 'int64 id\nfloat64 score',
        'Detection2D': 'Hypothesis[] results\nBox bbox\nuint8[] source_img',
        'Detection2DArray': 'Header header\nDetection2D[] detections',
    }
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, f'vision_msgs/msg/{name}'))
    data = struct.pack(
        '<4I3s2Iqdqd5dI', 9, 2, 5, 3, b'cam', 1, 2, 7, 0.1, 3, 0.8, 50, 40, 0, 20, 10, 0
    )
    with rosbag1.Writer(folder / 'a.bag') as writer:
        writer.write(
            writer.add_connection('/seen', DETECTIONS_2D.type_name, typestore=store), 1, data
        )
    header, detections = DETECTIONS_2D.decode(read_all(folder)[0][0].data)
    assert (header, detections.names, *detections.scores) == ((2 * 10**9 + 5, 'cam'), ['3'], 0.8)
    assert detections.rectangles.tolist() == [[40, 35, 60, 45]]


def test_the_real_drive_reads_as_rosbags_reads_it(data):
    with AnyReader([data / 'drive' / 'bag']) as reader:
        expected = [(c.topic, c.msgtype, t, bytes(raw)) for c, t, raw in reader.messages()]
    assert len(expected) == 155
    assert read_all(data / 'drive' / 'bag')[0] == expected


def test_the_real_odd_bags(data):
    with Bag(data / 'bags' / 'ouster-ros1-profile') as bag:
        clouds = [CLOUD.decode(message.data) for message in bag.messages([bag.cloud_topic(None)])]
        assert [(header.frame, len(cloud)) for header, cloud in clouds] == [
            ('os1_lidar', 131_072)
        ] * 2
        assert len(list(bag.messages(bag.topics))) == 273
    with pytest.raises(InputError, match=r'is empty.*/rslidar_packets_difop'):
        Bag(data / 'bags' / 'empty')
