"""Each exporter's layout, on a tiny graph of the same inputs, outputs and metadata."""

import json

import numpy as np
import pytest
import tiny_models as tiny
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny_models import CAR, CENTRE_SIZE, CORNERS, ONE, SHARES, Graph, scores, yolo_v8

from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.records.class_lists import CLASS_LISTS
from lidar_fusion_nodes.records.classes import COCO_NAMES

PATCH = (700, 120, 940, 300)
FREE = ('batch', 3, 'height', 'width')
OWN = {0: 'Cone', 1: 'car'}
SMALL_BOX = [0.5, 0.5, 0.1, 0.1]


def load(path, class_names=COCO_NAMES, **options):
    return Detector(DetectorSettings(str(path), threads=1, **options), class_names)


def single(path, rows, count, name='output0', graph=None, filler=0.0, at=0, **metadata):
    graph = graph or Graph()
    return graph.output(name, graph.table(rows, count, filler, at)).save(path, **metadata)


def with_objectness(box, classes=80, number=CAR):
    """Neither objectness nor the class's score alone gives 0.9, or rejects the second row."""
    return [[*box, ONE * seen, *scores(classes, number, 0.9375)] for seen in (0.96, 0.1)]


def yolox(path):
    column, row, stride = 27, 7, 16  # in the second grid, after 80 x 80 cells
    centre = CENTRE_SIZE[0] / stride - ONE * column, CENTRE_SIZE[1] / stride - ONE * row
    box = [*centre, tiny.LOG_W - ONE * np.log(stride), tiny.LOG_H - ONE * np.log(stride)]
    at = 80 * 80 + row * 40 + column
    return single(path, with_objectness(box), 8400, 'output', Graph(tiny.PLAIN_BGR), at=at)


def yolo_v7(path):
    graph = Graph()
    table = graph.table([[ONE * 0, *CORNERS, ONE * CAR, ONE * 0.9]], 2)
    return graph.output('output', graph.op('Squeeze', table, np.array([0]))).save(path)


def deployed_rt_detr(path):
    graph = Graph()
    graph.input('orig_target_sizes', ('N', 2), np.int64)
    size = graph.op('Cast', 'orig_target_sizes', to=1)
    shares = graph.table([[tiny.U0, tiny.V0, tiny.U1, tiny.V1]], 300)
    for name, value, kind in (('labels', CAR, 7), ('scores', 0.9, 1)):
        column = graph.op('Squeeze', graph.table([[ONE * value]], 300), np.array([2]))
        graph.output(name, graph.op('Cast', column, to=kind))
    graph.output('boxes', graph.op('Mul', shares, graph.op('Concat', size, size, axis=1)))
    return graph.save(path)


def transformer(path, width, number, colour, softmax, shape=FREE, mask=None, **files):
    graph = Graph(colour, shape, 'pixel_values')
    if mask:
        graph.input('pixel_mask', mask, np.int64)
    filler = np.full(width, -20.0)
    filler[-1] = 0 if softmax else -20
    graph.output('logits', graph.table([scores(width, number, 20 + np.log(9))], 100, filler))
    graph.output('pred_boxes', graph.table([SHARES], 100))
    for name, content in files.items():
        path.with_name(f'{name}.json').write_text(json.dumps(content))
    return graph.save(path)


