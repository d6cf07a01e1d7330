import codecs
import subprocess
import sys

import cv2
import numpy as np
import pytest
import scipy.io
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration import (
    read_camera,
    read_extrinsics,
    write_camera,
    write_extrinsics,
)
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import apply, rigid, rotation_of

# fx, cy, the first distortion coefficient, the lens model and the width
REAL = {
    'bouguet/c/Calib_Results.mat': (657.463, 242.569, -0.254, 'plumb_bob', 640),
    'kalibr/padrl-camchain-imucam.yaml': (265.825, 174.248, 0.28, 'equidistant', 0),
    'kalibr/viper-camchain.yaml': (461.487, 231.157, -0.002, 'equidistant', 752),
    'kitti-object/000000.txt': (707.049, 180.507, 0, 'plumb_bob', 0),
    'kitti-object/000001.txt': (721.538, 172.854, 0, 'plumb_bob', 0),
    'kitti-odometry/00-calib.txt': (718.856, 185.216, 0, 'plumb_bob', 0),
    'kitti-odometry/03-calib-no-Tr.txt': (721.538, 172.854, 0, 'plumb_bob', 0),
    'kitti-odometry/04-calib-no-Tr.txt': (707.091, 183.110, 0, 'plumb_bob', 0),
    'kitti-raw/nycu/calib_cam_to_cam.txt': (721.538, 172.854, 0, 'plumb_bob', 1242),
    'kitti-raw/tc-depth/calib_cam_to_cam.txt': (718.856, 185.216, 0, 'plumb_bob', 1241),
    'kitti-raw/tc-depth/calib_imu_to_velo.txt': (718.856, 185.216, 0, 'plumb_bob', 1241),
    'kitti-raw/tc-depth/calib_velo_to_cam.txt': (718.856, 185.216, 0, 'plumb_bob', 1241),
    'kitti-tracking/ab3dmot-0000.txt': (721.538, 172.854, 0, 'plumb_bob', 0),
    'kitti-tracking/original-0001.txt': (721.538, 172.854, 0, 'plumb_bob', 0),
    'opencv/aist-left_intrinsics.yml': (1504.659, 531.931, -0.227, 'plumb_bob', 0),
    'opencv/left_intrinsics-header-stripped.yml': (535.916, 235.571, -0.266, 'plumb_bob', 640),
    'opencv/out_camera_data.xml': (982.141, 359.5, -0.378, 'plumb_bob', 1280),
    'opencv/pointgrey.yaml': (1061.374, 601.685, -0.149, 'plumb_bob', 1920),
    'opencv/stereo-intrinsics.yml': (534.803, 240.662, 0.296, 'plumb_bob', 0),
    'ros/enomoto-ost.txt': (645.144, 243.264, 0.009, 'plumb_bob', 640),
    'ros/enomoto-ost.yaml': (645.144, 243.264, 0.009, 'plumb_bob', 640),
    'ros/tui-ost.yaml': (1774.695, 509.994, -0.034, 'plumb_bob', 1920),
}
K = np.array([[500.0, 0, 320], [0, 510, 240], [0, 0, 1]])
D = [-0.2, 0.1, 0.01, 0.02, 0]
NINE, FIVE = '500 0 320 0 510 240 0 0 1', '-0.2 0.1 0.01 0.02 0'
SAMPLES = {
    'ros': f'image_width: 640\nimage_height: 480\ncamera_matrix:\n  data: {K.ravel().tolist()}\n'
    f'distortion_model: plumb_bob\ndistortion_coefficients:\n  data: {D}\n',
    'echo': f'height: 480\nwidth: 640\nd: {D}\nk: {K.ravel().tolist()}\n---\n',
    'opencv': f'%YAML:1.0\nK: !!opencv-matrix\n   data: {K.ravel().tolist()}\nD: {D}\n',
    'xml': f'<?xml version="1.0"?>\n'
    f'<s><K><data>{NINE}</data></K>\n<D><data>{FIVE}</data></D></s>\n',
    'kalibr': f'cam0:\n  intrinsics: [500, 510, 320, 240]\n  distortion_model: radtan\n'
    f'  distortion_coeffs: {D[:4]}\n',
    'ost': f'# oST\n[image]\nwidth\n640\nheight\n480\n[a]\n'
    f'camera matrix\n{NINE}\ndistortion\n{FIVE}\n',
    'bouguet': f'%-- Focal length:\nfc = [ 500 ; 510 ];\ncc = [ 320 ; 240 ];\nkc = [ {FIVE} ];\n',
    'kitti': 'P2: 500 0 320 45 0 510 240 0 0 0 1 0\nTr: 0 -1 0 0 0 0 -1 0 1 0 0 0.3\n',
}
SAVED_AS = {
    'clean': str.encode,
    'bom': lambda text: codecs.BOM_UTF8 + text.encode(),
    'utf16': lambda text: text.encode('utf-16'),
    'crlf': lambda text: text.replace('\n', '\r\n').encode(),
    'blank lines': lambda text: ('\n' + text.replace('\n', ' \n\n')).encode(),
    'upper case': lambda text: text.upper().encode(),
}


