"""vision_msgs/Detection2DArray and Detection3DArray, as vision_msgs 4 defines them."""

from __future__ import annotations

import sys

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages._detections import read_detections, write_detections
from lidar_fusion_nodes.formats.messages.cdr import ORIGIN, Codec, Reader, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling, quaternion_of
from lidar_fusion_nodes.limits import MAX_BOXES, MAX_HEADER_BYTES, check_limit
from lidar_fusion_nodes.records.detections import BY_NONE, NO_ID, UNKNOWN, Detections2D, Objects
from lidar_fusion_nodes.records.header import Header

_HOST_ORDER = '<' if sys.byteorder == 'little' else '>'
_FIXED_BYTES = 488  # the most a detection takes besides its header and class name
_SENSOR_BYTES = 376  # the most a second result takes besides the sensor's name
_NO_POSE = (0, 0, 0, 0, 0, 0, 1)  # the origin, and the identity quaternion
_SAME_AXIS = 1e-5  # rad: above the rounding of a quaternion that was once float32
_LEVEL = 1e-9  # rad: an up direction this near +z is +z

# The doubles of a BoundingBox2D, and those of a BoundingBox3D.
_CENTER_2D, _THETA, _SIZE_2D, _DOUBLES_2D = slice(0, 2), slice(2, 3), slice(3, 5), 5
_CENTER, _QUATERNION, _SIZE, _DOUBLES_3D = slice(0, 3), slice(3, 7), slice(7, 10), 10
_COVARIANCE_DOUBLES = 36  # of a pose: 6 x 6
_TILT_PARTS = slice(0, 2)  # of a quaternion: x and y, which are zero for a turn about z
_POSE = slice(_CENTER.start, _QUATERNION.stop)


def _read_rows(
    reader: Reader,
    count: int,
    bbox_doubles: int,
    covariances: Array | None = None,
    sensors: dict[int, str] | None = None,
) -> tuple[Array, list[str], Array, Array]:
    bboxes, scores, ids = np.empty((count, bbox_doubles)), np.empty(count), np.empty(count, 'i8')
    swap = reader.order != _HOST_ORDER
    names = read_detections(
        reader.data, reader.at, swap, MAX_HEADER_BYTES, bboxes, scores, ids, covariances, sensors
    )
    if names is None:
        raise reader.damaged()
    return bboxes, names, scores, ids


def _write_rows(
    writer: Writer,
    header: Header,
    names: list[str],
    scores: Array,
    poses: Array,
    bboxes: Array,
    ids: Array,
    covariances: Array | None = None,
    named_by: list[str] | None = None,
) -> None:
    count = len(names)
    check_limit(count, MAX_BOXES, 'detections in one message')
    nested = Writer()
    nested.header(header)
    encoded = [name.encode('utf-8', 'replace') for name in names]
    writer.numbers('I', count)
    start = writer.size
    size = start + count * (nested.size + _FIXED_BYTES) + sum(map(len, encoded))
    sensors = None if named_by is None else [name.encode('utf-8', 'replace') for name in named_by]
    size += sum(_SENSOR_BYTES + len(sensor) for sensor in sensors or () if sensor)
    zeros = np.zeros(size, 'u1')
    scores, poses, bboxes = (np.ascontiguousarray(a, float) for a in (scores, poses, bboxes))
    end = write_detections(
        zeros, start, _HOST_ORDER != '<', nested.finish()[ORIGIN:], encoded,
        scores, poses, bboxes, np.ascontiguousarray(ids, np.int64), covariances, sensors,
    )  # fmt: skip
    writer.raw(zeros[start:end].data)


def read_detections_2d(reader: Reader) -> Detections2D:
    bboxes, names, scores, _ = _read_rows(
        reader, reader.length(MAX_BOXES, 'detections'), _DOUBLES_2D
    )
    return Detections2D(upright_rectangles(bboxes), names, scores)


def upright_rectangles(bboxes: Array) -> Array:
    """Rows of centre, angle and size, as in a BoundingBox2D, to left, top, right and bottom."""
    center, theta = bboxes[:, _CENTER_2D], bboxes[:, _THETA]
    with np.errstate(all='ignore'):
        half = bboxes[:, _SIZE_2D] / 2
        if theta.any():  # an oriented detector: take the upright rectangle around its box
            around = np.abs(np.cos(theta)) * half + np.abs(np.sin(theta)) * half[:, ::-1]
            half = np.where(np.isfinite(theta) & (theta != 0), around, half)
        return np.hstack([center - half, center + half])