CHOSEN = [*CORNERS, ONE * 0.9, ONE * CAR]
SHARED = [share - ONE * filler for share, filler in zip(SHARES, SMALL_BOX, strict=True)]
EXPORTS = {
    'YOLOv5': lambda p: single(p, with_objectness(CENTRE_SIZE), 25200, stride=32),
    'YOLOv5, one class': lambda p: single(
        p, with_objectness(CENTRE_SIZE, 1, 0), 25200, names=['car']
    ),
    'YOLOv5, P6': lambda p: single(p, with_objectness(CENTRE_SIZE), 25500),
    'YOLOv8': yolo_v8,
    'YOLOv8, own classes': lambda p: yolo_v8(p, 2, 1, names=OWN, task='detect'),
    'YOLOv8, VOC': lambda p: yolo_v8(p, 20, 6),
    'YOLOv8, masks': lambda p: yolo_v8(p, 2, 1, extras=32, names=OWN, task='segment'),
    'YOLOv8, free size': lambda p: yolo_v8(p, graph=Graph(shape=FREE), imgsz=[640, 640]),
    'YOLOv8, oblong': lambda p: yolo_v8(p, cells=5040, graph=Graph(shape=(1, 3, 384, 640))),
    'YOLOv8, half, batch': lambda p: yolo_v8(
        p, graph=Graph(shape=(2, 3, 640, 640), dtype=np.float16)
    ),
    'YOLOv8, transposed': lambda p: single(p, [[*CENTRE_SIZE, *scores(80, CAR)]], 8400),
    'end-to-end YOLO': lambda p: single(p, [CHOSEN], 300),
    'end-to-end YOLO, masks': lambda p: single(p, [CHOSEN + [ONE] * 32], 300, args={'nms': True}),
    'end-to-end YOLO, v7': yolo_v7,
    'YOLOX': yolox,
    'YOLOX, decoded': lambda p: single(
        p, with_objectness(CENTRE_SIZE), 8400, 'output', Graph(tiny.PLAIN_BGR)
    ),
    'RT-DETR, by class': lambda p: single(
        p, [[*SHARED, *scores(80, CAR)]], 300, filler=SMALL_BOX + [0] * 80
    ),
    'RT-DETR, chosen': lambda p: single(p, [SHARES + CHOSEN[4:]], 300, head='RTDETRDecoder'),
    'RT-DETR, deployed': deployed_rt_detr,
    'DETR': lambda p: transformer(p, 92, tiny.COCO91_CAR, tiny.IMAGENET_RGB, True),
    'DETR, fixed size, mask': lambda p: transformer(
        p, 92, tiny.COCO91_CAR, tiny.IMAGENET_RGB, True, (1, 3, 800, 800), ('batch', 64, 64)
    ),
    'DETR, own files': lambda p: transformer(
        p, 3, 1, (tiny.UNIT_RGB - 0.5) / 0.25, True, config={'id2label': OWN},
        preprocessor_config={'size': 300, 'max_size': 900, 'image_mean': 0.5, 'image_std': 0.25},
    ),
    'sigmoid DETR, RT-DETR': lambda p: transformer(p, 80, CAR, tiny.UNIT_RGB, False),
    'sigmoid DETR, deformable': lambda p: transformer(
        p, 91, tiny.COCO91_CAR, tiny.IMAGENET_RGB, False
    ),
}  # fmt: skip


@pytest.mark.parametrize('kind', EXPORTS)
def test_the_patch_is_found_where_it_is(kind, tmp_path):
    detector = load(EXPORTS[kind](tmp_path / 'model.onnx'))
    assert detector.model.layout.name == kind.partition(',')[0]
    found = detector.detect(tiny.image_with(PATCH))
    assert found.names == ['car']
    assert found.scores == pytest.approx([0.9], abs=1e-3)
    assert found.rectangles[0] == pytest.approx(PATCH, abs=3)
    assert not len(detector.detect(tiny.image_with((0, 0, 0, 0))))


def test_a_tall_image_is_padded_at_its_sides(tmp_path):
    found = load(yolo_v8(tmp_path / 'm.onnx')).detect(
        tiny.image_with((10, 500, 90, 700), (300, 900))
    )
    assert found.rectangles[0] == pytest.approx((10, 500, 90, 700), abs=2)


def test_the_thresholds_can_be_set_and_change_the_fingerprint(tmp_path):
    path, image = yolo_v8(tmp_path / 'm.onnx'), tiny.image_with((100, 120, 340, 300))
    usual, faint, all_overlaps = load(path), load(path, min_score=0.1), load(path, max_overlap=1)
    assert faint.detect(image).scores == pytest.approx([0.9, 0.2])
    assert all_overlaps.detect(image).scores == pytest.approx([0.9, 0.8])
    other = load(yolo_v8(tmp_path / 'other.onnx', number=0))
    assert len({d.fingerprint for d in (usual, faint, all_overlaps, other, load(path))}) == 4


def test_one_class_does_not_suppress_another(tmp_path):
    rows = [[*CENTRE_SIZE, *scores(80, number)] for number in (0, 1)]
    found = load(single(tmp_path / 'm.onnx', rows, 8400)).detect(tiny.image_with(PATCH))
    assert found.names == ['person', 'bicycle']


