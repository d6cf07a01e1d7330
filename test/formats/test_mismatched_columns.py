"""Arrays that disagree in length or shape are refused before a kernel copies from them."""

from dataclasses import replace

import numpy as np
import pytest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.detections import DETECTIONS_2D
from lidar_fusion_nodes.formats.messages.obstacles import (
    CLUSTERS,
    GROUND_POINTS,
    OBSTACLES,
    Obstacles,
    Selection,
)
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE

HEADER = Header(1, 'lidar')
POINTS = np.arange(12, dtype=np.float32).reshape(4, 3)


def selection(*kinds):
    return Selection(make_cloud(POINTS), np.array(kinds, np.uint8))


SOUND = Obstacles(
    POINTS, np.ones(4, np.float32), (0, 0, 1), np.zeros(4, np.int32), selection(*[OBSTACLE] * 4)
)


@pytest.mark.parametrize(
    ('codec', 'change', 'cause'),
    [
        (OBSTACLES, {'source': selection(*[GROUND] * 4)}, 'do not select 4 points'),
        (OBSTACLES, {'points': POINTS[:3]}, 'do not select 3 points'),
        (OBSTACLES, {'source': selection(OBSTACLE)}, '1 kinds for 4 points'),
        (OBSTACLES, {'above_ground': np.ones(3)}, '3 heights'),
        (OBSTACLES, {'up': (0, 1)}, 'three numbers'),
        (CLUSTERS, {'points': POINTS[:, :2]}, 'three coordinates'),
        (CLUSTERS, {'above_ground': np.ones(3)}, '3 heights'),
        (CLUSTERS, {'labels': np.zeros(3, np.int32)}, '3 cluster labels'),
        (CLUSTERS, {'labels': np.full(4, 2**40)}, '32 bits'),
    ],
)
def test_obstacles(codec, change, cause):
    with pytest.raises(InputError, match=cause):
        codec.encode(HEADER, replace(SOUND, **change))


def test_ground():
    with pytest.raises(InputError, match='9 kinds for 4 points'):
        GROUND_POINTS.encode(HEADER, selection(*[GROUND] * 9))


def test_labels_of_any_integer_type_and_stride_are_sent():
    sent = replace(SOUND, labels=np.arange(-1, 7)[::2])
    assert CLUSTERS.decode(CLUSTERS.encode(HEADER, sent))[1].labels.tolist() == [-1, 1, 3, 5]


@pytest.mark.parametrize(
    ('shape', 'scores', 'cause'),
    [((2, 3), 2, 'rectangles must be'), ((2, 4), 1, 'differ'), ((3, 4), 2, 'differ')],
)
def test_detections(shape, scores, cause):
    with pytest.raises(ValueError, match=cause):
        DETECTIONS_2D.encode(HEADER, Detections2D(np.ones(shape), ['a', 'b'], np.ones(scores)))
