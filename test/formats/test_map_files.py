import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from nav2_map import load_as_nav2
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import deserialize_message

from lidar_fusion_nodes.formats.maps import OCCUPANCY_GRID, write_map
from lidar_fusion_nodes.mapping.occupancy import OccupancyMap
from lidar_fusion_nodes.records.header import Header

MAPS = st.builds(
    OccupancyMap,
    arrays(np.int8, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([-1, 0, 100])),
    st.floats(0.02, 5),
    st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7)),
)


@given(MAPS)
def test_the_files_load_as_the_same_map(tmp_path, occupancy):
    loaded = load_as_nav2(write_map(tmp_path, occupancy))
    np.testing.assert_array_equal(loaded.cells, occupancy.cells)
    assert loaded.resolution_m == occupancy.resolution_m
    assert loaded.origin_m == pytest.approx(occupancy.origin_m, abs=1e-6, rel=0)


def test_the_cell_at_the_origin_is_the_images_lower_left(tmp_path):
    write_map(tmp_path, OccupancyMap(np.array([[100, 0, 0], [-1, -1, 0]], np.int8), 0.2, (1, 2)))
    pixels = bytes([205, 205, 254, 0, 254, 254])
    assert (tmp_path / 'map.pgm').read_bytes() == b'P5\n3 2\n255\n' + pixels


@pytest.mark.parametrize('good_writes', [0, 1])
def test_a_full_disk_leaves_the_old_map_whole(tmp_path, monkeypatch, good_writes):
    write_map(tmp_path, OccupancyMap(np.zeros((2, 2), np.int8), 0.2, (1, 2)))
    before, calls = {file.name: file.read_bytes() for file in tmp_path.iterdir()}, []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) > good_writes:
            raise OSError('No space left on device')

    monkeypatch.setattr(os, 'fsync', fsync)
    with pytest.raises(OSError):
        write_map(tmp_path, OccupancyMap(np.zeros((3, 3), np.int8), 0.1, (5, 6)))
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


@given(MAPS, st.text('abc_', max_size=9))
def test_rclpy_reads_the_message(occupancy, frame):
    data = OCCUPANCY_GRID.encode(Header(1_500_000_000, frame), occupancy)
    grid = deserialize_message(data, OccupancyGrid)
    info, place = grid.info, grid.info.origin.position
    assert (grid.header.frame_id, info.map_load_time.sec, info.origin.orientation.w) == (
        frame,
        1,
        1,
    )
    assert (place.x, place.y, place.z) == (*occupancy.origin_m, 0)
    assert info.resolution == np.float32(occupancy.resolution_m)
    np.testing.assert_array_equal(np.reshape(grid.data, (info.height, info.width)), occupancy.cells)