@pytest.mark.parametrize(
    ('classes', 'metadata', 'setting', 'name'),
    [
        (3, {}, ('a', 'b', 'Forklift'), 'forklift'),
        (3, {'names': {0: 'class0', 1: 'class1', 2: 'class2'}}, ('a', 'b', 'cone'), 'cone'),
        (3, {'names': ['stop', 'yield', '30']}, COCO_NAMES, 'class 30'),
        (len(CLASS_LISTS['voc']), {}, ('voc',), 'bicycle'),
    ],
)
def test_classes_come_out_as_names(classes, metadata, setting, name, tmp_path):
    detector = load(yolo_v8(tmp_path / 'm.onnx', classes, **metadata), setting)
    assert detector.detect(tiny.image_with(PATCH)).names == [name]


def test_a_class_beyond_the_known_names_is_an_error_and_no_number(tmp_path):
    detector = load(single(tmp_path / 'm.onnx', [[*CHOSEN[:5], ONE * 200]], 300))
    with pytest.raises(ModelError, match=r'class 200.*fusion\.class_names'):
        detector.detect(tiny.image_with(PATCH))


def constant(path, size, value=0.0, **inputs):
    graph = Graph(**inputs)
    return graph.output('out', graph.op('Identity', np.full(size, value, np.float32))).save(path)


def written(path, content):
    path.write_bytes(content)
    return path


WRONG = {
    'is damaged': lambda p: written(p, yolo_v8(p).read_bytes()[:-500]),
    'no ONNX model': lambda p: written(p, b''),
    'no such model file': lambda p: p,
    'never read; export': lambda p: written(p.with_suffix('.pt'), b'PK'),
    r'out \(1, 1000\), which no known': lambda p: constant(p, (1, 1000)),
    r'out \(1, 197, 768\), which no known': lambda p: constant(p, (1, 197, 768), 3),
    r'out \(1, 21, 64, 64\), which no known': lambda p: constant(p, (1, 21, 64, 64)),
    'scores do not lie between': lambda p: constant(p, (1, 84, 8400), 3),
    'NaN': lambda p: constant(p, (1, 84, 8400), np.nan),
    'not float images': lambda p: constant(p, (1, 84, 8400), shape=(1, 3, 64, 64), dtype=np.uint8),
    'limit is 4,096': lambda p: constant(p, (1, 84, 8400), shape=(1, 3, 64, 90_000)),
    'limit is 16': lambda p: constant(p, (1, 84, 8400), shape=(10**6, 3, 64, 64)),
    'limit is 25,000': lambda p: yolo_v8(p, names={10**12: 'car'}),
    "task 'obb'": lambda p: yolo_v8(p, task='obb'),
    r'7 classes.*fusion\.class_names': lambda p: yolo_v8(p, 7),
    "'names' is no list": lambda p: yolo_v8(p, names='print("run")'),
}


@pytest.mark.parametrize('cause', WRONG)
def test_a_wrong_model_gets_one_line(cause, tmp_path, capfd):
    path = WRONG[cause](tmp_path / 'model.onnx')
    with pytest.raises(ModelError, match=cause) as caught:
        load(path)
    assert str(path) in str(caught.value) and '\n' not in str(caught.value)
    assert capfd.readouterr() == ('', '')


def detects_soundly_or_refuses(path):
    try:
        found = load(path).detect(tiny.image_with((10, 10, 40, 30), (64, 48)))
    except ModelError:
        return
    assert ((found.rectangles >= 0) & (found.rectangles <= (64, 48, 64, 48))).all()
    assert ((found.scores > 0) & (found.scores <= 1)).all()
    assert all(any(map(str.isalpha, name)) for name in found.names)


@pytest.fixture(scope='module')
def small_model(tmp_path_factory):
    path = tmp_path_factory.mktemp('models') / 'model.onnx'
    return yolo_v8(path, 2, 1, cells=84, graph=Graph(shape=(1, 3, 64, 64)), names=OWN)


@settings(max_examples=80)
@given(data=st.data())
def test_any_damage_to_the_file(small_model, data):
    content = data.draw(damaged(small_model.read_bytes()))
    detects_soundly_or_refuses(written(small_model.with_name('damaged.onnx'), content))


@settings(max_examples=80)
@given(
    shape=st.lists(st.sampled_from((0, 1, 4, 6, 7, 84, 85, 252)), min_size=1, max_size=2),
    value=st.sampled_from((0, 0.6, 1, 30, -1, 1e38, np.inf, np.nan)),
)
def test_any_shape_of_output(small_model, shape, value):
    path = small_model.with_name('shaped.onnx')
    graph = Graph(shape=(1, 3, 64, 64))
    graph.output('out', graph.op('Identity', np.full((1, *shape), value, np.float32)))
    detects_soundly_or_refuses(graph.save(path))
