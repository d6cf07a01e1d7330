from dataclasses import replace

import numpy as np
import pytest
from drawn_results import DRIVE, empty_result, pixels_of, true_result
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.drawing.birds_eye import Plan, draw_birds_eye
from lidar_fusion_nodes.drawing.overlay import box_edges, draw_overlay, fitted
from lidar_fusion_nodes.drawing.picture import draw_result
from lidar_fusion_nodes.drawing.trails import TRAIL_SCANS, Trails
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.view import CameraSettings, View

K = np.array([[300.0, 0, 320], [0, 300, 240], [0, 0, 1]])
LENS = Camera(640, 480, K, np.array([-0.2, 0.03, 0, 0, 0]), projection=np.c_[K, (-150, 0, 0)])
VIEW = View('camera', LENS, invert(sim.looking(0, (0, 0, 0))), Detections2D.empty())
RAW = replace(VIEW, settings=CameraSettings(rectified=False))
NO_POINTS, NO_OBJECTS = np.zeros((0, 3)), Objects.unnamed(Boxes.empty())
BLACK = np.zeros((480, 640, 3), np.uint8)


def car_at(center, size=(4, 2, 1.5), name='car'):
    boxes = Boxes(np.array([center], float), np.array([size], float), np.zeros(1))
    return Objects(boxes, [name], np.ones(1), np.zeros(1, int))


@pytest.mark.parametrize(('view', 'column'), [(VIEW, 455), (RAW, 463)])
def test_a_point_lands_by_the_rectified_or_the_raw_model(view, column):
    points = np.array([(10, -5, 0), (-10, 5, 0), (np.nan,) * 3, (np.inf, 0, 0), (0, 0, 0)])
    picture = draw_overlay(BLACK, view, points, NO_OBJECTS)
    assert np.argwhere(picture.any(axis=2)).tolist() == [[240, column]]
    assert not BLACK.any()


def test_a_near_point_is_red_and_covers_a_far_blue_one():
    def colour(*ranges):
        return draw_overlay(BLACK, RAW, np.outer(ranges, (1, 0, 0)), NO_OBJECTS)[240, 320].tolist()

    assert np.argmax(colour(1)) == 2 and np.argmax(colour(70)) == 0
    assert colour(1, 70) == colour(70, 1) == colour(1)


@pytest.mark.parametrize('image_scale', [1, 2])
def test_rectangles_follow_detector_size_and_a_scaled_image(image_scale):
    found = Detections2D(np.array([[50.0, 50, 70, 100], [np.nan] * 4]), ['2', 'car'], np.ones(2))
    view = replace(VIEW, detections=found, settings=CameraSettings(detector_size=(320, 160)))
    picture = draw_overlay(BLACK[::image_scale, ::image_scale], view, NO_POINTS, NO_OBJECTS)
    drawn = np.argwhere(picture.min(axis=2) > 100)[:, ::-1] * image_scale
    np.testing.assert_allclose([drawn.min(0), drawn.max(0)], [(100, 150), (140, 300)], atol=2)


def test_numeric_classes_are_captioned_by_name():
    def drawn(name):
        found = Detections2D(np.array([[50.0, 50, 300, 200]]), [name], np.ones(1))
        fusion = FusionSettings(class_names=('cone', 'pallet'))
        return draw_overlay(BLACK, replace(VIEW, detections=found), NO_POINTS, NO_OBJECTS, fusion)

    assert np.array_equal(drawn('1'), drawn('pallet')) and not np.array_equal(
        drawn('1'), drawn('0')
    )


@pytest.mark.parametrize('view', [VIEW, RAW])
def test_a_box_is_cut_at_the_camera_plane(view):
    alongside = draw_overlay(BLACK, view, NO_POINTS, car_at((1, -3, 0), (12, 2, 1.5)))
    columns = pixels_of(alongside, class_colour('car'))[:, 0]
    assert columns.min() > 370 and columns.max() == 639  # nothing is mirrored to the left
    assert not draw_overlay(BLACK, view, NO_POINTS, car_at((-8, 0, 0))).any()


