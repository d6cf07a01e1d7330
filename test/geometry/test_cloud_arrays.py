import numpy as np
import pytest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.cloud import make_cloud, rows_of, with_xyz, xyz_of

POINTS = np.arange(12.0).reshape(4, 3)
LAYOUTS = {
    'packed': ('<f4', (0, 4, 8), True),
    'unaligned': ('<f4', (3, 7, 11), True),
    'reversed': ('<f4', (8, 4, 0), False),
    'big-endian': ('>f4', (0, 4, 8), False),
    'double': ('<f8', (0, 8, 16), False),
}


def padded(kind, offsets):
    layout = {'names': list('xyz'), 'formats': [kind] * 3, 'offsets': offsets, 'itemsize': 27}
    cloud = np.full(4 * 27, 0xAB, np.uint8).view(np.dtype(layout))
    cloud['x'], cloud['y'], cloud['z'] = POINTS.T
    return cloud


@pytest.mark.parametrize('name', LAYOUTS)
@pytest.mark.parametrize('part', [slice(None), slice(None, None, -2), slice(0)])
def test_coordinates_of_any_layout(name, part):
    kind, offsets, is_view = LAYOUTS[name]
    cloud = padded(kind, offsets)[part]
    points = xyz_of(cloud)
    assert (points.dtype, points.tolist()) == (np.float32, POINTS[part].tolist())
    assert np.shares_memory(points, cloud) == (is_view and len(cloud) > 0)


@pytest.mark.parametrize('name', LAYOUTS)
def test_moving_a_cloud_keeps_its_padding_and_its_original(name):
    cloud = padded(*LAYOUTS[name][:2])[::2]
    moved = with_xyz(cloud, -POINTS[::2])
    assert xyz_of(moved).tolist() == (-xyz_of(cloud)).tolist() == (-POINTS[::2]).tolist()
    assert moved.dtype == cloud.dtype
    assert (rows_of(moved)[:, 24:] == 0xAB).all()


def test_extra_columns_keep_their_types():
    cloud = make_cloud(POINTS, ring=np.arange(4, dtype=np.uint16))
    assert (cloud.itemsize, cloud[3].tolist()) == (14, (9, 10, 11, 3))


@pytest.mark.parametrize('dtype', ['f4', [('x', 'f4')], [('x', '2f4'), ('y', 'f4'), ('z', 'f4')]])
def test_what_has_no_coordinates_is_refused(dtype):
    with pytest.raises(InputError, match='needs the fields x, y and z'):
        xyz_of(np.zeros(2, dtype))