def saved(folder, content, name='camera.txt'):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def test_every_real_file_is_read(data):
    folder = data / 'camera-files'
    assert {str(path.relative_to(folder)) for path in folder.rglob('*.*')} >= set(REAL)
    for name, (*numbers, model, width) in REAL.items():
        camera = read_camera(folder / name)
        found = camera.matrix[0, 0], camera.matrix[1, 2], camera.distortion[0]
        assert found == pytest.approx(numbers, abs=1e-3), name
        assert (camera.model, camera.width) == (model, width), name


@pytest.mark.parametrize('name', ['kitti-object/000001.txt', 'kitti-tracking/original-0001.txt'])
def test_kitti_projects_as_its_devkit_does(data, name):
    path = data / 'camera-files' / name
    rows = [np.array(line.split()[1:], float) for line in path.read_text().strip().splitlines()]
    point = np.array([12.0, 3, -1, 1])
    pixel = rows[2].reshape(3, 4) @ np.r_[rows[4].reshape(3, 3) @ rows[5].reshape(3, 4) @ point, 1]
    ours = read_camera(path).project(apply(read_extrinsics(path), point[None, :3]), rectified=True)
    assert ours[0] == pytest.approx(pixel[:2] / pixel[2])


@pytest.mark.parametrize(
    'name', ['', 'calib_cam_to_cam.txt', 'calib_velo_to_cam.txt', 'calib_imu_to_velo.txt']
)
def test_kitti_raw_equals_the_odometry_file_of_the_same_day(data, name):
    raw, odometry = (
        data / 'camera-files/kitti-raw/tc-depth' / name,
        data / 'camera-files/kitti-odometry/00-calib.txt',
    )
    assert read_extrinsics(raw) == pytest.approx(read_extrinsics(odometry), abs=1e-6)
    assert read_camera(raw).projection == pytest.approx(read_camera(odometry).projection)


@pytest.mark.parametrize(
    ('name', 'message'),
    [
        ('kitti-odometry/03-calib-no-Tr.txt', 'no Tr line'),
        ('kitti-raw/nycu', 'put calib_velo_to_cam.txt beside it'),
        ('ros/tui-ost.yaml', 'no lidar-to-camera transform'),
    ],
)
def test_a_missing_transform_is_named(data, name, message):
    with pytest.raises(InputError, match=message):
        read_extrinsics(data / 'camera-files' / name)


def test_another_camera_of_a_file(data):
    folder = data / 'camera-files'
    assert read_camera(folder / 'kitti-object/000000.txt', 3).projection[0, 3] < -300
    assert read_camera(folder / 'opencv/stereo-intrinsics.yml', 1).distortion[0] < 0
    assert read_camera(folder / 'kalibr/padrl-camchain-imucam.yaml', 1).matrix[0, 0] > 265.9
    with pytest.raises(InputError, match='no cam1'):
        read_camera(folder / 'kalibr/viper-camchain.yaml', 1)


@pytest.mark.parametrize('form', SAVED_AS)
def test_text_as_people_save_it(tmp_path, form):
    for kind, text in SAMPLES.items():
        camera = read_camera(saved(tmp_path, SAVED_AS[form](text)))
        assert camera.matrix == pytest.approx(K), kind
        assert camera.distortion == pytest.approx(np.zeros(5) if kind == 'kitti' else D), kind


@pytest.mark.parametrize('suffix', ['yml', 'xml', 'json'])
def test_what_opencv_itself_writes(tmp_path, suffix):
    path = tmp_path / f'camera.{suffix}'
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write('camera_matrix', K)
    storage.write('distortion_coefficients', np.array([D[:4]]))
    storage.write('fisheye_model', 1)
    storage.release()
    camera = read_camera(path)
    assert (camera.model, camera.matrix.tolist()) == ('equidistant', K.tolist())


