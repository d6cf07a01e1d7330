"""Clusters and names from point classes. These are the simulator's truth, so no model is judged."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import mounted, same_partition

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.lidar.box_fitting import fit_boxes
from lidar_fusion_nodes.lidar.clustering import cluster_points
from lidar_fusion_nodes.lidar.settings import ClusterSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.point_classes import PointClass, PointClasses
from lidar_fusion_nodes.records.split import OBSTACLE
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.semantics.objects.instances import cluster_by_class
from lidar_fusion_nodes.semantics.objects.naming import AllRoundNaming
from lidar_fusion_nodes.tally import Tally

TRUE_CLASSES = np.full(100, PointClass.OTHER, np.uint8)
TRUE_CLASSES[[sim.labels.CAR, sim.labels.TRUCK]] = PointClass.VEHICLE
TRUE_CLASSES[[sim.labels.PERSON, sim.labels.BICYCLIST]] = PointClass.PERSON, PointClass.CYCLE
TRUE_CLASSES[sim.labels.BUILDING] = PointClass.STRUCTURE


class Seen:
    """A scene's obstacle points with their true classes, clustered without and with them."""

    def __init__(self, actors, solids=(), percent=95, **lidar):
        scene = sim.Scene(sim.Ground(), solids, actors)
        self.drive = sim.Drive(scene, sim.Motion(), sim.Lidar.preset(64, columns=900, **lidar))
        self.sweep = self.drive.sweep(0)
        self.split = LidarStages().split(self.sweep.points)
        is_obstacle = self.split.kind == OBSTACLE
        self.actors, self.plain = self.sweep.instances[is_obstacle], LidarStages().label(self.split)
        best = TRUE_CLASSES[self.sweep.classes[is_obstacle]]
        self.classes = PointClasses(best, np.full(len(best), percent, np.uint8))

    @property
    def labels(self):
        points, heights, up = self.split.obstacles, self.split.above_ground, self.split.up
        return cluster_by_class(points, self.plain, self.classes, ClusterSettings(), heights, up)

    def iou(self, labels, actor=1):
        own = self.actors == actor
        best = labels == np.bincount(labels[own & (labels >= 0)]).argmax()
        return np.sum(own & best) / np.sum(own | best)

    def scene(self):
        labels = self.labels
        boxes = LidarStages().fit(self.split, labels)
        objects = Objects.unnamed(boxes, np.arange(len(boxes)))
        return LidarScene(objects, self.split.obstacles, labels)

    def view(self, detections):
        return View('camera', self.drive.camera.model, self.drive.camera_from_lidar, detections)

    def named(self, *views, **settings):
        naming = AllRoundNaming(FusionSettings(**settings), Tally())
        return naming.name(1, self.scene(), views, self.classes)


def names_of(objects):
    pairs = zip(objects.names, objects.sensors(), strict=True)
    return sorted(f'{name} by {sensor}' for name, sensor in pairs if name != 'unknown')


def clustered(points, best, percent=95):
    """Of made-up points, whose z is their height: the labels, and the names of the lidar alone."""
    points = np.float32(points)
    best, percent = (np.broadcast_to(np.uint8(each), len(points)) for each in (best, percent))
    classes, heights = PointClasses(best, percent), points[:, 2].copy()
    first = cluster_points(points)
    labels = cluster_by_class(points, first, classes, ClusterSettings(), heights, Z_UP)
    boxes = fit_boxes(points, labels, above_ground=heights)
    scene = LidarScene(Objects.unnamed(boxes, np.arange(len(boxes))), points, labels)
    return labels, names_of(AllRoundNaming(FusionSettings(), Tally()).name(1, scene, [], classes))


def names_before_a_tower(points, best):
    """The tower shows that the lidar's beams reach higher than these points."""
    tower = sheet((-8, 0), (-8, 1), high=4)
    classes = [best] * len(points) + [PointClass.STRUCTURE] * len(tower)
    return clustered(np.r_[points, tower], classes)[1]


def sheet(start, end, low=0.3, high=1.4):
    """An upright rectangle of points 0.1 m apart, between two places on the ground."""
    steps = round(10 * np.hypot(*np.subtract(end, start))) + 1
    heights = np.arange(low, high + 0.01, 0.1)
    return np.array([(*at, z) for at in np.linspace(start, end, steps) for z in heights])


@pytest.mark.parametrize(
    ('actor', 'neighbour'),
    [
        (sim.pedestrian(sim.Motion(-6, 4.6)), sim.box((-7, 5, 1), (9, 0.2, 2))),
        (sim.car(sim.Motion(-3, 6)), sim.box((1.6, 5.8, 0.7), (5, 1.4, 1.4))),
    ],
    ids=['person and wall', 'car and hedge'],
)
def test_a_road_user_is_parted_from_what_it_touches(actor, neighbour):
    seen = Seen([actor], [neighbour])
    assert seen.iou(seen.plain) < 0.7
    assert seen.iou(seen.labels) > 0.93


