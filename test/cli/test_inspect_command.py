"""Each fault is put into an otherwise sound bag, and must be the only problem reported."""

import re
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.calibration import write_camera
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, TF
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

MS, START = 10**6, 1_700_000_000 * 10**9
CAMERA = Camera(640, 480, np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]]))
ROAD = np.c_[np.random.default_rng(0).uniform(-20, 20, (3000, 2)), np.full(3000, -1.7)]
STAMPS = [START + scan * 100 * MS for scan in range(20)]


def write_bag(
    path,
    points=ROAD,
    stamps=STAMPS,
    clouds=('/points',),
    camera=CAMERA,
    lidar_from_camera=OPTICAL_FROM_BODY.T,
    rectangle=(100, 100, 200, 200),
    name='car',
    latency_ms=60,
    clock_ms=0,
    detect_every=1,
    detections='/front/detections',
):
    cloud = make_cloud(points, t=np.linspace(0, 99e6, len(points)).astype(np.uint32))
    found = Detections2D(np.array([rectangle], float), [name], np.ones(1))
    with BagWriter(path) as bag:
        if lidar_from_camera is not None:
            links = [Link('lidar', 'eye', 0, lidar_from_camera)]
            bag.write('/tf_static', TF, START, TF.encode(Header(0, ''), links))
        for scan, (log_ns, stamp_ns) in enumerate(zip(STAMPS, stamps, strict=True)):
            for topic in clouds:
                bag.write(topic, CLOUD, log_ns, CLOUD.encode(Header(stamp_ns, '/lidar'), cloud))
            seen = Header((stamp_ns or log_ns) + clock_ms * MS, 'eye')
            if camera:
                bag.write(
                    '/front/camera_info', CAMERA_INFO, log_ns, CAMERA_INFO.encode(seen, camera)
                )
            if detect_every and scan % detect_every == 0:
                data = DETECTIONS_2D.encode(seen, found)
                bag.write(detections, DETECTIONS_2D, log_ns + latency_ms * MS, data)
    return path


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        assert main(['inspect', *map(str, arguments)]) == 0
        blocks = [block.splitlines() for block in capsys.readouterr().out.split('\n\n')]
        return {heading.split()[0]: [line.strip() for line in lines] for heading, *lines in blocks}

    return run


def test_a_camera_model_that_cannot_be_right(inspect, tmp_path):
    stale = Camera(1280, 960, CAMERA.matrix)
    write_camera(tmp_path / 'camera.yaml', stale)
    for path in (write_bag(tmp_path / 'bag', camera=stale), tmp_path / 'camera.yaml'):
        (problem,) = inspect(path)['Problems']
        assert 'suits 640 x 480 px' in problem and 'Calibrate' in problem


def test_a_sound_bag(inspect, tmp_path, monkeypatch):
    report = inspect(write_bag(tmp_path / "it's $HOME"))
    assert report['Problems'] == ['none found']
    assert 'Ouster dialect' in report['Clouds'][4]
    assert '10.0 Hz' in report['Clouds'][5]
    assert 'looking along (1.00, 0.00, 0.00)' in report['Camera'][2]
    assert report['Camera'][-1] == 'latency after the scan: median 60 ms, worst 60 ms'
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(report['Use'][0])[1:]) == 0
    assert len((tmp_path / 'run' / 'objects.jsonl').read_text().splitlines()) == len(STAMPS)


def test_the_launch_line_uses_the_launch_files_arguments(inspect, tmp_path):
    launch = ElementTree.parse(Path(__file__).parents[2] / 'launch' / 'fusion.launch.xml')
    _, line, *notes = inspect(write_bag(tmp_path / 'bag', detections='/yolo/boxes'))['Use']
    arguments = dict(word.split(':=') for word in shlex.split(line)[4:])
    assert arguments.keys() <= {argument.get('name') for argument in launch.iter('arg')}
    assert (arguments['cloud_topic'], arguments['cameras']) == ('/points', '[yolo]')
    assert [note.split(': ', 1)[1] for note in notes] == [
        'yolo.detections_topic: /yolo/boxes',
        'yolo.info_topic: /front/camera_info',
    ]


