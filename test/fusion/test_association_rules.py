"""Each test fails if the rule of association that it names is switched off."""

from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import CAMERA, CAR, FORWARD, PERSON, Frame, K, named, standing, view_of

from lidar_fusion_nodes.fusion.association.clusters import Clusters
from lidar_fusion_nodes.fusion.association.detections import detections_of
from lidar_fusion_nodes.fusion.cameras.frustums import frustums_of
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.records.detections import Detections2D, Objects

END = (0.3, 1.7, 1.5)  # all that a lidar sees of a car straight ahead
CAR_AHEAD = view_of(standing((17, 0, CAR)), ['car'])


def with_points(view, *clusters):
    """A frame of clusters, each a few boxes that are filled with points."""
    rng, points = np.random.default_rng(0), []
    for boxes in clusters:
        parts = zip(boxes.center, boxes.size, strict=True)
        points.append(
            np.vstack([at + size * rng.uniform(-0.5, 0.5, (400, 3)) for at, size in parts])
        )
    low, high = np.array([p.min(axis=0) for p in points]), np.array([p.max(axis=0) for p in points])
    ids = np.arange(len(points))
    objects = Objects.unnamed(Boxes((low + high) / 2, high - low, 0.0 * ids), ids)
    return Frame(objects, np.vstack(points), np.repeat(ids, [len(p) for p in points]), [view])


def raised(boxes, by_m):
    return replace(boxes, center=np.add(boxes.center, (0, 0, by_m)))


def test_an_unsure_detection_must_fit_better():
    sliver = standing((15.15, 0, (0.3, 0.5, 1.5)))
    assert named(sliver, CAR_AHEAD).names == ['car']
    assert named(sliver, view_of(standing((17, 0, CAR)), ['car'], [0.2])).names == ['unknown']


def test_a_much_surer_detection_beats_a_slightly_better_fit():
    boxes = standing((17, 0, CAR))
    assert named(boxes, view_of(boxes.take([0, 0]), ['car', 'van'], [0.4, 0.95])).names == ['van']


def test_a_duplicate_that_fits_what_stands_behind_is_suppressed():
    boxes = standing((15.15, 0, END), (20.3, 0, (0.3, 2.2, 1.9)))
    boxes.center[1, 2] -= 0.5  # down a slope, so that it fills the same frustum
    view = view_of(boxes.take([0, 0]), ['car', 'truck'], [0.95, 0.9])
    assert named(boxes, view).names == ['car', 'unknown']
    alone = view_of(boxes.take([0]), ['truck'])
    assert named(boxes.take([1]), alone).names == ['truck']


def test_a_person_inside_a_completed_car_is_no_fragment_of_it():
    seen = standing((15.15, 0, END), (18.6, 0.6, (0.4, 0.4, 1.55)))
    view = view_of(
        standing((17, 0, CAR), (18.6, 0.6, (0.4, 0.4, 1.55))), ['car', 'person'], [1, 0.5]
    )
    assert named(seen, view).names == ['car', 'person']


def test_a_bicycle_is_not_cut_out_of_a_fence():
    view = view_of(standing((10, 0, (0.5, 1.7, 1.1))), ['bicycle'])
    fence = standing((9.8, 0, (0.1, 3.2, 1.1)))
    assert with_points(view, fence).named().names == ['unknown']


def test_a_bicycle_is_not_split_for_a_person_who_fits_its_cluster_less_well():
    seen = standing((10, 0, (0.5, 1.7, 1.1)), (10, 0.65, (0.4, 0.4, 1.15)))
    view = view_of(seen, ['bicycle', 'person'], [1, 0.9])
    assert with_points(view, seen).named().names == ['bicycle']


def test_a_cluster_at_a_hopeless_range_is_not_even_fitted():
    boxes = standing((17, 0, CAR), (60, 0, (4, 4, 4)))
    detections = detections_of([CAR_AHEAD], size_table(()))
    for by_height, count in ((False, 2), (True, 1)):
        assert (
            len(Clusters(Objects.unnamed(boxes), None, None, detections, by_height).gated) == count
        )


def test_of_two_clusters_in_a_frustum_the_one_of_the_usual_height_wins():
    near, far = standing((15.15, 0, END)), standing((22, 0, (0.3, 2.5, 2.2)))
    far = raised(far, -0.78)  # so that it fills the frustum better than the car does
    narrow = standing((15.15, 0, (0.3, 1.4, 1.5)))
    objects = with_points(view_of(near, ['car']), narrow, far).named()
    assert objects.names == ['car', 'unknown']


@pytest.mark.parametrize(('height_m', 'name'), [(2.05, 'person'), (2.5, 'unknown')])
def test_the_fit_falls_fast_beyond_the_heights_of_a_class(height_m, name):
    boxes = standing((15, 0, (0.4, 0.6, height_m)))
    assert named(boxes, view_of(boxes, ['person']), min_fit=0.55).names == [name]


