from dataclasses import replace

import numpy as np
from drawn_results import true_result
from scenes import header

from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS, TF
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.nodes.markers import VIEW_FRAME, Markers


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
