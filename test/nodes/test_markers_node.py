from dataclasses import replace

import numpy as np
from drawn_results import pixels_of, true_result
from scenes import header

from lidar_fusion_nodes.formats.colours import POINT_CLASS_COLOURS
from lidar_fusion_nodes.formats.messages import CLOUD, IMAGE, OBJECTS, TF
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.formats.messages.road import CLEAR_GROUND
from lidar_fusion_nodes.nodes.markers import VIEW_FRAME, Markers
from lidar_fusion_nodes.records.point_classes import PointClasses


def test_a_cluster_keeps_its_colour_and_has_a_frame_with_the_boxes_switched_off(ros):
    result = true_result()
    split, labels = result.lidar.split, result.lidar.labels
    objects = replace(result.objects, names=['unknown'] * 2)
    ros.host('markers', Markers)
    coloured, static = ros.listen('coloured_clusters', CLOUD), ros.listen('/tf_static', TF)
    clusters, tracks = ros.publisher('clusters', CLUSTERS), ros.publisher('tracks', OBJECTS)
    ros.connected('markers')
    ros.wait(lambda: clusters.publisher.get_subscription_count())
    for index, dealt in enumerate((labels, 1 - labels)):
        clusters.send(header(index), Obstacles(split.obstacles, None, split.up, dealt))
        tracks.send(header(index), objects)
        ros.wait(lambda count=index + 1: len(coloured) == count)
    first, second = (cloud['rgb'].view(np.uint32) for _, cloud in coloured)
    assert np.array_equal(first, second) and len(np.unique(first)) == 2
    ros.wait(lambda: static)
    assert [link.child for link in static[0][1]] == [VIEW_FRAME]


def test_the_legend_comes_with_classes_and_has_the_road_while_that_is_published(ros):
    result = true_result()
    split, labels = result.lidar.split, result.lidar.labels
    classes = PointClasses(labels.astype(np.uint8), np.full(len(labels), 90, np.uint8))
    host = ros.host('markers', Markers)
    legends = ros.listen('legend', IMAGE)
    clusters, tracks = ros.publisher('clusters', CLUSTERS), ros.publisher('tracks', OBJECTS)
    ros.connected('markers')
    ros.wait(lambda: clusters.publisher.get_subscription_count())
    (heard,) = (source for source in host.inputs if source.topic == 'tracks')
    for index, given in enumerate((None, classes, classes)):
        if index == 2:
            ros.publisher('clear_ground', CLEAR_GROUND, heard_by=0)
            ros.wait(lambda: host.count_publishers('/clear_ground'))
        obstacles = Obstacles(split.obstacles, None, split.up, labels, classes=given)
        clusters.send(header(index), obstacles)
        tracks.send(header(index), result.objects)
        ros.wait(lambda n=index: heard.count > n and len(legends) >= n)
    assert [stamped for stamped, _ in legends] == [header(1), header(2)]
    for _, picture in legends:
        assert all(len(pixels_of(picture, colour)) > 500 for colour in POINT_CLASS_COLOURS.values())
    assert len(legends[1][1]) > len(legends[0][1])  # it has more rows
