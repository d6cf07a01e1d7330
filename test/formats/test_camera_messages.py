import array

import cv2
import numpy as np
import pytest
from cdr_reference import headers, ros_header, serialized
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, RegionOfInterest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.images import image_size, read_image
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE
from lidar_fusion_nodes.records.header import Header

K = [700.0, 0.0, 640.0, 0.0, 710.0, 360.0, 0.0, 0.0, 1.0]
P = [690.0, 0.0, 630.0, 44.0, 0.0, 690.0, 350.0, 0.2, 0.0, 0.0, 1.0, 0.003]
POINTS = np.array([[1.0, -0.5, 6.0], [-2.0, 1.0, 9.0]])
BGR = (30, 120, 220)


def camera_of(**fields):
    return CAMERA_INFO.decode(serialized(CameraInfo(width=1280, height=720, **fields)))[1]


def image_of(encoding, pixels, padding=0, **fields):
    rows = np.pad(pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)))
    height, width = pixels.shape[:2]
    fields = {'step': rows.shape[1], 'data': array.array('B', rows.tobytes())} | fields
    message = Image(height=height, width=width, encoding=encoding, **fields)
    return IMAGE.decode(serialized(message))[1]


@given(headers, st.lists(st.floats(-1, 1), min_size=1, max_size=8), st.booleans(),
       st.sampled_from(['plumb_bob', 'rational_polynomial', 'equidistant', 'omni']))  # fmt: skip
def test_camera_info_through_rclpy(header, d, big_endian, model):
    r = cv2.Rodrigues(np.array([0.01, 0.02, 0.03]))[0].ravel().tolist()
    sent = CameraInfo(header=ros_header(header), width=1280, height=720, distortion_model=model)
    sent.d, sent.k, sent.r, sent.p = d, K, r, P
    got_header, camera = CAMERA_INFO.decode(serialized(sent, big_endian))
    assert (got_header, camera.width, camera.height, camera.model) == (header, 1280, 720, model)
    matrices = (camera.distortion, camera.matrix, camera.rectification, camera.projection)
    assert [matrix.ravel().tolist() for matrix in matrices] == [d, K, r, P]
    assert deserialize_message(CAMERA_INFO.encode(header, camera), CameraInfo) == sent


@pytest.mark.parametrize('rectified', [False, True])
def test_binning_and_region_of_interest_move_the_pixels(rectified):
    roi = RegionOfInterest(x_offset=100, y_offset=40, width=800, height=600)
    full, part = camera_of(k=K, p=P), camera_of(k=K, p=P, binning_x=2, binning_y=4, roi=roi)
    assert (part.width, part.height) == (400, 150)
    expected = (full.project(POINTS, rectified) - (100, 40)) / (2, 4)
    np.testing.assert_allclose(part.project(POINTS, rectified), expected)


def test_what_publishers_leave_unset():
    only_k = camera_of(k=K)
    assert (only_k.projection, only_k.model) == (None, 'plumb_bob')
    assert only_k.rectification.tolist() == np.eye(3).tolist()
    written = deserialize_message(CAMERA_INFO.encode(Header(0, ''), only_k), CameraInfo)
    assert written.p.reshape(3, 4)[:, :3].ravel().tolist() == K
    assert camera_of(p=P).matrix.tolist() == np.reshape(P, (3, 4))[:, :3].tolist()
    assert camera_of(k=K, distortion_model='Fisheye').model == 'equidistant'
    with pytest.raises(InputError, match='uncalibrated'):
        camera_of()
    with pytest.raises(InputError, match='NaN'):
        camera_of(k=K, d=[np.nan])


@pytest.mark.parametrize('padding', [0, 3])
@pytest.mark.parametrize(
    ('encoding', 'pixel', 'expected'),
    [
        ('bgr8', np.uint8(BGR), BGR),
        ('8UC3', np.uint8(BGR), BGR),
        ('rgb8', np.uint8(BGR[::-1]), BGR),
        ('bgra8', np.uint8([*BGR, 9]), BGR),
        ('rgba8', np.uint8([*BGR[::-1], 9]), BGR),
        ('rgb16', np.uint16(BGR[::-1]) * 256, BGR),
        ('mono8', np.uint8([77]), (77,) * 3),
        ('mono16', np.uint16([200 * 256]), (200,) * 3),
        ('mono16', np.uint16([200 * 16]), (200,) * 3),  # a 12-bit sensor
    ],
)
def test_plain_encodings(encoding, pixel, expected, padding):
    image = image_of(encoding, np.tile(pixel, (4, 6, 1)), padding)
    assert (image.shape, image.dtype) == ((4, 6, 3), np.uint8)
    assert (image == expected).all()


def test_big_endian_pixels():
    assert (image_of('mono16', np.full((2, 2), 0xC801, '>u2'), is_bigendian=1) == 0xC8).all()


@pytest.mark.parametrize('pattern', ['rggb', 'bggr', 'gbrg', 'grbg'])
def test_bayer_patterns(pattern):
    tile = np.uint8([BGR['bgr'.index(letter)] for letter in pattern]).reshape(2, 2)
    assert (image_of(f'bayer_{pattern}8', np.tile(tile, (4, 4)))[2:6, 2:6] == BGR).all()


@pytest.mark.parametrize(
    ('encoding', 'red'), [('yuv422', (90, 81, 240, 81)), ('yuv422_yuy2', (81, 90, 81, 240))]
)
def test_yuv(encoding, red):
    image = image_of(encoding, np.tile(np.uint8(red).reshape(2, 2), (2, 2, 1)))
    assert np.abs(image.astype(int) - (0, 0, 255)).max() <= 2


def test_bad_images_are_refused():
    pixels = np.zeros((4, 4, 3), np.uint8)
    with pytest.raises(InputError, match='32fc1'):
        image_of('32FC1', pixels)
    with pytest.raises(InputError, match='no 4 x 4 bgra8 image'):
        image_of('bgra8', pixels)
    with pytest.raises(InputError, match='not an image'):
        COMPRESSED_IMAGE.decode(serialized(CompressedImage(format='h264', data=b'frame')))


@given(headers)
def test_images_through_rclpy(header):
    image = np.random.default_rng(0).integers(0, 256, (3, 5, 3), np.uint8)[:, ::-1]
    message = deserialize_message(IMAGE.encode(header, image), Image)
    assert (message.header, message.encoding) == (ros_header(header), 'bgr8')
    assert (message.height, message.width, message.step) == (3, 5, 15)
    assert bytes(message.data) == image.tobytes()

    flat = np.full((16, 16, 3), BGR, np.uint8)
    message = deserialize_message(COMPRESSED_IMAGE.encode(header, flat), CompressedImage)
    got_header, back = COMPRESSED_IMAGE.decode(serialized(message, big_endian=True))
    assert got_header == header
    assert np.abs(back.astype(int) - flat).max() <= 3


@pytest.mark.parametrize('suffix', ['.png', '.jpg', '.bmp'])
def test_image_files(tmp_path, suffix):
    path = tmp_path / f'bild ü{suffix}'
    data = cv2.imencode(suffix, np.full((20, 30, 3), BGR, np.uint8))[1].tobytes()
    path.write_bytes(data)
    assert image_size(path) == (30, 20)
    assert np.abs(read_image(path).astype(int) - BGR).max() <= 3
    path.write_bytes(data[:40])
    with pytest.raises(InputError, match='bild ü'):
        read_image(path)
