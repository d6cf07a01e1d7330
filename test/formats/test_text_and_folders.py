from contextlib import suppress

import numpy as np
import pytest
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.folders import ScanFiles, list_scans
from lidar_fusion_nodes.formats.kitti import read_detections, read_stamps
from lidar_fusion_nodes.formats.text import numbered_lines, read_text, read_yaml

CAR = 'Car -1 -1 -10 656.5 191.5 699.7 222.0 -1 -1 -1 -1000 -1000 -1000 -10'


def make(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root / next(iter(files))


@pytest.mark.parametrize(
    'encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'utf-32', 'cp1252']
)
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / 'a').write_bytes('café:\xa01\r\nb: 2\rc: 3\n'.encode(encoding))
    assert read_text(tmp_path / 'a') == 'café: 1\nb: 2\nc: 3\n'
    assert read_yaml(tmp_path / 'a') == {'café': 1, 'b': 2, 'c': 3}


def test_lines_keep_their_numbers_in_a_long_text():
    lines = list(numbered_lines(('x' * 999 + '\n \n') * 3000))
    assert [number for number, _ in lines] == list(range(1, 6000, 2))


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('a:\n\tb: 1', 'line 2.*not tabs'),
        ('a: !!python/name:os.getcwd', 'not valid YAML'),
        ('a: 2020-13-45', 'not valid YAML'),
        ('[' * 600, 'not valid YAML'),
        ('a: 1\n---\na: 2', '2 YAML documents'),
    ],
    ids=lambda text: text[:20],
)
def test_bad_yaml(tmp_path, text, cause):
    with pytest.raises(InputError, match=f'a.yaml.*{cause}'):
        read_yaml(make(tmp_path, {'a.yaml': text}))


def test_yaml_as_ros2_topic_echo_prints_it(tmp_path):
    assert read_yaml(make(tmp_path, {'a.yaml': 'a: 1\n---\n'})) == {'a': 1}


def test_detections_results_and_labels(tmp_path):
    lines = [
        f'{CAR} 0.9', '', '# a comment', CAR, CAR.replace('Car', 'DontCare'),
        CAR.replace('Car', 'traffic light') + ' 0.5', CAR.replace('Car', '2') + '\tnan',
        f'{CAR} 0.25'.replace('.', ','), f'{CAR} 0.75'.replace(' ', ', '),
    ]  # fmt: skip
    found = read_detections(make(tmp_path, {'a.txt': '\n'.join(lines)}))
    assert found.names == ['Car', 'Car', 'traffic light', '2', 'Car', 'Car']
    np.testing.assert_equal(found.scores, [0.9, 1, 0.5, np.nan, 0.25, 0.75])
    assert found.rectangles.tolist() == [[656.5, 191.5, 699.7, 222]] * 6
    assert read_detections(make(tmp_path, {'a.txt': ''})).rectangles.shape == (0, 4)


def test_detections_and_times_from_a_spreadsheet(tmp_path):
    row = f'{CAR} 0.5,'.replace(' ', ',').replace('Car', '"car, parked"')
    found = read_detections(make(tmp_path, {'a.txt': f'{row}\n,,,,\n'}))
    assert (found.names, found.rectangles[0, 0], found.scores[0]) == (['car, parked'], 656.5, 0.5)
    times = make(tmp_path, {'times.txt': '"0,5";\n;\n"1970-01-01 00:00:01.5",\n'})
    assert read_stamps(times) == [500_000_000, 1_500_000_000]


EMPTY_CELL = f'{CAR} 0.5'.replace(' ', ',').replace('Car,-1', 'Car,')


@pytest.mark.parametrize(
    'line', ['0 0.5 0.5 0.1 0.1', f'0 1 {CAR}', CAR[:40], f'{CAR} high', EMPTY_CELL]
)
def test_other_detection_formats_are_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"a\.txt, line 2: not in KITTI's result format"):
        read_detections(make(tmp_path, {'a.txt': f'{CAR}\n{line}'}))


@pytest.mark.parametrize(
    ('read', 'sample'),
    [
        (read_detections, f'{CAR} 0.9\n{CAR}\n'),
        (read_stamps, '1.03e+00\n2011-09-26 13:02:25.964389445\n'),
        (read_yaml, 'a: &x [1, 2.5, "b"]\nc: {d: *x, e: !!int 3}\nf: 2020-01-01\n'),
    ],
    ids=['detections', 'stamps', 'yaml'],
)
@given(st.data())
def test_damage_raises_only_input_error(tmp_path_factory, read, sample, data):
    path = tmp_path_factory.getbasetemp() / 'damaged.txt'
    path.write_bytes(data.draw(damaged(sample.encode())))
    with suppress(InputError):
        assert repr(read(path)) == repr(read(path))


def test_a_folder_of_clouds_in_natural_order(tmp_path):
    clouds = ['scan_2.PCD', 'scan_9.xyz', 'scan_10.bin', 'scan_10.ply']
    others = ['._scan_2.PCD', 'scan_2.txt', 'poses.txt', 'README.txt', 'photo.png']
    make(tmp_path, dict.fromkeys(clouds + others, '1 2 3') | {'weather.csv': 'dry,warm'})
    assert [scan.name for scan in list_scans(tmp_path)] == ['scan_2', 'scan_9', *clouds[2:]]
    assert list_scans(tmp_path / 'scan_2.txt') == [ScanFiles('scan_2', tmp_path / 'scan_2.txt')]


def test_names_that_are_times_sort_by_value(tmp_path):
    make(tmp_path, dict.fromkeys(['9.9.pcd', '10.25.pcd', '10.5.pcd'], ''))
    assert [scan.name for scan in list_scans(tmp_path)] == ['9.9', '10.25', '10.5']


def test_a_kitti_folder(tmp_path):
    names = ['velodyne/000000.bin', 'velodyne/000002.bin', 'calib.txt', 'calib/000002.txt']
    names += ['detections_2d/000002.txt', 'image_2/000002.png']
    make(tmp_path, dict.fromkeys(names, '') | {'times.txt': '0\n0.1\n1317000000.000000001\n'})
    paths = [tmp_path / name for name in names]
    assert list_scans(tmp_path) == [
        ('000000', paths[0], 0, paths[2], None, None),
        ('000002', paths[1], 1317000000_000000001, *paths[3:]),
    ]
    make(tmp_path, {'times.txt': '0'})
    with pytest.raises(InputError, match='1 times for 2 scans'):
        list_scans(tmp_path)


def test_a_kitti_raw_drive(tmp_path):
    files = {
        'calib_cam_to_cam.txt': '',
        'drive/velodyne_points/data/0000000000.bin': '',
        'drive/velodyne_points/timestamps.txt': '2011-09-26 13:02:25.964389445\n',
        'drive/image_02/data/0000000000.png': '',
    }
    calibration = make(tmp_path, files)
    (scan,) = list_scans(tmp_path / 'drive')
    assert (scan.stamp_ns, scan.calibration) == (1317042145_964389445, calibration)
    assert scan.image.name == '0000000000.png'
    with pytest.raises(InputError, match='try one of its folders: drive'):
        list_scans(tmp_path)


def test_the_real_folders(data):
    scans = list_scans(data / 'objects')
    assert len(scans) == 20
    for scan in scans:
        assert {scan.calibration.stem, scan.image.stem} == {scan.name}
        assert len(read_detections(scan.detections)) == len(read_text(scan.detections).splitlines())
    assert list_scans(data / 'odometry')[1].stamp_ns == 518_869_200
