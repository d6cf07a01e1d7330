"""Each test fails if the rule of completion that it names is switched off."""

import numpy as np
import pytest
from fusion_scenes import CAR, GROUND_Z, standing, view_of

from lidar_fusion_nodes.fusion.cameras.frustums import frustums_of
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.shape.completion import complete_box
from lidar_fusion_nodes.fusion.shape.street import HeadingPrior, Street
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.tally import Tally

NO_STREET = HeadingPrior(0.0, 0.0)


def row(start, end, height_m, count=40):
    """Points along a line in the ground plan."""
    return np.linspace((*start, GROUND_Z + height_m), (*end, GROUND_Z + height_m), count)


def completed(seen, *rows, street=NO_STREET):
    """From some points of a car, and a 2D box around what the camera has `seen`."""
    view = prepare_view(view_of(standing(seen), ['car']), Z_UP, FusionSettings(), Tally())
    points = np.vstack(rows).astype(np.float32)
    return complete_box(points, GROUND_Z, 'car', size_table(()), frustums_of(view)[0], street)


def degrees_off(box, yaw=0.0):
    return np.degrees(abs(np.arcsin(np.sin(box.yaw - yaw))))


AHEAD = (17, 0, CAR)
REAR = row((15, -0.85), (15, 0.85), 0.6)


def test_a_kerb_under_the_sill_does_not_turn_the_box():
    assert degrees_off(completed(AHEAD, REAR, row((14.5, -0.85), (14.95, 0.85), 0.1))) < 2


def test_a_load_above_the_beltline_does_not_turn_the_box():
    assert degrees_off(completed(AHEAD, REAR, row((14.5, -0.85), (14.95, 0.85), 1.3))) < 2


def test_with_few_points_on_the_body_the_others_give_the_heading():
    box = completed(
        AHEAD, row((15, -0.85), (15, 0.85), 1.2), row((15.1, -0.6), (15.5, 0.6), 0.6, 5)
    )
    assert degrees_off(box) < 2


def test_the_roof_tells_which_way_the_length_runs():
    broadside = (15.85, 0, CAR, np.pi / 2)  # the 2D box is far too wide
    assert degrees_off(completed(broadside, REAR, row((15.5, 0), (18.9, 0), 1.45))) < 45


def test_a_car_goes_on_past_the_border_of_the_image():
    side, end = row((5.15, -3), (5.15, -5.2), 0.6), row((5.15, -3), (6.85, -3), 0.6)
    assert degrees_off(completed((6, -5, CAR, np.pi / 2), side, end), np.pi / 2) < 2


@pytest.mark.parametrize('street_yaw', [-0.12, 0.12])
def test_the_street_decides_when_the_points_say_little(street_yaw):
    wall = standing((17, 5, (20, 0.3, 2), street_yaw), (17, -3, (1, 0.5, 1), 0.6))
    street = Street(wall).heading_at(15, 0)
    assert street.yaw == pytest.approx(street_yaw)
    box = completed(AHEAD, row((15, -0.7), (15, 0.7), 0.6, 2), street=street)
    assert degrees_off(box, street_yaw) < 3


def test_an_askew_hedge_does_not_turn_the_street():
    walls = standing((17, 5, (20, 0.3, 2)), (17, -5, (5, 0.5, 1), 0.4))
    assert abs(Street(walls).heading_at(15, 0).yaw) < 0.02


def test_the_box_stays_within_the_silhouette_of_the_points():
    loose_on_the_left = (17, 0.25, (4, 2.2, 1.5))
    box = completed(loose_on_the_left, row((15, -0.85), (15, 0), 0.6))
    assert abs(box.y) < 0.2


def test_the_heading_is_finer_than_the_coarse_grid():
    yaw = np.radians(2)
    along, across = np.array([np.cos(yaw), np.sin(yaw)]), np.array([-np.sin(yaw), np.cos(yaw)])
    corner = np.array([10, 3.15])
    faces = row(corner, corner + 4 * along, 0.6), row(corner, corner + 1.7 * across, 0.6)
    assert degrees_off(completed((12, 4.07, CAR), *faces), yaw) < 0.6
