"""What needs neither runtime."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector import detector
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.detector.onnx_model import providers_for
from lidar_fusion_nodes.detector.preprocessing import Preprocessing
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.detector.transformers_files import read_description
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.bags import Bag, BagWriter
from lidar_fusion_nodes.formats.detection_cache import read_cached, write_cached
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.limits import MAX_MODEL_INPUT_PX
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.detection import for_fusion
from lidar_fusion_nodes.offline.image_cameras import image_cameras
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

K = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
LENS = Camera(640, 480, K, np.array([-0.3, 0.08, 0, 0, 0]), projection=np.c_[K, [40, 0, 0]])
FOUND = Detections2D(np.array([[10.5, 20, 30, 40]]), ['car'], np.array([0.7]))


@given(
    st.tuples(st.integers(1, 900), st.integers(1, 900)),
    st.sampled_from(('stretch', 'letterbox', 'corner', 'edges')),
    st.sampled_from((0, 32)),
)
def test_any_image_fits_the_input_and_maps_back(size, fit, stride):
    image = np.zeros((size[1], size[0], 3), np.uint8)
    pixels, placement = Preprocessing((96, 64), fit, stride).apply(image)
    assert max(pixels.shape[2:]) <= 96
    rows, columns = np.nonzero(pixels[0, 0] == 0)
    inside = np.array([[columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]], float)
    assert placement.to_image(inside)[0] == pytest.approx((0, 0, *size))


@pytest.mark.parametrize(
    ('device', 'available', 'chosen'),
    [
        ('auto', 'Azure CPU', 'CPU'),
        ('auto', 'Tensorrt CUDA CPU', 'CUDA CPU'),
        ('tensorrt', 'Tensorrt CUDA CPU', 'Tensorrt CUDA CPU'),
        ('cpu', 'CUDA CPU', 'CPU'),
    ],
)
def test_a_gpu_is_taken_if_there_is_one(device, available, chosen):
    available, chosen = ([f'{n}ExecutionProvider' for n in s.split()] for s in (available, chosen))
    assert providers_for(device, available) == chosen
    with pytest.raises(ModelError, match='onnxruntime-gpu'):
        providers_for('cuda', available[-1:])


@pytest.mark.parametrize(
    ('topic', 'values', 'is_converted'),
    [
        ('/cam/image_raw', {}, True),
        ('/cam/image_color/compressed', {}, True),
        ('/cam/image', {'detector.images': 'raw'}, True),
        ('/cam/image', {}, False),
        ('/cam/image_rect_raw', {}, False),
        ('/cam/image_raw', {'camera.rectified': False}, False),
        ('/cam/image_raw', {'detector.images': 'rectified'}, False),
    ],
)
def test_rectangles_reach_fusion_in_the_pixels_that_it_expects(topic, values, is_converted):
    angles = np.linspace(0, 2 * np.pi, 100)
    outline = np.c_[4 + 0.5 * np.cos(angles), 1 + np.sin(angles), np.full(100, 8.0)]
    raw, rectified = (
        np.r_[pixels.min(axis=0), pixels.max(axis=0)]
        for pixels in (LENS.project(outline), Camera(640, 480, K).project(outline))
    )
    halved = replace(FOUND, rectangles=raw[None] / 2)
    found = for_fusion(halved, (320, 240), LENS, Settings().updated(values), 'camera', topic)
    assert abs(raw - rectified).max() > 15
    assert found.rectangles[0] == pytest.approx(rectified if is_converted else raw, abs=1.5)


def cameras_of(path, topics, **values):
    """Each topic is followed by its frame."""
    with BagWriter(path) as bag:
        for topic, frame in (line.split() for line in topics):
            codec, value = messages.IMAGE, np.zeros((8, 8, 3), np.uint8)
            if topic.endswith('info'):
                codec, value = messages.CAMERA_INFO, LENS
            elif 'compressed' in topic:
                codec = messages.COMPRESSED_IMAGE
            bag.write(topic, codec, 1, codec.encode(Header(1, frame), value))
    with Bag(path) as bag:
        return {
            name: tuple(c) for name, c in image_cameras(bag, Settings().updated(values)).items()
        }


def test_a_camera_is_found_once_among_its_other_images(tmp_path):
    topics = [
        '/rs/color/camera_info c', '/rs/color/image_raw c', '/rs/color/image_rect c',
        '/rs/color/image_rect_color/compressed c', '/rs/depth/camera_info d',
        '/rs/depth/image_rect_raw d', '/rs/aligned_depth_to_color/camera_info c', '/yolo/result c',
        '/lidar_fusion/camera/overlay c', '/ouster/signal_image os', '/screen/image s',
    ]  # fmt: skip
    expected = '/rs/color/image_rect_color/compressed', '/rs/color/camera_info'
    assert cameras_of(tmp_path / 'bag', topics) == {'camera': expected}


def test_several_cameras_are_named_by_their_folders_and_can_be_chosen(tmp_path):
    topics = ['/front/image f', '/front/camera_info f', '/rear/image_raw r', '/calib/rear_info r']
    front, rear = ('/front/image', '/front/camera_info'), ('/rear/image_raw', '/calib/rear_info')
    assert cameras_of(tmp_path / 'a', topics) == {'front': front, 'rear': rear}
    assert cameras_of(tmp_path / 'b', topics, cameras=['rear']) == {'rear': rear}
    stated = {'camera.image_topic': 'rear/image_raw'}
    assert cameras_of(tmp_path / 'c', topics, **stated) == {'camera': rear}


def test_cameras_without_images_keep_their_recorded_detections(data):
    with Bag(data / 'sensors/lyft/bag') as bag:
        recorded = find_topics(bag, Settings())
        topics = find_topics(bag, Settings().updated({'detector.model': 'm.onnx'}))
    assert topics.images_to_detect() == {'cam_front': '/cam_front/image/compressed'}
    assert list(topics.cameras) == list(recorded.cameras)
    assert topics.cameras['cam_back'] == recorded.cameras['cam_back']


def test_a_camera_may_still_be_called_detector():
    values = {'cameras': ['detector'], 'detector.rectified': False, 'detector.model': 'm.onnx'}
    settings = Settings().updated(values)
    assert not settings.camera('detector').rectified and settings.detector.model == 'm.onnx'
    assert values.items() <= settings.values().items()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(('0', '1', 'height', 'width', 'shortest_edge')), inner)
    ),
    max_leaves=4,
)
KEYS = ('size', 'max_size', 'image_mean', 'image_std', 'rescale_factor', 'id2label', 'model_type')


@given(st.dictionaries(st.sampled_from(KEYS), JSON, max_size=2))
def test_any_json_beside_a_model_is_sound_or_refused(tmp_path, content):
    for name in ('config.json', 'preprocessor_config.json'):
        (tmp_path / name).write_text(json.dumps(content))
    try:
        preprocessing = read_description(tmp_path).preprocessing()
    except InputError:
        return
    assert all(0 < edge <= MAX_MODEL_INPUT_PX for edge in preprocessing.size)
    assert min(preprocessing.std) > 0 and np.isfinite(preprocessing.mean).all()


@given(st.data())
def test_a_cached_result_is_whole_or_missing(tmp_path, data):
    path = tmp_path / 'result.json'
    if not (tmp_path / 'whole.json').exists():
        write_cached(tmp_path / 'whole.json', FOUND)
    whole = (tmp_path / 'whole.json').read_bytes()
    assert read_cached(tmp_path / 'whole.json').rectangles.tolist() == FOUND.rectangles.tolist()
    path.write_bytes(whole.replace(b'"format_version": 1', b'"format_version": 2'))
    assert read_cached(path) is None
    path.write_bytes(data.draw(damaged(whole)))
    found = read_cached(path)
    assert found is None or found.rectangles.shape == (len(found.scores), 4) == (len(found), 4)


@pytest.mark.parametrize(
    ('module', 'model', 'extra'), [('onnxruntime', 'm.onnx', 'detector'), ('torch', '.', 'hub')]
)
def test_a_missing_extra_gets_one_message(
    module, model, extra, simulated_bag, tmp_path, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'm.onnx').touch()
    assert main(['detect', str(simulated_bag), '--out', 'run', '--detector', model]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f'pip install ".[{extra}]"' in line


def test_a_run_without_the_detector_imports_no_runtime(simulated_bag, tmp_path):
    code = f"""
