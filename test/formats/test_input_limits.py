"""A small input that claims to be huge is refused by a process with little memory to spare."""

import io
import json
import struct

import numpy as np
import pytest
import zstandard
from damage import run_capped

from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.records.header import Header

IMPORTS = """
import json, pathlib, cv2, zstandard, lz4.frame
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import bags, clouds, images, kitti, messages, text
from lidar_fusion_nodes.formats.messages import laser_scan, livox, other_detectors, radar
"""
CODE = """
readers = {
    'cloud': clouds.read_cloud, 'yaml': text.read_yaml, 'image': images.read_image,
    'kitti': kitti.read_detections, 'bag': bags.Bag,
}
codecs = vars(messages) | vars(other_detectors) | vars(radar) | vars(laser_scan)
codecs |= {'LIVOX': livox.LIVOX[0], 'YOLO': other_detectors.YOLO_ROS[0]}
refusals = {}
for path in pathlib.Path(FOLDER).iterdir():
    kind = path.name.partition('-')[0]
    try:
        if kind in readers:
            readers[kind](path)
        else:
            codecs[kind].decode(path.read_bytes())
    except InputError as error:
        refusals[path.name] = str(error)
print(json.dumps(refusals))
"""


def pcd(points, data='binary', count=1):
    return f'FIELDS x y z a\nCOUNT 1 1 1 {count}\nPOINTS {points}\nDATA {data}\n'.encode()


def npy(shape):
    file = io.BytesIO()
    header = {'descr': '<f4', 'fortran_order': False, 'shape': shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def mcap(unpacked_size, packed):
    chunk = struct.pack('<3Q2I4sQ', 0, 0, unpacked_size, 0, 4, b'zstd', len(packed)) + packed
    return b'\x89MCAP0\r\n' + struct.pack('<BQ', 6, len(chunk)) + chunk


def zeros_packed(megabytes):
    packer = zstandard.ZstdCompressor(1).compressobj()
    return b''.join(packer.compress(bytes(2**20)) for _ in range(megabytes)) + packer.flush()


CLOUD_BYTES = CLOUD.encode(Header(0, 'abc'), make_cloud(np.zeros((1, 3))))
HEAD = CLOUD_BYTES[:20]
ALIASES = 'a0: &a0 [1]\n' + ''.join(f'a{n + 1}: &a{n + 1} [{f"*a{n}, " * 9}]\n' for n in range(12))
LIMIT, CUT = 'the limit is', 'cut off'
# Content, the size the file is then stretched to with a hole, and the refusal expected.
CASES = {
    'cloud-many.pcd': (pcd(4 * 10**9), 0, LIMIT),
    'cloud-lying.pcd': (pcd(19_000_000), 0, CUT),
    'cloud-lying-text.pcd': (pcd(19_000_000, 'ascii'), 0, CUT),
    'cloud-wide.pcd': (pcd(1, count=10**9), 0, LIMIT),
    'cloud-lzf.pcd': (
        pcd(19_000_000, 'binary_compressed') + struct.pack('<II', 2, 16 * 19_000_000) + b'\0a',
        0,
        'damaged',
    ),
    'cloud-endless-header.pcd': (b'# ', 2**32, 'no DATA line'),
    'cloud-many.ply': (b'ply\nformat ascii 1.0\nelement vertex 9999999999\nend_header\n', 0, LIMIT),
    'cloud-huge.bin': (b'', 2**32, LIMIT),
    'cloud-huge.csv': (b'', 2**32, LIMIT),
    'cloud-wide.csv': (b'1,' * 10**6, 0, LIMIT),
    'cloud-lying.npy': (npy((10**9, 4)), 0, CUT),
    'cloud-many.npy': (npy((10**8, 4)), 2**31, LIMIT),
    'yaml-aliases.yaml': (ALIASES.encode(), 0, LIMIT),
    'yaml-huge.yaml': (b'', 2**28, LIMIT),
    'image-huge.png': (
        b'\x89PNG\r\n\x1a\n' + struct.pack('>I4sII', 13, b'IHDR', 30000, 30000),
        0,
        LIMIT,
    ),
    'kitti-many.txt': ((b'a' + b' 1' * 15 + b'\n') * 50_001, 0, LIMIT),
    'bag-lying.mcap': (mcap(2**40, b'x'), 0, 'no message could be recovered'),
    'bag-swelling.mcap': (mcap(100, zeros_packed(300)), 0, 'no message could be recovered'),
    'bag-lying.bag': (b'#ROSBAG V2.0\n\xff\xff\xff\x7f', 0, 'no message could be recovered'),
    'CLOUD-many': (HEAD + struct.pack('<II', 60_000, 60_000) + CLOUD_BYTES[28:], 0, LIMIT),
    'CLOUD-lying': (HEAD + struct.pack('<II', 4000, 4000) + CLOUD_BYTES[28:], 0, 'too little'),
    'OBJECTS-lying': (HEAD + b'\xff' * 4, 0, CUT),
    'OBJECTS-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'DETECTIONS_2D-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'TF-many': (HEAD[:4] + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'LIVOX-many': (HEAD + bytes(16) + struct.pack('<I', 21 * 10**6), 22 * 10**6, LIMIT),
    'LIVOX-lying': (HEAD + bytes(16) + struct.pack('<I', 10**7), 10**7 + 40, CUT),
    'LASER_SCAN-many': (HEAD + bytes(28) + struct.pack('<I', 10**7), 10**7 + 52, LIMIT),
    'RADAR_SCAN-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'YOLO-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'YOLO_RESULT-many': (HEAD + HEAD[4:] + struct.pack('<I', 10**7), 10**7 + 40, LIMIT),
    'SPATIAL_DETECTIONS-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'FOXY_DETECTIONS_2D-many': (HEAD + struct.pack('<I', 10**7), 10**7 + 24, LIMIT),
    'IMAGE-lying': (
        HEAD + struct.pack('<3I8s2I', 30000, 30000, 5, b'bgr8', 0, 0),
        0,
        'which is no',
    ),
}


@pytest.fixture(scope='module')
def refusals(tmp_path_factory):
    folder = tmp_path_factory.mktemp('limits')
    for name, (content, size, _) in CASES.items():
        with (folder / name).open('wb') as file:
            file.write(content)
            file.truncate(size or len(content))
    output = run_capped(IMPORTS, f'FOLDER = {str(folder)!r}\n{CODE}')
    for path in folder.iterdir():
        path.unlink()
    return json.loads(output)


@pytest.mark.parametrize('name', CASES)
def test_refused_under_a_memory_cap(refusals, name):
    assert CASES[name][2] in refusals[name]
