import numpy as np
import pytest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.lidar.deskew import deskew_points
from lidar_fusion_nodes.lidar.deskew._sweep import TIME_TYPES, time_range
from lidar_fusion_nodes.lidar.deskew.azimuth import times_from_azimuth
from lidar_fusion_nodes.lidar.deskew.packing import point_rows
from lidar_fusion_nodes.lidar.deskew.settings import DeskewSettings

POINTS = np.ones((3, 3), np.float32)


@pytest.mark.parametrize('mounting', [np.eye(3), np.ones(4), np.full((4, 4), np.nan)])
def test_a_malformed_mounting_is_refused(mounting):
    with pytest.raises(InputError, match='lidar_from_base'):
        deskew_points(POINTS, [0, 0.05, 0.1], (1, 0, 0), lidar_from_base=mounting)


@pytest.mark.parametrize('points', [POINTS[0], POINTS[:, :1]])
def test_points_without_x_and_y_have_no_azimuth(points):
    with pytest.raises(InputError, match='points must be'):
        times_from_azimuth(points, DeskewSettings())


@pytest.mark.parametrize('dtype', [*TIME_TYPES, 'u2', '>f8'])
def test_every_type_of_time_is_read(dtype):
    assert time_range(*point_rows(POINTS, np.array([7, 2, 90], dtype))) == (2, 90)


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'xyz_at': 1}, 'outside the row'),
        ({'time_type': len(TIME_TYPES)}, 'no type of time'),
        ({'times': np.zeros((2, 8), np.uint8)}, 'one time'),
    ],
)
def test_the_kernel_checks_the_layout(change, cause):
    with pytest.raises(ValueError, match=cause):
        time_range(*point_rows(POINTS, np.zeros(3))._replace(**change))