def test_the_uncovered_dots_alone_give_the_same_picture():
    random = np.random.default_rng(0)
    pixels, colours = random.uniform(-5, 25, (3000, 2)), random.integers(1, 256, (3000, 3))
    whole, sparse = np.zeros((2, 15, 20, 3), np.uint8)
    pen.dots(whole, pixels, colours, 2)
    top = pen.uncovered(sparse, pixels, 2)
    pen.dots(sparse, pixels[top], colours[top], 2)
    assert len(top) <= 14 * 19 and whole.any(axis=2).mean() > 0.9
    np.testing.assert_array_equal(sparse, whole)


def test_dots_reach_a_part_of_a_larger_image():
    image = np.zeros((4, 6, 3), np.uint8)
    pen.dots(image[:, 3:], np.array([[1.0, 2]]), (1, 2, 3))
    assert image[2, 4].tolist() == [3, 2, 1] and image.sum() == 6


@pytest.mark.parametrize('width', [1921, 4096])
def test_a_shrunk_image_does_not_alias(width):
    stripes = np.zeros((301, width, 3), np.uint8)
    stripes[:, ::2] = 200
    small = fitted(stripes, 320)
    assert small.shape == (round(301 * 320 / width), 320, 3) and np.ptp(small) <= 2


@pytest.mark.parametrize('view', [VIEW, RAW])
def test_leaving_out_the_boxes_out_of_view_changes_no_picture(view, monkeypatch):
    random = np.random.default_rng(0)
    centers, sizes = random.normal(0, 12, (80, 3)), random.uniform(0.5, 8, (80, 3))
    boxes = Boxes(centers, sizes, random.uniform(0, 3, 80))
    objects = Objects(boxes, ['car', 'unknown', 'bus', 'person'] * 20, np.ones(80), np.arange(80))
    picture = draw_overlay(BLACK, view, NO_POINTS, objects)
    monkeypatch.setattr('lidar_fusion_nodes.drawing.overlay._may_show', lambda *_: np.ones(80))
    assert picture.any() and np.array_equal(picture, draw_overlay(BLACK, view, NO_POINTS, objects))


def test_a_raw_lens_bends_edges():
    near_bottom = box_edges(car_at((4, 0, 0), (1, 6, 4)).boxes, RAW)[0, 1]
    corners = LENS.project(np.array([(-3, 2, 3.5), (3, 2, 3.5)]))
    np.testing.assert_allclose(near_bottom[[0, -1]], corners, atol=1e-6)
    assert near_bottom[:, 1].max() == pytest.approx(
        LENS.project(np.array([(0, 2, 3.5)]))[0, 1], abs=0.2
    )
    assert np.ptp(near_bottom[:, 1]) > 10


@pytest.mark.parametrize('angles', [(0.3, -0.25, 0), (np.pi, 0, 0), (0, np.pi / 2, 0)])
def test_a_tilted_sensors_boxes_draw_as_a_level_ones(angles):
    mounting = rigid(Rotation.from_euler('xyz', angles).as_matrix(), (0, 0, 1.73))
    level = true_result()
    tilted = true_result(replace(DRIVE, lidar=replace(DRIVE.lidar, base_from_lidar=mounting)))
    edges = [box_edges(r.objects.boxes, r.scan.views[0]) for r in (level, tilted)]
    np.testing.assert_allclose(*edges, atol=1e-6)
    boxes = tilted.objects.boxes
    footprint = Plan(span_m=96).pixels(boxes.corners()[0], boxes.up)
    np.testing.assert_allclose(footprint[:4], footprint[4:], atol=1e-6)
    assert np.linalg.norm(footprint[0] - footprint[1]) == pytest.approx(42)
    drawn = pixels_of(draw_birds_eye(tilted, plan=Plan(span_m=96)), class_colour('car'))
    assert np.linalg.norm(drawn[:, None] - footprint, axis=2).min(axis=0).max() < 2


def test_from_above_forward_is_right_and_left_is_up():
    picture = draw_birds_eye(true_result(), plan=Plan(span_m=96))
    person = pixels_of(picture, class_colour('person'))
    assert np.abs(person - (480 + 90, 270 + 40)).max(axis=1).min() <= 3
    in_a_second = np.array([12 + 6 * np.cos(0.3), -3 - 6 * np.sin(0.3)]) * 10 + (480, 270)
    assert np.abs(pixels_of(picture, class_colour('car')) - in_a_second).max(axis=1).min() <= 2


