"""ONNX graphs with real exports' inputs, outputs and metadata, which find one patch of colour.

A graph sees the patch only if its input has the channel order and the scaling that it expects, and
it reports the patch where it lies in that input. So it checks the work on both sides of a model.
"""

import numpy as np
import pytest

onnx = pytest.importorskip('onnx')
pytest.importorskip('onnxruntime')

BGR = (20, 60, 220)
PLAIN_BGR = np.array(BGR, float)
UNIT_RGB = PLAIN_BGR[::-1] / 255
IMAGENET_RGB = (UNIT_RGB - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
CAR, COCO91_CAR = 2, 3
# A graph's rows are sums of these. Each is 0 if there is no patch.
TERMS = ('x0', 'y0', 'x1', 'y1', 'u0', 'v0', 'u1', 'v1', 'log_w', 'log_h', 'one')
X0, Y0, X1, Y1, U0, V0, U1, V1, LOG_W, LOG_H, ONE = np.eye(len(TERMS))
CORNERS = [X0, Y0, X1, Y1]
CENTRE_SIZE = [(X0 + X1) / 2, (Y0 + Y1) / 2, X1 - X0, Y1 - Y0]
SHARES = [(U0 + U1) / 2, (V0 + V1) / 2, U1 - U0, V1 - V0]


def image_with(rectangle, size=(1200, 400)):
    image = np.full((size[1], size[0], 3), 90, np.uint8)
    left, top, right, bottom = np.rint(rectangle).astype(int)
    image[top:bottom, left:right] = BGR
    return image


def scores(count, number, score=0.9):
    return [ONE * score * (index == number) for index in range(count)]


class Graph:
    def __init__(self, colour=UNIT_RGB, shape=(1, 3, 640, 640), name='images', dtype=np.float32):
        self._nodes, self._constants, self._inputs, self._outputs = [], [], [], []
        self.input(name, shape, dtype)
        op, floats = self.op, np.float32
        first = op('Gather', op('Cast', name, to=onnx.TensorProto.FLOAT), np.array(0), axis=0)
        error = op('Abs', op('Sub', first, floats(colour).reshape(3, 1, 1)))
        near = op(
            'Less', op('ReduceMax', error, axes=[0], keepdims=0), floats(max(abs(colour)) / 8)
        )
        mask = op('Cast', near, to=onnx.TensorProto.FLOAT)
        starts, lengths, extents = [], [], []
        for axis in (0, 1):
            line = op('ReduceMax', mask, axes=[axis], keepdims=0)
            starts.append(op('Cast', op('ArgMax', line), to=onnx.TensorProto.FLOAT))
            lengths.append(op('ReduceSum', line))
            extents.append(op('Cast', op('Shape', line), to=onnx.TensorProto.FLOAT))
        start, length = op('Concat', *starts, axis=0), op('Concat', *lengths, axis=0)
        corners = op('Concat', start, op('Add', start, length), axis=0)
        shares = op('Div', corners, op('Concat', *extents, *extents, axis=0))
        logs = op('Log', op('Max', length, floats(1)))
        terms = op('Concat', corners, shares, logs, floats([1]), axis=0)
        self._terms = op('Mul', terms, op('ReduceMax', mask, keepdims=0))

    def input(self, name, shape, dtype):
        kind = onnx.helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self._inputs.append(onnx.helper.make_tensor_value_info(name, kind, shape))

    def op(self, kind, *inputs, **attributes):
        names = []
        for value in inputs:
            if not isinstance(value, str):
                constant = f'constant{len(self._constants)}'
                self._constants.append(onnx.numpy_helper.from_array(np.asarray(value), constant))
            names.append(value if isinstance(value, str) else constant)
        output = f'node{len(self._nodes)}'
        self._nodes.append(onnx.helper.make_node(kind, names, [output], **attributes))
        return output

    def table(self, rows, count, filler=0.0, at=0):
        """(1, count, columns): `filler` in every row, plus `rows` from the row `at` on."""
        weights = np.float32(rows).transpose(0, 2, 1)
        found = self.op('MatMul', self._terms, weights)
        padded = self.op('Pad', found, np.array([at, 0, count - len(rows) - at, 0]))
        return self.op('Unsqueeze', self.op('Add', padded, np.float32(filler)), np.array([0]))

    def output(self, name, value):
        self._nodes.append(onnx.helper.make_node('Identity', [value], [name]))
        self._outputs.append(onnx.helper.make_empty_tensor_value_info(name))
        return self

    def save(self, path, **metadata):
        graph = onnx.helper.make_graph(
            self._nodes, 'tiny', self._inputs, self._outputs, self._constants
        )
        opset = [onnx.helper.make_opsetid('', 13)]
        model = onnx.helper.make_model(graph, opset_imports=opset, ir_version=8)
        onnx.helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
        onnx.save(model, path)
        return path


def yolo_v8(path, classes=80, number=CAR, extras=0, cells=8400, graph=None, **metadata):
    """It finds the patch twice, so that one must be suppressed, and once more as a faint guess."""
    graph, more = graph or Graph(), [ONE * 7] * extras
    rows = [
        [CENTRE_SIZE[0] + ONE * shift, *CENTRE_SIZE[1:], *scores(classes, number, score), *more]
        for shift, score in ((2, 0.8), (0, 0.9), (200, 0.2))
    ]
    graph.output('output0', graph.op('Transpose', graph.table(rows, cells), perm=[0, 2, 1]))
    if extras:
        graph.output('output1', graph.op('Identity', np.zeros((1, extras, 4, 4), np.float32)))
    return graph.save(path, **metadata)


def write_image_bag(path, scans=3, topic='/cam/image', camera=None, images_per_scan=1, late_ms=0):
    """A car painted where the camera sees it, with no detections. Returns its rectangle."""
    from scenes import MS, camera_link, header, one_car

    from lidar_fusion_nodes.formats import messages
    from lidar_fusion_nodes.formats.bags import BagWriter

    drive, sweep = one_car()
    camera = camera or drive.camera.model
    rectangle = car_rectangle(camera)
    codec = messages.COMPRESSED_IMAGE if topic.endswith('compressed') else messages.IMAGE
    with BagWriter(path) as bag:

        def write(topic, codec, stamped, value, **options):
            bag.write(topic, codec, stamped.stamp_ns, codec.encode(stamped, value), **options)

        write('/tf_static', messages.TF, header(), [camera_link(drive)], latched=True)
        for index in range(scans):
            write('/points', messages.CLOUD, header(index), sweep.cloud)
            for step in range(images_per_scan):
                stamped = header(index, 'camera_optical', 5 + step * 100 // images_per_scan)
                image = image_with(rectangle, (camera.width, camera.height))
                image[:16, :16] = 10 * (index * images_per_scan + step)  # no two are the same
                write('/cam/camera_info', messages.CAMERA_INFO, stamped, camera)
                shifted = stamped._replace(stamp_ns=stamped.stamp_ns - late_ms * MS)
                bag.write(topic, codec, stamped.stamp_ns, codec.encode(shifted, image))
    return rectangle


def car_rectangle(camera, rectified=False):
    """Around the lidar's points on the car of `scenes.one_car`."""
    from scenes import one_car

    drive, sweep = one_car()
    x, y, z = sweep.points.T
    points = sweep.points[(np.hypot(x - 11, y - 2) < 3) & (z > z.min() + 0.15)]
    pose = drive.camera_from_lidar
    pixels = camera.project(points @ pose[:3, :3].T + pose[:3, 3], rectified)
    return np.r_[pixels.min(axis=0), pixels.max(axis=0)]
