"""Images are decoded only for the scans that are drawn, and no larger than they are drawn."""

import json

import cv2
import numpy as np
import pytest

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.images import decode_image, read_image
from lidar_fusion_nodes.formats.messages import CLOUD, COMPRESSED_IMAGE, Header
from lidar_fusion_nodes.geometry.cloud import make_cloud

SCANS, ORANGE = 4, (0, 128, 255)
IMAGE = np.full((400, 2000, 3), ORANGE, np.uint8)


def write_bag(path, is_damaged=False):
    with BagWriter(path) as bag:
        for ns in range(10**9, 10**9 + SCANS * 10**8, 10**8):
            header = Header(ns, 'lidar')
            bag.write('/points', CLOUD, ns, CLOUD.encode(header, make_cloud(np.zeros((0, 3)))))
            data = bytes(COMPRESSED_IMAGE.encode(header, IMAGE))
            data = data.replace(b'\xff\xd8', b'no') if is_damaged else data
            bag.write('/camera/image/compressed', COMPRESSED_IMAGE, ns, data)
    return path


def detect(source, *options):
    out = source.parent / 'out'
    assert main(['detect', str(source), '--out', str(out), *options]) == 0
    dropped = json.loads((out / 'summary.json').read_text())['dropped']
    return read_image(out / 'picture.png'), dropped.get('bad_images', 0)


def test_a_picture_decodes_one_image_at_half_its_size(tmp_path, monkeypatch):
    widths, imdecode = [], cv2.imdecode

    def watched(*arguments):
        image = imdecode(*arguments)
        widths.append(image.shape[1])
        return image

    monkeypatch.setattr(cv2, 'imdecode', watched)
    picture, _ = detect(write_bag(tmp_path / 'bag'), '--picture')
    assert widths[:-1] == [1000]  # the last is the picture itself
    assert picture[100, 500].tolist() == pytest.approx(ORANGE, abs=3)


@pytest.mark.parametrize(('options', 'count'), [((), 1), (('--report',), SCANS)])
def test_each_damaged_image_that_is_drawn_counts_once(tmp_path, options, count):
    assert detect(write_bag(tmp_path / 'bag', True), '--picture', *options)[1] == count


def test_a_damaged_image_file_does_not_cost_the_results(tmp_path):
    for name, content in ('velodyne/0.bin', np.ones(40, 'f4').tobytes()), ('image_2/0.png', b'no'):
        (path := tmp_path / 'in' / name).parent.mkdir(parents=True)
        path.write_bytes(content)
    assert detect(tmp_path / 'in', '--picture')[1] == 1


@pytest.mark.parametrize(('min_width', 'width'), [(0, 2000), (1001, 2000), (320, 500), (9, 250)])
def test_a_jpeg_is_never_narrower_than_asked(min_width, width):
    jpeg = cv2.imencode('.jpg', IMAGE)[1].tobytes()
    assert decode_image(jpeg, 'a', min_width).shape[1] == width
