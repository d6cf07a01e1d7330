import numpy as np
import pytest
from scenes import same_partition, sweep_of
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lidar_fusion_nodes import cluster_points, fit_boxes, segment_ground
from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.lidar.settings import ClusterSettings

METHODS = ('grid', 'euclidean', 'dbscan')


@pytest.fixture(scope='module')
def street():
    points = sweep_of(sim.road_scene(30)).points
    return points[~segment_ground(points)].astype(float)


def components(points, radius):
    a, b = cKDTree(points).query_pairs(radius, output_type='ndarray').T
    return connected_components(coo_matrix((np.ones(len(a)), (a, b)), (len(points),) * 2))[1]


@pytest.mark.parametrize('radius', [0.15, 0.5, 1.3])
def test_euclidean_equals_scipy(street, radius):
    expected = components(street, radius)
    expected[np.bincount(expected)[expected] < 4] = -1
    assert same_partition(cluster_points(street, ClusterSettings('euclidean', radius, 4)), expected)


def dbscan_and_cores(points):
    counts = cKDTree(points).query_ball_point(points, 0.5, return_length=True)
    return cluster_points(points, ClusterSettings('dbscan', 0.5, 8)), counts >= 8


def test_dbscan_equals_its_definition_in_scipy(street):
    labels, core = dbscan_and_cores(street)
    distance, nearest = cKDTree(street[core]).query(street)
    expected = np.where(distance <= 0.5, components(street[core], 0.5)[nearest], -1)
    assert same_partition(labels, expected)
    assert (labels[~core] >= 0).any()


def test_dbscan_equals_open3d(street):
    open3d = pytest.importorskip('open3d')
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(street))
    expected = np.array(cloud.cluster_dbscan(0.5, 8))
    labels, core = dbscan_and_cores(street)
    assert same_partition(labels[core], expected[core])  # a border point may go either way
    assert np.array_equal(labels < 0, expected < 0)


@pytest.mark.parametrize('method', METHODS)
def test_a_long_wall_is_one_cluster_and_gets_a_box(method):
    x, z = np.meshgrid(np.arange(-60, 60, 0.08), np.arange(-1, 6, 0.08))
    wall = np.c_[x.ravel(), np.full(x.size, 8), z.ravel()]
    labels = cluster_points(wall, ClusterSettings(method))
    assert not labels.any()
    assert fit_boxes(wall, labels).size[0] == pytest.approx((120, 0.05, 7), abs=0.1)


@pytest.mark.parametrize('method', METHODS)
def test_order_does_not_matter(street, method):
    order, settings = np.random.default_rng(0).permutation(len(street)), ClusterSettings(method)
    assert same_partition(
        cluster_points(street, settings)[order], cluster_points(street[order], settings)
    )


def blob(center, size):
    return np.random.default_rng(1).uniform(-0.5, 0.5, (3000, 3)) * size + center


def test_a_crown_does_not_join_the_car_beneath_it():
    labels = cluster_points(np.r_[blob((9, 0, -1), (4, 2, 1.4)), blob((9, 0, 2), (3, 3, 2))])
    assert same_partition(labels, np.repeat([0, 1], 3000))


def test_reach_grows_with_range():
    def count(x):
        pair = [blob((x, y, 0), (0.4, 0.4, 1.6)) for y in (-0.45, 0.45)]
        return cluster_points(np.concatenate(pair)).max() + 1

    assert (count(8), count(90)) == (2, 1)


def test_a_fine_tolerance_keeps_far_objects_apart():
    far = np.r_[blob((200, 0, 0), 0.1), blob((230, 0, 0), 0.1)]
    assert cluster_points(far, ClusterSettings(tolerance_m=0.05)).max() == 1


def test_the_beams_of_a_16_beam_lidar_join_on_a_far_wall():
    y, z = np.meshgrid(np.arange(-1, 1, 0.1), 40 * np.tan(np.radians([-1, 1, 3])))
    assert not cluster_points(np.c_[np.full(y.size, 40), y.ravel(), z.ravel()]).any()