def test_a_doubtful_or_tiny_patch_of_another_class_stays_in_its_cluster():
    wall = sheet((10, -3), (10, 3))
    for width_m, height_m, percent, clusters in ((1, 2, 95, 2), (1, 2, 60, 1), (0.15, 0.45, 95, 1)):
        is_patch = (np.abs(wall[:, 1]) < width_m) & (wall[:, 2] < height_m)
        best = np.where(is_patch, PointClass.PERSON, PointClass.STRUCTURE)
        assert clustered(wall, best, percent)[0].max() + 1 == clusters


def test_a_car_behind_a_pillar_is_rejoined_and_named_once():
    seen = Seen([sim.car(sim.Motion(-1, 12))], [sim.cylinder((-0.5, 6, 0), 0.3, 3)])
    assert seen.iou(seen.plain) < 0.7
    assert seen.iou(seen.labels) > 0.95
    assert names_of(seen.named()) == ['car by lidar']


def test_scraps_in_a_vehicle_join_it_whatever_their_class_but_larger_things_do_not():
    side = sheet((10, 5), (14, 5))
    for inside, clusters in (
        (sheet((12, 6.2), (12.2, 6.2), 1.2), 1),
        (sheet((11, 6.2), (13, 6.2)), 2),
    ):
        best = [PointClass.VEHICLE] * len(side) + [PointClass.VEGETATION] * len(inside)
        assert clustered(np.r_[side, inside], best)[0].max() + 1 == clusters


@pytest.mark.parametrize(
    'second',
    [
        sheet((23.9, 5), (25.9, 5)),
        np.r_[sheet((22.4, 5), (22.4, 6.6)), sheet((22.4, 5), (23.2, 5))],
    ],
    ids=['in a row', 'side by side'],
)
def test_two_vehicles_stay_two(second):
    points = np.r_[sheet((20, 5), (20, 6.6)), sheet((20, 5), (20.9, 5)), second]
    assert same_partition(clustered(points, PointClass.VEHICLE)[0], cluster_points(points))


def test_a_vehicle_takes_a_stray_point_but_no_person():
    side = sheet((-2, 2.2), (2, 2.2))
    for other, best, joins in (
        ([(0, 3.2, 1.3)], PointClass.OTHER, True),
        (sheet((0, 3.2), (0.2, 3.2)), PointClass.PERSON, False),
    ):
        classes = [PointClass.VEHICLE] * len(side) + [best] * len(other)
        labels, _ = clustered(np.r_[side, other], classes)
        assert (labels[-1] == labels[0]) == joins


def test_the_scraps_of_the_own_body_are_not_made_into_a_vehicle():
    mirror, roof = sheet((1.2, -1.4), (1.6, -1.4), 1.0, 1.2), sheet((-0.8, -1.4), (-0.4, -1.4), 1.2)
    assert clustered(np.r_[mirror, roof], PointClass.VEHICLE)[0].max() + 1 == 2


def test_the_road_at_the_foot_of_a_vehicle_is_no_part_of_it():
    points = sheet((10, 5), (14, 5), low=0.05)
    assert np.array_equal(clustered(points, PointClass.VEHICLE)[0] < 0, points[:, 2] < 0.1)


@pytest.mark.parametrize('roll_deg', [0, 10])
def test_with_no_camera_road_users_are_named_and_completed_all_round(roll_deg):
    actors = [
        sim.car(sim.Motion(-14, 0.5)),
        sim.truck(sim.Motion(2, 14)),
        sim.pedestrian(sim.Motion(-7, 5)),
        sim.cyclist(sim.Motion(8, 5)),
    ]
    seen = Seen(
        actors, [sim.cylinder((8, 0, 0), 0.2, 3)], base_from_lidar=mounted(1.7, 0, roll_deg)
    )
    objects = seen.named()
    assert names_of(objects) == [f'{n} by lidar' for n in ('car', 'cyclist', 'person', 'truck')]
    car = objects.names.index('car')
    assert np.allclose(objects.boxes.center[car], seen.sweep.objects.boxes.center[0], atol=0.4)
    assert objects.boxes.size[car, 0] > 0.3 + seen.named(complete=False).boxes.size[car].max()


@pytest.mark.parametrize(
    ('points', 'best'),
    [
        (sheet((10, -12), (10, 12)), PointClass.VEHICLE),
        (sheet((10, 0), (10, 0.4)), PointClass.VEHICLE),
        (sheet((10, 0), (10, 0.4), high=3), PointClass.PERSON),
        (sheet((10, 0), (10, 0.4), high=1.1), PointClass.PERSON),
        (sheet((10, 0), (10, 4), high=0.8), PointClass.VEHICLE),
        (sheet((10, -4), (10, 4), high=1.3), PointClass.VEHICLE),
        (sheet((10, 0), (10, 0.5), high=1.1), PointClass.CYCLE),
        (sheet((40, 0), (40, 1.5), 1.2, 1.2)[::4], PointClass.VEHICLE),
        (sheet((1, -1.4), (2.5, -1.4), 1.0, 1.2), PointClass.VEHICLE),
        (sheet((-0.3, -1), (-0.3, 1)), PointClass.VEHICLE),
    ],
    ids=[
        'too long',
        'too short',
        'too tall',
        'bollard',
        'guard rail',
        'low truck',
        'short bicycle',
        'few points',
        'own mirror',
        'own body',
    ],
)
def test_what_cannot_be_a_road_user_stays_unknown(points, best):
    assert names_before_a_tower(points, best) == []