FAULTS = [
    ({'points': ROAD * 1000}, ['millimetres']),
    ({'points': ROAD + np.array([5e5, 4e6, 0])}, ['map frame']),
    ({'points': ROAD * np.nan}, [r'no valid point \(20 times']),
    ({'points': ROAD[:, [0, 2, 1]]}, ['no ground.*base_frame']),
    ({'stamps': [0] * 20}, ['20 stamps of zero']),
    ({'stamps': [*STAMPS[:10], *STAMPS[9:19]]}, ['1 duplicate stamp']),
    ({'stamps': STAMPS[:10] * 2}, [r'backward 1 time, by up to 0\.900 s']),
    ({'clock_ms': -37_000}, [r'different clocks.*37\.000 s behind.*stamp_offset_s near 37\.000']),
    ({'clock_ms': 2000}, [r'2\.000 s ahead']),
    ({'latency_ms': 250}, [r'for 20 of 20 scans.*set hold_s to 0\.26']),
    ({'latency_ms': 900}, [r'set hold_s to 0\.91']),
    ({'detect_every': 2}, ['10 of 20 scans have no detections']),
    ({'lidar_from_camera': None}, ["tf does not link 'lidar' to 'eye'"]),
    ({'lidar_from_camera': None, 'detect_every': 0}, ['tf does not link']),
    ({'lidar_from_camera': np.eye(4)}, ['taken as x forward']),
    ({'camera': None}, ['no usable CameraInfo']),
    (
        {'camera': replace(CAMERA, matrix=np.zeros((3, 3)))},
        ['uncalibrated', 'no usable CameraInfo'],
    ),
    ({'camera': replace(CAMERA, model='omni', distortion=np.ones(4))}, ["model 'omni'"]),
    ({'rectangle': (0.1, 0.1, 0.4, 0.5)}, ['between 0 and 1']),
    ({'rectangle': (np.nan, 0, 9, 9)}, ['NaN']),
    ({'name': ''}, ['no class']),
    ({'clouds': ('/left', '/right')}, ['several cloud topics.*--cloud-topic']),
    ({'clouds': ()}, ['no PointCloud2 messages']),
]


@pytest.mark.parametrize(('fault', 'expected'), FAULTS, ids=[text[0] for _, text in FAULTS])
def test_faults(inspect, tmp_path, fault, expected):
    problems = inspect(write_bag(tmp_path / 'bag', **fault))['Problems']
    assert len(problems) == len(expected), problems
    assert all(map(re.search, expected, problems)), problems


@pytest.mark.parametrize(
    ('fault', 'option'),
    [
        ({'clock_ms': -37_000}, '--set=camera.stamp_offset_s=37'),
        ({'latency_ms': 250}, '--set=hold_s=0.26'),
        ({'clouds': ('/left', '/right')}, '--cloud-topic=/right'),
    ],
)
def test_the_advice_cures_the_fault(inspect, tmp_path, fault, option):
    assert inspect(write_bag(tmp_path / 'bag', **fault), option)['Problems'] == ['none found']


def test_a_cut_off_bag_is_described_as_far_as_it_goes(inspect, tmp_path):
    file = next(write_bag(tmp_path / 'bag').glob('*.mcap'))
    file.write_bytes(file.read_bytes()[:-100])
    report = inspect(file)
    assert 'cut off' in report['Problems'][0]
    assert report['Clouds'][0].startswith('20 scans of 3,000 points')


def test_names_cannot_steer_the_terminal(inspect, tmp_path):
    report = inspect(write_bag(tmp_path / 'bag', name='[red]\x1b[2j\nproblems'))
    assert report['Camera'][3].endswith(r'([red]\x1b[2j\nproblems 20)')


def test_one_bad_file_in_a_folder_is_a_problem_and_alone_an_error(inspect, tmp_path, capsys):
    np.save(tmp_path / 'a.npy', np.r_[ROAD, np.zeros((1000, 3))])
    (tmp_path / 'b.pcd').write_text('FIELDS x y z\nPOINTS 5\nDATA binary\n')
    report = inspect(tmp_path)
    assert report['Clouds'][1].endswith('0.0% NaN or infinite, 25.0% zero')
    assert 'b.pcd is cut off' in report['Problems'][0]
    (tmp_path / 'c.yaml').write_text('colour: red')
    for name in ('b.pcd', 'c.yaml', 'absent'):
        assert main(['inspect', str(tmp_path / name)]) == 2
        (message,) = capsys.readouterr().err.splitlines()
        assert name in message


def test_real_inputs(inspect, data):
    drive = inspect(data / 'drive' / 'bag')
    assert drive['Problems'] == ['none found']
    assert 'with hold_s 0.15: 29 scans answered in time, 1 too late, 1 never' in drive['Camera']
    assert '1242 x 375 px' in inspect(data / 'objects')['Camera'][0]
    for path in (data / 'clouds').iterdir():
        assert inspect(path)['Clouds'][0].startswith('1 scan of')
    for path in (data / 'camera-files').rglob('*.*'):
        assert ' fx ' in inspect(path)['Calibration'][0]