def test_the_plan_turns_to_a_single_camera():
    result = true_result(
        replace(DRIVE, camera=sim.MountedCamera(sim.pinhole(32, 16), sim.looking(1.6)))
    )
    plan = Plan.around(result)
    x, y = plan.pixels(np.array([0, 10, 0]), (0, 0, 1)) - plan.origin
    assert x > 50 and y == pytest.approx(0, abs=1e-6)


def test_trails_stay_put_in_the_world_and_are_forgotten():
    trails = Trails()
    for index in (0, 10, 20):
        result = true_result(index=index)
        trails.add(result)
    np.testing.assert_allclose(trails.of(2)[:, :2], [(1, -4)] * 3, atol=1e-6)
    assert np.linalg.norm(np.diff(trails.of(1), axis=0), axis=1) == pytest.approx([6, 6])
    assert not np.array_equal(draw_birds_eye(result, trails), draw_birds_eye(result))
    for _ in range(TRAIL_SCANS):
        trails.add(replace(result, objects=NO_OBJECTS))
    assert not len(trails.of(1))


def test_only_tracks_have_a_number_and_only_movers_a_speed():
    objects = true_result().objects
    assert [pen.caption_of(objects, k) for k in (0, 1)] == ['car #1, 6.0 m/s', 'person #2']
    assert pen.caption_of(replace(objects, velocity=None), 0) == 'car'


@pytest.mark.parametrize('name', ['Fußgänger 行人', '\udcff\0\n', 'x' * 10_000])
def test_any_class_name_can_be_drawn(name):
    picture = draw_overlay(BLACK, VIEW, NO_POINTS, car_at((10, 0, 0), name=name))
    assert len(pixels_of(picture, class_colour(name))) > 500


@pytest.mark.parametrize(('cameras', 'above'), [(0, 0), (1, 360), (3, 360), (6, 240)])
def test_overlays_are_tiled_above_the_birds_eye_view(cameras, above):
    result = true_result()
    views = [replace(result.scan.views[0], name=f'camera{k}') for k in range(cameras)]
    result = replace(result, scan=replace(result.scan, views=views))
    picture = draw_result(result)
    np.testing.assert_array_equal(picture[above:], draw_birds_eye(result))
    assert bool(len(pixels_of(picture[:above], class_colour('person')))) == bool(cameras)


def test_a_camera_of_unknown_size_and_an_empty_scan():
    view = replace(VIEW, camera=Camera(0, 0, K))
    assert draw_overlay(None, view, NO_POINTS, NO_OBJECTS).shape == (480, 640, 3)
    assert draw_result(empty_result()).shape == (540, 960, 3)


def test_only_chosen_points_before_the_camera_and_on_the_image_are_visible():
    points = [
        (1, 2, 1),
        (1, 2, 1),
        (-1, -2, -1),
        (9, 1, 1),
        (1, 9, 1),
        (np.nan, 1, 1),
        (1e300,) * 3,
    ]
    chosen = np.arange(len(points)) != 0
    rows, pixels = pen.visible(np.array(points), np.eye(3, 4), (4, 4), chosen)
    assert rows.tolist() == [1] and pixels.tolist() == [[1, 2]]


def test_the_pen_refuses_arrays_that_do_not_fit():
    image = np.zeros((4, 4, 3), np.uint8)
    for draw in (
        lambda: pen.visible(np.zeros((3, 2)), np.eye(3, 4), (4, 4)),
        lambda: pen.visible(np.zeros((3, 3)), np.eye(3), (4, 4)),
        lambda: pen.visible(np.zeros((3, 3)), np.eye(3, 4), (4, 4), np.ones(2, bool)),
        lambda: pen.dots(image[..., :2], np.ones((3, 2)), (1, 2, 3)),
        lambda: pen.dots(image, np.ones((3, 1)), (1, 2, 3)),
        lambda: pen.uncovered(image, np.ones((3, 1))),
        lambda: pen.lines(image, np.ones((3, 1)), (1, 2, 3)),
    ):
        with pytest.raises(ValueError, match='needs'):
            draw()