import sys
from lidar_fusion_nodes.cli.main import main
assert main(['detect', {str(simulated_bag)!r}, '--out', {str(tmp_path)!r}]) == 0
assert not {{'torch', 'transformers', 'onnxruntime', 'huggingface_hub'}} & set(sys.modules)
"""
    subprocess.run([sys.executable, '-c', code], check=True)


def test_detect_and_inspect_name_the_flag_for_a_sequence(data, tmp_path, capsys):
    sequence = str(data / 'sequences/00')
    assert main(['detect', sequence, '--out', str(tmp_path)]) == 0
    assert 'add --detector' in capsys.readouterr().err
    assert main(['inspect', sequence]) == 0
    assert '00 --detector --out run' in capsys.readouterr().out


@pytest.mark.parametrize(
    ('name', 'cause'),
    [
        ('model.onxx', 'no such model file'),
        ('models/yolo-v1.5.onx', 'no such model file'),
        ('yolo', 'no such model file or folder; a Hugging Face name has the form owner/name'),
        ('owner/detr', 'looked up'),
        ('owner/detr-v1.5', 'looked up'),
    ],
)
def test_only_a_hub_name_is_looked_up(monkeypatch, name, cause):
    def load_hub(settings):
        raise ModelError('looked up')

    monkeypatch.setattr(detector, 'load_hub', load_hub)
    with pytest.raises(ModelError, match=cause):
        detector.Detector(DetectorSettings(name))
