"""The classifier beside the chain and within the pipeline, against the offline run."""

import numpy as np
import pytest
from scenes import header, one_car

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.messages import CLOUD, OBJECTS
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.nodes.classifier import Classifier
from lidar_fusion_nodes.nodes.clustering import Clustering
from lidar_fusion_nodes.nodes.ground_removal import GroundRemoval
from lidar_fusion_nodes.nodes.pipeline import PARTS
from lidar_fusion_nodes.nodes.runtime.environment import REFUSED
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.classes import FIRST_POINT_CLASS_NUMBER, class_number
from lidar_fusion_nodes.records.point_classes import PointClass
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally

MODEL = {'classifier.model': 'builtin'}


def test_with_no_camera_the_pipeline_node_names_and_labels_as_offline(ros):
    drive = sim.Drive(sim.road_scene(length_m=40), sim.Motion(), sim.Lidar.preset(32, columns=900))
    scan = Scan('', drive.sweep(0).cloud, header().stamp_ns)
    (offline,) = process([scan], Settings().updated(MODEL), Tally())
    ros.host('pipeline', *PARTS, parameters=MODEL | {'hold_s': 0.0})
    tracks, points = ros.listen('tracks', OBJECTS), ros.listen('labelled_points', CLOUD)
    lidar = ros.publisher('points', CLOUD)
    ros.connected('pipeline')
    lidar.send(scan.header, scan.cloud)
    ros.wait(lambda: tracks and points)
    live = tracks[0][1]
    assert (live.names, live.named_by) == (offline.objects.names, offline.objects.named_by)
    assert set(live.named_by) == {'', 'lidar'}
    assert np.allclose(live.boxes.center, offline.objects.boxes.center)
    structure = FIRST_POINT_CLASS_NUMBER + PointClass.STRUCTURE
    assert {class_number('car'), structure} <= set(points[0][1]['class'])


def test_clustering_follows_a_classifier_that_comes_and_goes(ros):
    chain = ros.host('chain', GroundRemoval, Clustering)
    clusters, lidar = ros.listen('clusters', CLUSTERS), ros.publisher('points', CLOUD)

    def has_classes():
        count = len(clusters)
        lidar.send(header(count), one_car()[1].cloud)
        ros.wait(lambda: len(clusters) > count)
        return clusters[-1][1].classes is not None

    ros.connected('chain')
    assert not has_classes()
    classifier = ros.host('classifier', Classifier, parameters=MODEL)
    ros.wait(lambda: chain.count_publishers('/classified_obstacles'))
    ros.connected('chain', 'classifier')
    assert has_classes()
    classifier.destroy_publisher(classifier.outputs.pop('classified_obstacles').publisher)
    ros.executor.remove_node(classifier)
    ros.wait(lambda: not chain.count_publishers('/classified_obstacles'))
    assert not has_classes()
    assert [got.stamp_ns for got, _ in clusters] == [header(i).stamp_ns for i in range(3)]


def test_obstacles_of_another_ground_filter_are_clustered_without_classes(ros):
    host = ros.host('both', Classifier, Clustering, parameters=MODEL)
    clusters, obstacles = ros.listen('clusters', CLUSTERS), ros.publisher('obstacles', CLOUD)
    ros.connected('both')
    sweep = one_car()[1]
    obstacles.send(header(), make_cloud(sweep.points[~sweep.is_ground]))
    ros.wait(lambda: clusters)
    assert clusters[0][1].classes is None and clusters[0][1].labels.max() > 0
    assert 'above_ground' in host.tally.warnings['scans_unclassified']


def test_a_bad_model_gets_one_message_and_the_status_that_stops_respawning(ros, tmp_path):
    (tmp_path / 'bad.npz').write_text('no model')
    process = ros.start('classifier', parameters={'classifier.model': str(tmp_path / 'bad.npz')})
    assert process.wait(60) == REFUSED
    (message,) = process.log.read_text().splitlines()
    assert 'classifier.model' in message and 'bad.npz' in message


@pytest.mark.parametrize('command', ['detect', 'replay'])
def test_the_commands_refuse_a_missing_model(simulated_bag, tmp_path, capsys, command):
    options = '--out', str(tmp_path), '--set', 'classifier.model=missing.npz'
    assert main([command, str(simulated_bag), *options]) == 2
    assert 'classifier.model' in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / 'objects.jsonl').exists()
