"""A Camera from the entries that ROS, OpenCV, Kalibr and Bouguet's toolbox write."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration.entries import Entries, plain
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import MODELS, Camera

MATRIX_KEYS = 'camera_matrix K CameraMat intrinsic_matrix M mtx'
DISTORTION_KEYS = (
    'distortion_coefficients distortion_coeffs dist_coeffs DistCoeff distortion D dist'
)
DISTORTION_COUNTS = (0, 4, 5, 8, 12, 14)
FISHEYE_NAMES = ('equidistant', 'equi', 'fisheye', 'kannalabrandt')
PINHOLE_NAMES = ('', 'none', 'plumbbob', 'rationalpolynomial', 'radtan', 'radialtangential')


def camera_of(entries: Entries, index: int | None) -> Camera:
    """`index` counts the cameras of a Kalibr chain or an OpenCV stereo file from 0."""
    number = index or 0
    if entries.section('cam0'):
        chained = entries.section(f'cam{number}')
        if chained is None:
            raise InputError(f'{entries.source} has no cam{number}')
        return _kalibr(chained)
    if entries.find('M1', 'K1', 'cameraMatrix1') and not entries.find('K'):
        n = number + 1
        matrix = entries.numbers(f'M{n} K{n} cameraMatrix{n}', 9)
        distortion = entries.optional(f'D{n} distCoeffs{n}', *DISTORTION_COUNTS)
        return checked_camera(entries.source, _size(entries), matrix, distortion)
    if number:
        raise InputError(f'{entries.source} holds one camera, so it has no camera {number}')
    if entries.find('fc'):
        return _bouguet(entries)
    if entries.find(*MATRIX_KEYS.split()):
        return _ros_or_opencv(entries)
    if entries.find('intrinsics'):
        return _kalibr(entries)
    raise InputError(
        f'{entries.source} holds no camera matrix: expected a calibration file of ROS, OpenCV, '
        "Kalibr, KITTI or Bouguet's toolbox"
    )


def _ros_or_opencv(entries: Entries) -> Camera:
    fisheye = entries.text('fisheye_model').lower() in ('1', 'true')
    return checked_camera(
        entries.source,
        _size(entries),
        entries.numbers(MATRIX_KEYS, 9),
        entries.optional(DISTORTION_KEYS, *DISTORTION_COUNTS),
        'fisheye' if fisheye else entries.text('distortion_model', 'DistModel'),
        # Beside a T, R is a pose and no rectification.
        entries.optional('rectification_matrix rectification' + ' R' * bool(entries.find('P')), 9),
        entries.optional('projection_matrix projection P', 12),
    )


def _kalibr(entries: Entries) -> Camera:
    kind = entries.text('camera_model')
    if kind.lower() not in ('', 'pinhole'):
        raise InputError(
            f'{entries.source}: the camera model {kind!r} is not supported: '
            'calibrate as pinhole-radtan or pinhole-equi'
        )
    fx, fy, cx, cy = entries.numbers('intrinsics', 4)
    size = entries.optional('resolution', 2)
    if size is not None and (size[0] - size[1]) * (cx - cy) < 0 and abs(cx - cy) > size.max() / 8:
        size = None  # written as rows, columns: it contradicts the principal point, so is unknown
    matrix = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    model = entries.text('distortion_model')
    distortion = entries.optional(DISTORTION_KEYS, 1, *DISTORTION_COUNTS)
    return checked_camera(entries.source, size, matrix, distortion, model)


def _bouguet(entries: Entries) -> Camera:
    """The toolbox counts pixels from 0 and orders kc as OpenCV does; its skew is fx * alpha_c."""
    (fx, fy), (cx, cy) = entries.numbers('fc', 2), entries.numbers('cc', 2)
    alpha = entries.optional('alpha_c', 1)
    matrix = np.array([fx, 0 if alpha is None else fx * alpha[0], cx, 0, fy, cy, 0, 0, 1])
    return checked_camera(entries.source, _size(entries), matrix, entries.numbers('kc', 4, 5))


def _size(entries: Entries) -> Array | None:
    width = entries.optional('image_width width Camera.width nx', 1)
    height = entries.optional('image_height height Camera.height ny', 1)
    if width is None or height is None:
        return entries.optional('image_size resolution', 2)
    return np.r_[width, height]


def checked_camera(
    source: str,
    size: Array | None,
    k: Array,
    d: Array | None = None,
    model: str = '',
    r: Array | None = None,
    p: Array | None = None,
) -> Camera:
    """A Camera from CameraInfo's values, flat or not. An all-zero R or P counts as absent."""
    k = k.reshape(3, 3)
    if not k.any():
        raise InputError(f'{source}: the camera matrix is all zero: the camera is not calibrated')
    if min(k[0, 0], k[1, 1]) <= 0 or np.abs(np.r_[k[1, 0], k[2] - (0, 0, 1)]).max() > 1e-6:
        raise InputError(
            f'{source}: the camera matrix must read fx s cx, 0 fy cy, 0 0 1 with positive focal '
            'lengths; is it transposed?'
        )
    if size is not None and ((size < 0) | (size != np.round(size))).any():
        raise InputError(f'{source}: {size[0]:g} x {size[1]:g} is no image size')
    width, height = (0, 0) if size is None else (int(size[0]), int(size[1]))
    distortion, model = _lens(source, np.zeros(0) if d is None else d, model)
    rectification = r.reshape(3, 3) if r is not None and r.any() else np.eye(3)
    projection = p.reshape(3, 4) if p is not None and p.any() else None
    return Camera(width, height, k, distortion, model, rectification, projection)


def _lens(source: str, d: Array, model: str) -> tuple[Array, str]:
    padded = np.r_[d, np.zeros(14)]
    if plain(model) in FISHEYE_NAMES:
        if padded[4:].any():
            raise InputError(f'{source}: the {model} model has four coefficients, not {len(d)}')
        return padded[:4], 'equidistant'
    if plain(model) not in PINHOLE_NAMES and d.any():
        raise InputError(f'{source}: the distortion model {model!r} is none of {", ".join(MODELS)}')
    if padded[12:].any():
        raise InputError(f"{source}: OpenCV's tilted-sensor coefficients are not supported")
    return (padded[:5], 'plumb_bob') if len(d) <= 5 else (d[:12], 'rational_polynomial')