def test_a_pickup_is_a_truck():
    boxes = standing((17, 0, (5, 1.9, 1.5)))
    assert named(boxes, view_of(boxes, ['truck'])).names == ['truck']


def test_a_box_that_reaches_far_under_the_ground_shows_something_nearer():
    seen = standing((15.15, 0, END))
    assert named(seen, view_of(raised(seen, -0.8), ['car']), min_fit=0.2).names == ['unknown']


def test_a_person_cut_by_the_top_and_bottom_of_the_image():
    boxes = raised(standing((1.1, 0, (0.2, 0.5, 1.7))), 0.7)
    view = view_of(boxes, ['person'], camera=Camera(1240, 400, K))
    assert with_points(view, boxes).named().names == ['person']


@pytest.mark.parametrize(('name', 'size'), [('car', CAR), ('person', PERSON)])
def test_a_camera_that_looks_down_on_roofs_from_a_mast(name, size):
    down = rigid([[1, 0, 0], [0, 0.6, -0.8], [0, 0.8, 0.6]])
    pose = down @ FORWARD @ rigid(translation=(0, 0, -8))
    boxes = standing((7, 0, size))
    assert named(boxes, view_of(boxes, [name], pose=pose)).names == [name]


def test_a_loose_box_keeps_the_points_just_outside_it():
    seen = standing((15.15, 0, END))
    view = view_of(standing((15.15, 0, (0.3, 1.55, 1.4))), ['car'])
    assert named(seen, view).names == ['car']


def test_the_gap_that_ground_removal_leaves_counts_as_covered():
    body = raised(standing((15.15, 0, (0.3, 1.7, 1.2))), 0.3)
    assert named(body, view_of(standing((15.15, 0, END)), ['car']), min_fit=0.92).names == ['car']


def test_two_points_are_weaker_evidence_than_many():
    seen = standing((15.15, 0, END))
    frame = with_points(view_of(seen, ['car']), seen)
    assert frame.named(min_fit=0.75).names == ['car']
    frame.points, frame.labels = np.array([(15, -0.8, -1.6), (15, 0.8, -0.25)]), np.zeros(2, int)
    assert frame.named(min_fit=0.75).names == ['unknown']


def test_the_far_parts_of_a_wall_do_not_count_against_what_is_cut_from_it():
    person = standing((10, 0, PERSON))
    cluster = standing((10, 0, PERSON), *((10, y, (0.3, 3, 1.7)) for y in (-3.5, 3.5, 6.5)))
    assert sorted(with_points(view_of(person, ['person']), cluster).named().names) == [
        'person',
        'unknown',
    ]


def test_a_cluster_too_large_for_its_class_is_not_taken_whole():
    person = standing((10, 0, PERSON))
    cluster = standing((10, 0, PERSON), (13, 0, (5, 0.2, 1.2)))
    objects = with_points(view_of(person, ['person']), cluster).named()
    assert objects.names == ['unknown', 'person']


def test_a_long_lorry_is_taken_whole():
    lorry = standing((25, 0, (16, 2.4, 3)))
    objects = with_points(view_of(lorry, ['truck']), lorry).named()
    assert (objects.names, objects.boxes.size[0, 0].round()) == (['truck'], 16)


def test_a_whole_cluster_beats_a_part_of_a_hedge_that_fits_as_well():
    view = view_of(standing((10, 0, (0.3, 0.6, 1.7))), ['person'])
    hedge = standing((10.6, 0, (0.3, 0.62, 1.75)), (10.6, 5, (0.3, 3, 1.7)))
    person = standing((10, 0, (0.3, 0.46, 1.7)))
    assert with_points(view, hedge, person).named().names == ['unknown', 'person']


def test_a_fragment_beside_the_box_is_absorbed_only_inside_the_frustum():
    for x, y, count in ((19.25, 0, 1), (18, 1.15, 2)):
        seen = standing((15.15, 0, END), (x, y, (0.2, 0.2, 1.3)))
        assert len(named(seen, CAR_AHEAD)) == count


def test_a_frustum_holds_all_that_a_bent_edge_sees():
    lens = replace(CAMERA, distortion=np.array([0.3, 0, 0, 0, 0]))
    view = view_of(standing(), [], camera=lens, rectified=False)
    view = replace(
        view, detections=Detections2D(np.array([[50.0, 20, 900, 480]]), ['a'], np.ones(1))
    )
    _, rays = lens.rays(np.array([(52.0, 250), (898, 250), (475, 22), (475, 478)]))
    points = (10 * rays @ FORWARD[:3, :3]).astype(np.float32)
    assert frustums_of(view)[0].contains(points, 0).all()
