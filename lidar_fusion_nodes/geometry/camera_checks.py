"""Noticing a camera model that cannot be right, and keeping the part of it that is sound."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera, Readout
from lidar_fusion_nodes.geometry.pinhole_checks import (
    CENTRE,
    FOCAL,
    Checked,
    Size,
    check_pinhole,
    has_gazebo_defaults,
    is_central,
    is_exchanged,
)

_SIDES_PX = (16, 50_000)  # of any real image
_ROTATION_ROUNDING = 0.02  # of R's entries, as people type them
_MIN_AXIS_COSINE = 0.5  # rectification turns a camera by less than 60 degrees
_MAX_BASELINE_M = 5.0
_MIN_LENS_REACH = 0.5  # of the way to the image's nearest edge, before a lens model may fold back
# How far rectification can change the focal length, as a factor.
_IDEAL_ZOOM = 1.05  # with no distortion and no rotation there is nothing to rectify
_LENS_ZOOM = 1.5  # times the square of the distortion's stretch at the corner, to be generous
_STEREO_ZOOM = 3.0


class CheckedCamera(NamedTuple):
    camera: Camera | None  # the very same if it is sound, and None if it is of no use
    faults: list[str]  # each says what is wrong, and what is done about it
    guessed: bool = False  # whether K rests on an assumption

    def warning(self, source: str, stated: Camera) -> str:
        """The causes and the general fix, or '' for a sound model."""
        if not self.faults:
            return ''
        width, height = stated.readout.sensor_size if stated.readout else (0, 0)
        width, height = width or stated.width, height or stated.height
        size = f' ({width} x {height} px)' if width or height else ''
        return (
            f'the camera model of {source}{size} cannot be right: {"; ".join(self.faults)}. '
            'Calibrate the camera at the resolution in use, or in Gazebo fill in <intrinsics> and '
            '<projection> under <lens>'
        )


def same_model(one: Camera, other: Camera) -> bool:
    """Drivers repeat CameraInfo with every image, and it needs checking only when it changes."""
    return one is other or _fingerprint(one) == _fingerprint(other)


def _fingerprint(camera: Camera) -> list[object]:
    arrays = (camera.matrix, camera.distortion, camera.rectification, camera.projection)
    sensor_size, image_from_sensor = camera.readout or (None, None)
    values = [None if array is None else array.tobytes() for array in (*arrays, image_from_sensor)]
    return [camera.width, camera.height, camera.model, sensor_size, *values]


def check_camera(camera: Camera) -> CheckedCamera:
    """Binning and a region of interest are undone first, since K and P describe the sensor."""
    readout = camera.readout
    if readout is None:
        return _check_sensor(camera)
    sensor = _mapped(camera, np.linalg.inv(readout.image_from_sensor), readout.sensor_size)
    size, binning = (camera.width, camera.height), 1 / readout.image_from_sensor[FOCAL]
    unbinned = (round(sensor.width * binning[0]), round(sensor.height * binning[1]))
    centre = sensor.matrix[CENTRE]
    if not is_central(centre, readout.sensor_size) and is_central(centre, unbinned):
        fault = 'its width and height are binned already, so they are not binned again'
        whole = Readout(unbinned, readout.image_from_sensor)
        camera = replace(camera, width=sensor.width, height=sensor.height, readout=whole)
        return CheckedCamera(camera, [fault])
    checked = _check_sensor(sensor)
    if checked.camera is None:
        return checked
    if not checked.faults:
        return CheckedCamera(camera, [])
    repaired = _mapped(checked.camera, readout.image_from_sensor, size)
    return checked._replace(camera=replace(repaired, readout=readout))


def _mapped(camera: Camera, new_from_old: Array, size: Size) -> Camera:
    projection = None if camera.projection is None else new_from_old @ camera.projection
    matrix = new_from_old @ camera.matrix
    return replace(
        camera, width=size[0], height=size[1], matrix=matrix, projection=projection, readout=None
    )


def _check_sensor(stated: Camera) -> CheckedCamera:
    faults: list[str] = []
    camera = _with_sound_rotation(_with_sound_size(stated, faults), faults)
    size = (camera.width, camera.height)
    k = check_pinhole(camera.matrix, size)
    if camera.projection is None or np.array_equal(camera.projection[:, :3], camera.matrix):
        p = k
        faults += [f'K {fault}' for fault in k.faults]
    else:
        k, p = _reconciled(camera, k, _check_projection(camera), faults)
    if k.matrix is None or p.matrix is None:
        return CheckedCamera(None, faults, True)
    projection = camera.projection
    if projection is not None:
        projection = np.c_[p.matrix, p.matrix @ _baseline_m(projection, faults)]
    camera = replace(camera, matrix=k.matrix, projection=projection)
    if _folds_early(camera):
        faults.append('D folds the image over near its middle, so the raw image cannot be used')
    return CheckedCamera(camera if faults else stated, faults, k.guessed)


def _with_sound_size(camera: Camera, faults: list[str]) -> Camera:
    width, height = size = camera.width, camera.height
    if any(size) and not _SIDES_PX[0] <= min(size) <= max(size) <= _SIDES_PX[1]:
        faults.append('no image has that size, so it is ignored')
        return replace(camera, width=0, height=0)
    if width < height and is_exchanged(camera.matrix[CENTRE], size):
        faults.append('the principal point suits a wide image, so width and height are exchanged')
        return replace(camera, width=height, height=width)
    return camera


def _with_sound_rotation(camera: Camera, faults: list[str]) -> Camera:
    r = camera.rectification
    is_rotation = np.abs(r @ r.T - np.eye(3)).max() < _ROTATION_ROUNDING and np.linalg.det(r) > 0
    if is_rotation and r[2, 2] > _MIN_AXIS_COSINE:
        return camera
    faults.append('R is no rotation that rectifies an image, so it is ignored')
    return replace(camera, rectification=np.eye(3))


def _check_projection(camera: Camera) -> Checked:
    """A P that differs from K has more ways to be right."""
    assert camera.projection is not None
    p, size = camera.projection[:, :3], (camera.width, camera.height)
    if np.linalg.matrix_rank(p) < len(p):
        return Checked(None, ['is singular'], True)
    if _is_general(p):
        return Checked(p, [])
    # Rectification moves the principal point so as to keep the raw image in view.
    axis = camera.rectified_from_optical[:, 2]
    if _is_turned(camera) and axis[2] > 0 and is_central(axis[:2] / axis[2], size):
        size = (0, 0)
    checked = check_pinhole(p, size)
    is_kept = checked.matrix is p and (_is_turned(camera) or _is_distorted(camera))
    is_inside = bool(((p[CENTRE] > 0) & (p[CENTRE] < size)).all())
    # Undistorting a wide lens can also push the principal point far to one side.
    return Checked(p, []) if is_kept and is_inside else checked


def _reconciled(
    camera: Camera, k: Checked, p: Checked, faults: list[str]
) -> tuple[Checked, Checked]:
    """K and P, with the sounder in place of one that is guessed or at odds with it."""
    assert camera.projection is not None
    k_rank, p_rank = ((c.matrix is not None) + (not c.guessed) for c in (k, p))
    k_values, p_values = _values(camera.matrix), _values(camera.projection)
    if k_rank == p_rank and not k.guessed and _are_at_odds(camera, k, p):
        k_rank, p_rank = (0, 1) if has_gazebo_defaults(camera.matrix) else (1, 0)
    if k_rank > p_rank:
        faults += [f'K {fault}' for fault in k.faults]
        faults.append(f'P ({p_values}) is at odds with K ({k_values}), so K is used for both')
        return k, k
    # Where the raw image differs from the rectified one, a doubtful K is still nearer than P.
    is_nearer = k.matrix is None or not (_is_turned(camera) or _is_distorted(camera))
    if p_rank > k_rank and is_nearer and not _is_general(camera.projection):
        faults += [f'P {fault}' for fault in p.faults]
        faults.append(f'K ({k_values}) is at odds with P ({p_values}), so P is used for both')
        return p._replace(guessed=True), p
    faults += [f'K {fault}' for fault in k.faults] + [f'P {fault}' for fault in p.faults]
    return k, p


def _are_at_odds(camera: Camera, k: Checked, p: Checked) -> bool:
    assert k.matrix is not None and p.matrix is not None
    if camera.model == 'equidistant' or _is_general(p.matrix):
        return False  # how much of a fisheye's view to keep is a free choice
    if _is_turned(camera):
        zoom = _STEREO_ZOOM
    elif _is_distorted(camera):
        zoom = _LENS_ZOOM * _corner_stretch(replace(camera, matrix=k.matrix)) ** 2
    elif camera.projection is not None and camera.projection[:, 3].any():
        zoom = _IDEAL_ZOOM if has_gazebo_defaults(p.matrix) else _LENS_ZOOM  # one of a stereo pair
    else:
        change = np.abs(p.matrix - k.matrix)[:2] / k.matrix[FOCAL][:, None]
        return bool(change.max() > _IDEAL_ZOOM - 1)
    return not 1 / zoom < np.sqrt(np.prod(p.matrix[FOCAL] / k.matrix[FOCAL])) < zoom


def _corner_stretch(camera: Camera) -> float:
    """The factor, 1 or more, by which undistortion moves the corner of the image out or in."""
    if camera.fault():
        return np.inf
    ray = camera.rays(np.zeros((1, 2)))[1][0]
    seen = np.hypot(*camera.matrix[CENTRE] / camera.matrix[FOCAL])
    if not (seen and ray[:2].any()) or np.hypot(*ray[:2]) / ray[2] >= 0.99 * camera.max_radius:
        return _STEREO_ZOOM  # the lens model does not reach the corner
    return float(np.exp(abs(np.log(np.hypot(*ray[:2]) / ray[2] / seen))))


def _baseline_m(projection: Array, faults: list[str]) -> Array:
    """The shift that P's last column stands for."""
    if np.linalg.matrix_rank(projection[:, :3]) < len(projection):
        return np.zeros(3)
    shift = np.linalg.solve(projection[:, :3], projection[:, 3])
    length = np.linalg.norm(shift)
    if length <= _MAX_BASELINE_M:
        return shift
    faults.append(f'P has a stereo baseline of {length:.4g} m, so that is read as millimetres')
    return shift / 1000


def _folds_early(camera: Camera) -> bool:
    if camera.fault() or not camera.distortion.any():
        return False
    edge = (camera.matrix[CENTRE] / camera.matrix[FOCAL]).min()
    return bool(camera.max_radius < _MIN_LENS_REACH * min(edge, 1))


def _is_general(projection: Array) -> bool:
    """Whether P holds a rotation of its own, so that its entries are no focal lengths."""
    return bool(projection[2, :2].any() and projection[CENTRE].any())


def _is_turned(camera: Camera) -> bool:
    return not np.allclose(camera.rectification, np.eye(3))


def _is_distorted(camera: Camera) -> bool:
    return camera.model == 'equidistant' or bool(camera.distortion.any())


def _values(matrix: Array) -> str:
    return 'fx {:.4g}, fy {:.4g}, cx {:.4g}, cy {:.4g}'.format(*matrix[FOCAL], *matrix[CENTRE])