def test_bouguet_skew(tmp_path):
    script = saved(tmp_path, SAMPLES['bouguet'] + 'alpha_c = 0.01;\n', 'Calib_Results.m')
    values = {
        'fc': [500.0, 510],
        'cc': [320.0, 240],
        'kc': D,
        'alpha_c': 0.01,
        'nx': 640,
        'ny': 480,
    }
    scipy.io.savemat(tmp_path / 'a.mat', values)
    x, y = cv2.projectPoints(
        np.array([[0.3, 0.2, 1]]), np.zeros(3), np.zeros(3), np.eye(3), np.array(D)
    )[0].ravel()
    for path in (script, tmp_path / 'a.mat'):
        pixel = read_camera(path).project(np.array([[0.3, 0.2, 1]]))[0]
        assert pixel == pytest.approx([500 * (x + 0.01 * y) + 320, 510 * y + 240])
    assert read_camera(tmp_path / 'a.mat').width == 640


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'is empty'),
        ('hello', 'holds no camera matrix'),
        ('K: [1, 2', 'line 1'),
        ('K: [0, 0, 0, 0, 0, 0, 0, 0, 0]', 'not calibrated'),
        (f'K: {K.T.tolist()}', 'transposed'),
        ('K: [500, 0, 320]', 'has 3 numbers, not 9'),
        (f'K: {NINE.replace("510", "nan")}', 'not a usable number'),
        (SAMPLES['kitti'].replace('500', '500,5'), 'decimal point'),
        (SAMPLES['ros'].replace('plumb_bob', 'mei'), "'mei' is none of"),
        (SAMPLES['kalibr'] + '  camera_model: omni', "'omni' is not supported"),
        ('K: &a [*a, *a]', 'YAML|more than'),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', 'entities'),
        ('MATLAB 7.3 MAT-file', 'no readable MATLAB file'),
        ('#' * 5_000_000, 'the limit is'),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_camera(saved(tmp_path, text))
    assert 'camera.txt' in str(refusal.value)


def test_hand_written_and_newer_extrinsics(tmp_path):
    text = (
        'camera_from_lidar:\n- [0, -1, 0, 0]\n- [0, 0, -1, 1e-1]\n- [1, 0, 0, 0]\n- [0, 0, 0, 1]\n'
    )
    assert read_extrinsics(saved(tmp_path, text))[1].tolist() == [0, 0, -1, 0.1]
    with pytest.raises(InputError, match=r'format_version 2.*update'):
        read_extrinsics(saved(tmp_path, 'format_version: 2\n' + text))
    with pytest.raises(InputError, match='not rigid'):
        read_extrinsics(saved(tmp_path, text.replace('-1', '1', 1)))


@settings(max_examples=25)
@given(
    st.lists(st.floats(0.1, 1), min_size=7, max_size=7),
    st.sampled_from([('plumb_bob', 5), ('equidistant', 4), ('rational_polynomial', 8)]),
    st.floats(-1, 1),
)
def test_what_is_written_reads_back(tmp_path_factory, pose, lens, coefficient):
    folder = tmp_path_factory.mktemp('written')
    transform = rigid(rotation_of(pose[:4]), pose[4:])
    camera = Camera(640, 480, K, np.full(lens[1], coefficient), lens[0])
    write_camera(folder / 'camera.yaml', camera)
    write_extrinsics(folder / 'extrinsics.yaml', transform, camera, {'poses': [{'name': 'P2'}]})
    assert read_extrinsics(folder) == pytest.approx(transform, abs=1e-8)
    assert np.shape(
        yaml.safe_load((folder / 'extrinsics.yaml').read_text())['camera_from_lidar']
    ) == (4, 4)
    for back in map(read_camera, folder.iterdir()):
        assert (back.model, back.distortion.tolist()) == (lens[0], camera.distortion.tolist())


@settings(max_examples=400)
@given(
    st.sampled_from(list(SAMPLES.values())),
    st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 9), st.text('0 -.e,;:[]{}<>&*!%#"\n\\Kx\0', max_size=4)
        ),
        max_size=4,
    ),
)
def test_damaged_text_is_read_or_refused(tmp_path_factory, text, edits):
    for share, length, new in edits:
        at = int(share * len(text))
        text = text[:at] + new + text[at + length :]
    path = saved(tmp_path_factory.getbasetemp(), text, 'damaged.txt')
    for read in (lambda: read_camera(path).matrix, lambda: read_extrinsics(path)):
        try:
            assert np.isfinite(read()).all()
        except InputError as error:
            assert 'damaged.txt' in str(error)


def test_reading_text_imports_neither_scipy_nor_opencv(tmp_path):
    code = (
        'import sys, lidar_fusion_nodes.calibration.settings\n'
        'from lidar_fusion_nodes.formats.calibration import read_camera\n'
        'read_camera(sys.argv[1]); print({"scipy", "cv2"} & set(sys.modules))'
    )
    command = [sys.executable, '-c', code, saved(tmp_path, SAMPLES['xml'])]
    assert subprocess.check_output(command, text=True).strip() == 'set()'