def _write_2d(writer: Writer, header: Header, detections: Detections2D) -> None:
    count = len(detections)
    if detections.rectangles.shape[1:] != (4,):
        raise InputError(f'rectangles must be (M, 4), not {detections.rectangles.shape}')
    low, high = detections.rectangles[:, :2], detections.rectangles[:, 2:]
    bboxes = np.zeros((len(low), _DOUBLES_2D))
    with np.errstate(all='ignore'):
        bboxes[:, _CENTER_2D], bboxes[:, _SIZE_2D] = (low + high) / 2, high - low
    poses, ids = np.tile(_NO_POSE, (count, 1)), np.full(count, NO_ID)
    _write_rows(writer, header, detections.names, detections.scores, poses, bboxes, ids)


def read_objects(reader: Reader) -> Objects:
    count = reader.length(MAX_BOXES, 'detections')
    covariances = np.zeros((count, _COVARIANCE_DOUBLES))
    sensors: dict[int, str] = {}
    bboxes, names, scores, ids = _read_rows(reader, count, _DOUBLES_3D, covariances, sensors)
    if not np.isfinite(bboxes).all():
        raise InputError(f'{reader.what} has a box that is not finite')
    yaw, up = _yaw_and_up(bboxes[:, _QUATERNION])
    plain = {name: name.strip().lower() or UNKNOWN for name in set(names)}
    scores[~np.isfinite(scores)] = 0
    boxes = Boxes(bboxes[:, _CENTER].copy(), bboxes[:, _SIZE].copy(), yaw, up)
    is_stated = covariances.any() and np.isfinite(covariances).all()  # zeros mean unknown in ROS
    covariance = covariances.reshape(-1, 6, 6) if is_stated else None
    named_by = [sensors.get(row, BY_NONE) for row in range(count)] if sensors else None
    names = [plain[name] for name in names]
    return Objects(boxes, names, scores, ids, pose_covariance=covariance, named_by=named_by)


def _yaw_and_up(quaternions: Array) -> tuple[Array, tuple[float, float, float]]:
    """Undo Boxes.rotations(). Boxes that share no vertical keep their headings about +z."""
    x, y, z, w = quaternions.T
    if not quaternions[:, _TILT_PARTS].any():
        half = np.arctan2(z, w)
        return 2 * (half - np.pi * np.rint(half / np.pi)), Z_UP
    largest = np.abs(quaternions).max(axis=1, keepdims=True)
    scaled = np.where(largest > 0, quaternions / np.where(largest > 0, largest, 1), (0, 0, 0, 1))
    x, y, z, w = (scaled / np.linalg.norm(scaled, axis=1, keepdims=True)).T
    forward = np.array([1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)])
    ups = np.array([2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)])
    first, up = ups[:, 0], Z_UP
    if np.abs(ups.T - first).max() < _SAME_AXIS and np.abs(first - Z_UP).max() > _LEVEL:
        up = (float(first[0]), float(first[1]), float(first[2]))
        forward = levelling(up) @ forward
    return np.arctan2(forward[1], forward[0]), up


def _write_3d(writer: Writer, header: Header, objects: Objects) -> None:
    boxes = objects.boxes
    bboxes = np.zeros((len(boxes), _DOUBLES_3D))
    bboxes[:, _CENTER], bboxes[:, _SIZE] = boxes.center, boxes.size
    if not (np.isfinite(bboxes).all() and np.isfinite(boxes.yaw).all()):
        raise InputError('a box that is not finite cannot be published')
    _fill_quaternions(boxes, bboxes[:, _QUATERNION])
    poses = bboxes[:, _POSE]
    covariances = objects.pose_covariance
    if covariances is not None:
        covariances = np.ascontiguousarray(covariances, float).reshape(-1, _COVARIANCE_DOUBLES)
    names, scores, ids = objects.names, objects.scores, objects.ids
    _write_rows(writer, header, names, scores, poses, bboxes, ids, covariances, objects.named_by)


def _fill_quaternions(boxes: Boxes, zeros: Array) -> None:
    half_yaw = np.asarray(boxes.yaw, float) / 2
    sin, cos = np.sin(half_yaw), np.cos(half_yaw)
    if boxes.up == Z_UP:
        _, _, z_column, w_column = zeros.T
        z_column[:], w_column[:] = sin, cos
    else:  # the product of the tilt and the turn about z
        x, y, z, w = quaternion_of(levelling(boxes.up).T)
        zeros[:] = np.outer(cos, (x, y, z, w)) + np.outer(sin, (y, -x, w, -z))


DETECTIONS_2D: Codec[Detections2D] = Codec(
    'vision_msgs/msg/Detection2DArray', read_detections_2d, _write_2d
)
# The message has no place for a velocity.
OBJECTS: Codec[Objects] = Codec('vision_msgs/msg/Detection3DArray', read_objects, _write_3d)
