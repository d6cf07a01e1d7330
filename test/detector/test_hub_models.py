"""The real DETR and its ONNX export, and small models in folders. These need the hub extra."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st

from lidar_fusion_nodes.detector import hub_model
from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL, DetectorSettings
from lidar_fusion_nodes.detector.transformers_files import read_description
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.formats.kitti import read_detections

torch = pytest.importorskip('torch')
transformers = pytest.importorskip('transformers')
pytestmark = pytest.mark.filterwarnings('ignore')  # PyTorch's exporter has many


@pytest.fixture(scope='module')
def detr():
    return Detector(DetectorSettings(DEFAULT_MODEL))


@pytest.fixture(scope='module')
def street(data, detr):
    """A real image, DETR's detections that came with it, and what we find."""
    path = min((data / 'objects/image_2').iterdir())
    image = read_image(path)
    return (
        image,
        read_detections(data / f'objects/detections_2d/{path.stem}.txt'),
        detr.detect(image),
    )


def assert_finds(expected, found, least_score, pixels):
    sure = np.flatnonzero(expected.scores > least_score)
    assert len(sure)
    for index in sure:
        gaps = np.abs(found.rectangles - expected.rectangles[index]).max(axis=1)
        assert gaps.min() < pixels and found.names[gaps.argmin()] == expected.names[index]


def test_detr_finds_what_the_data_sets_detections_hold(street):
    _, expected, found = street
    assert_finds(expected, found, 0.99, 10)


def test_an_onnx_export_of_detr_finds_the_same(detr, street, tmp_path):
    pytest.importorskip('onnx')
    pytest.importorskip('onnxruntime')
    image, _, expected = street
    folder = detr.model.files[0].parent

    class Outputs(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.network = hub_model.load_network(folder, read_description(folder))

        def forward(self, pixel_values):
            outputs = self.network(pixel_values=pixel_values)
            return outputs.logits, outputs.pred_boxes

    torch.onnx.export(
        Outputs().eval(),
        (torch.zeros(1, 3, 64, 96),),
        tmp_path / 'detr.onnx',
        input_names=['pixel_values'],
        output_names=['logits', 'pred_boxes'],
        dynamic_axes={'pixel_values': {2: 'height', 3: 'width'}},
        dynamo=False,
    )
    found = Detector(DetectorSettings(str(tmp_path / 'detr.onnx'))).detect(image)
    assert_finds(expected, found, 0.55, 0.5)
    assert_finds(found, expected, 0.55, 0.5)


@pytest.fixture(scope='module')
def small_folder(tmp_path_factory):
    """An untrained YOLOS whose last layers always give a cone in the middle."""
    config = transformers.YolosConfig(
        hidden_size=8, num_hidden_layers=1, num_attention_heads=1, intermediate_size=8,
        image_size=[32, 32], num_detection_tokens=1, id2label={0: 'car', 1: 'Cone'},
    )  # fmt: skip
    network = transformers.YolosForObjectDetection(config)
    with torch.no_grad():
        for head, bias in (('class_labels_classifier', [0, 9, 0]), ('bbox_predictor', [0] * 4)):
            getattr(network, head).layers[-1].weight.zero_()
            getattr(network, head).layers[-1].bias.copy_(torch.tensor(bias))
    folder = tmp_path_factory.mktemp('hub') / 'model'
    network.save_pretrained(folder)
    (folder / 'preprocessor_config.json').write_text('{"size": {"height": 32, "width": 48}}')
    return folder


def test_a_folder(small_folder):
    found = Detector(DetectorSettings(str(small_folder))).detect(np.zeros((40, 80, 3), np.uint8))
    assert found.names == ['cone'] and found.rectangles.tolist() == [[20, 10, 60, 30]]


def with_config(folder, **changes):
    path = folder / 'config.json'
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def with_own_code(folder):
    (folder / 'mine.py').write_text(f'open({str(folder / "ran")!r}, "w")')
    with_config(folder, model_type='mine', auto_map={'AutoConfig': 'mine.Config'})


def cut(path):
    path.write_bytes(path.read_bytes()[:-100])


@pytest.mark.parametrize(
    ('spoil', 'cause'),
    [
        (lambda f: (f / 'model.safetensors').rename(f / 'pytorch_model.bin'), 'never read'),
        (with_own_code, 'never run'),
        (lambda f: with_config(f, model_type='bert'), 'no object detector'),
        (lambda f: with_config(f, num_hidden_layers=2), 'weights do not fit'),
        (lambda f: with_config(f, intermediate_size=16), 'weights do not fit'),
        (lambda f: cut(f / 'model.safetensors'), 'cannot be used'),
        (lambda f: cut(f / 'config.json'), 'config.json is no JSON'),
    ],
)
def test_a_wrong_folder_gets_one_line(small_folder, spoil, cause, tmp_path, capfd):
    folder = shutil.copytree(small_folder, tmp_path / 'model')
    spoil(folder)
    with pytest.raises(ModelError, match=cause) as caught:
        Detector(DetectorSettings(str(folder)))
    assert '\n' not in str(caught.value) and capfd.readouterr() == ('', '')
    assert not (folder / 'ran').exists()


@pytest.mark.parametrize('name', ['model.safetensors', 'config.json'])
@settings(max_examples=25)
@given(data=st.data())
def test_any_damage_to_a_folder(small_folder, name, data):
    folder = shutil.copytree(small_folder, small_folder.with_name(name), dirs_exist_ok=True)
    (folder / name).write_bytes(data.draw(damaged((small_folder / name).read_bytes())))
    with suppress(ModelError):
        found = Detector(DetectorSettings(str(folder))).detect(np.zeros((40, 80, 3), np.uint8))
        assert ((found.rectangles >= 0) & (found.rectangles <= (80, 40, 80, 40))).all()


def test_a_name_that_the_hub_lacks(monkeypatch):
    def lacks(name, **options):
        raise OSError('404\nRepository Not Found')

    monkeypatch.setattr('huggingface_hub.snapshot_download', lacks)
    with pytest.raises(ModelError, match=r'no file or folder here.*404 Repository Not Found'):
        Detector(DetectorSettings('nobody/nothing'))