def test_a_person_may_seem_low_where_the_top_beam_or_the_range_hides_the_head():
    near, far = (sheet((x, 0), (x, 0.4), high=1.1) for x in (10, 50))
    assert clustered(near, PointClass.PERSON)[1] == ['person by lidar']
    assert names_before_a_tower(far, PointClass.PERSON) == ['person by lidar']


def test_a_trunk_under_its_crown_is_no_person():
    trunk, crown = sheet((10, 0), (10, 0.4), high=1.5), sheet((10, -1), (10, 1), 2.05, 3)
    best = [PointClass.PERSON] * len(trunk) + [PointClass.VEGETATION] * len(crown)
    assert clustered(np.r_[trunk, crown], best)[1] == []


@pytest.mark.parametrize(('x_m', 'lengths_m'), [(20.8, [4]), (18.5, [1.6, 4])])
def test_a_box_is_not_named_within_its_neighbour_or_completed_over_it(x_m, lengths_m):
    side, end = sheet((20, 0), (20, 4), high=1.5), sheet((x_m, 1.2), (x_m, 2.8))
    points = np.float32(np.r_[side, end])
    labels = np.repeat([0, 1], [len(side), len(end)])
    classes = PointClasses(np.zeros(len(points), np.uint8), np.full(len(points), 95, np.uint8))
    boxes = fit_boxes(points, labels, above_ground=points[:, 2].copy())
    scene = LidarScene(Objects.unnamed(boxes, np.arange(2)), points, labels)
    objects = AllRoundNaming(FusionSettings(), Tally()).name(1, scene, [], classes)
    named = objects.boxes.size[objects.has_lidar_name(), 0]
    assert np.allclose(np.sort(named), lengths_m, atol=0.3)


def test_a_camera_wins_and_needs_more_proof_where_it_saw_nothing():
    cars = [sim.car(sim.Motion(x, y)) for x, y in ((14, 3), (14, -3), (-12, 2))]
    for percent, by_lidar in ((95, 2), (70, 1)):
        seen = Seen(cars, percent=percent)
        found = seen.drive.detections(0)
        one = Detections2D(found.rectangles[:1], ['truck'], found.scores[:1])
        expected = ['car by lidar'] * by_lidar + ['truck by camera']
        assert names_of(seen.named(seen.view(one))) == expected

        naming = AllRoundNaming(FusionSettings(), Tally())
        in_time = naming.name(1, seen.scene(), [seen.view(NO_ANSWER)], seen.classes)
        assert names_of(in_time) == ['car by lidar'] * 3
        assert names_of(naming.name_late(1, seen.view(one))) == expected


def test_a_camera_whose_detections_are_ignored_does_not_veto_the_lidar():
    seen = Seen([sim.car(sim.Motion(14, 3))], percent=70)
    sound = seen.view(seen.drive.detections(0))
    unknown_lens = replace(sound.camera, model='omni', distortion=np.full(5, 0.01))
    for view in (
        replace(sound, camera=unknown_lens, settings=replace(sound.settings, rectified=False)),
        seen.view(replace(sound.detections, names=[''])),
    ):
        assert names_of(seen.named(view)) == ['car by lidar']
        naming = AllRoundNaming(FusionSettings(), Tally())
        naming.name(1, seen.scene(), [replace(view, detections=NO_ANSWER)], seen.classes)
        assert names_of(naming.name_late(1, view)) == ['car by lidar']


def test_boxes_from_another_node_may_come_in_any_order_or_not_at_all():
    seen = Seen([sim.car(sim.Motion(-14, 3))], [sim.cylinder((8, 0, 0), 0.2, 3)])
    scene = seen.scene()
    for rows, expected in ((np.arange(len(scene.objects))[::-1], ['car by lidar']), ([], [])):
        objects = Objects.unnamed(scene.objects.boxes.take(rows), scene.objects.ids[rows])
        naming = AllRoundNaming(FusionSettings(), Tally())
        named = naming.name(1, scene._replace(objects=objects), [], seen.classes)
        assert names_of(named) == expected


def test_the_first_labels_may_be_any_numbers():
    seen = Seen([sim.car(sim.Motion(-1, 12))], [sim.cylinder((-0.5, 6, 0), 0.3, 3)])
    expected = seen.labels
    seen.plain = np.where(seen.plain < 0, -7, 2**31 - 1 - seen.plain)
    assert same_partition(seen.labels, expected)


def test_a_scan_with_no_obstacle_or_no_classes_has_no_names():
    assert clustered(np.zeros((0, 3)), PointClass.VEHICLE)[1] == []
    seen = Seen([sim.car(sim.Motion(-14, 3))])
    objects = AllRoundNaming(FusionSettings(), Tally()).name(1, seen.scene(), [])
    assert (set(objects.names), objects.named_by) == ({'unknown'}, None)
