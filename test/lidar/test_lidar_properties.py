"""Any floats at all, through every kernel. LIDAR_FUSION_CHECKED=1 builds add bounds checks."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lidar_fusion_nodes.formats.messages import CLOUD
from lidar_fusion_nodes.formats.messages.obstacles import (
    CLUSTERS,
    GROUND_POINTS,
    OBSTACLES,
    Obstacles,
    Selection,
)
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.lidar.settings import (
    BoxSettings,
    ClusterSettings,
    FilterSettings,
    GroundSettings,
)
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE

FLOOR = np.random.default_rng(0).uniform((-15, -15, -1.5), (15, 15, -1.5), (300, 3))
numbers = st.floats(width=32) | st.floats(-1000, 1000, width=32) | st.floats(-3, 3, width=32)
clouds = st.builds(
    lambda floor, rest: np.r_[FLOOR[:floor], rest].astype(np.float32),
    st.sampled_from([0, 3, 300]),
    arrays(np.float32, st.tuples(st.integers(0, 60), st.just(3)), elements=numbers),
)


def methods(group):
    return st.sampled_from(group.specs()['method'].choices)


all_stages = st.builds(
    LidarStages,
    st.builds(FilterSettings, max_range_m=st.just(1000), voxel_m=st.sampled_from([0, 0.001, 5])),
    st.builds(GroundSettings, methods(GroundSettings)),
    st.builds(
        ClusterSettings,
        methods(ClusterSettings),
        st.sampled_from([0.05, 0.5, 5]),
        st.integers(1, 3),
    ),
    st.builds(BoxSettings, methods(BoxSettings)),
)


@given(clouds, all_stages)
@example(np.zeros((0, 3), np.float32), LidarStages())
@example(np.ones((1, 3), np.float32), LidarStages())
@example(FLOOR.astype(np.float32), LidarStages())
def test_every_clustered_point_lies_in_its_box(points, stages):
    result = stages.run(points)
    split, labels, boxes = result.split, result.labels, result.boxes
    assert np.array_equal(split.obstacles, points[split.kind == OBSTACLE])
    assert np.isfinite(points[split.kind > 0]).all()
    assert np.array_equal(np.unique(labels[labels >= 0]), np.arange(len(boxes)))
    own = labels[labels >= 0]
    offsets = split.obstacles[labels >= 0] - boxes.center[own]
    local = np.einsum('ij,ijk->ik', offsets, boxes.rotations()[own])
    assert (np.abs(local) <= boxes.size[own] / 2 + 1e-3).all()


@given(clouds, st.sampled_from(['u1', 'f4', 'f8']), st.integers(0, 4))
def test_the_clouds_between_nodes_lose_nothing(points, kind, columns):
    extra = {f'field_{i}': np.arange(len(points)).astype(kind) for i in range(columns)}
    cloud, header = make_cloud(points, **extra), Header(1, 'lidar')
    result = LidarStages().run(points)
    split, rows = result.split, Selection(cloud, result.split.kind)
    sent = Obstacles(split.obstacles, split.above_ground, split.up, result.labels, rows)
    for codec, value, wanted in ((OBSTACLES, sent, OBSTACLE), (GROUND_POINTS, rows, GROUND)):
        got = CLOUD.decode(codec.encode(header, value))[1]
        assert np.array_equal(xyz_of(got), points[split.kind == wanted])
        assert all(np.array_equal(got[name], extra[name][split.kind == wanted]) for name in extra)
    got = CLUSTERS.decode(CLUSTERS.encode(header, sent))[1]
    assert np.array_equal(got.labels, result.labels)
    assert np.array_equal(got.above_ground, split.above_ground)
    assert got.up == split.up or not len(got.points)
