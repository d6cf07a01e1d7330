"""Simulated scenes that come out right only with the rules that name them."""

import pytest
from staged_scenes import Staged

from lidar_fusion_nodes.simulation import Motion, box, car, cyclist, pedestrian, truck

SMALL, USUAL, VAN = (3.5, 1.7, 1.5), (4.0, 1.7, 1.5), (5.0, 1.9, 2.1)
# The rules, a scene, and the error in metres that only they keep it under.
CASES = {
    'a person is split off first, and explains the points outside the car': (
        Staged([car(Motion(7.9, -4.0)), pedestrian(Motion(7.6, -2.6))], noise_px=3),
        0.3,
    ),
    'a person beside a car is split off it': (
        Staged([car(Motion(23.2, -4.6)), pedestrian(Motion(22.7, -3.1))]),
        0.3,
    ),
    'a rider and a bicycle are joined': (Staged([cyclist(Motion(16.1, 0.0, 0.6))]), 0.3),
    'nearer points of a cluster count against a window': (
        Staged([car(Motion(8.5, -1.7))], [box((8.5, -3.0, 0.7), (16, 0.6, 1.4))]),
        0.8,
    ),
    'a first box is cropped to the class, and picks the points': (
        Staged([car(Motion(9.7, -2.9))], [box((9.7, -4.3, 0.8), (6, 0.6, 1.6))]),
        0.55,
    ),
    'a window stops short before a wall': (
        Staged([pedestrian(Motion(10.9, -1.0))], [box((11.4, -1.0, 1.5), (0.3, 6, 3))], beams=32),
        0.3,
    ),
    'coverage allows for the gap between beams, and boxes grow away from the sensor': (
        Staged([car(Motion(18.8, -3.5)), car(Motion(24.3, -3.5))], beams=16),
        0.6,
    ),
    'points beyond the border of the image do not count against a match': (
        Staged([truck(Motion(3.3, -2.7))], beams=32),
        0.45,
    ),
    'a van called a truck gets the size of a van': (
        Staged([car(Motion(39.1, -3.9, 1.6), VAN)], called='truck'),
        0.5,
    ),
    'a face that was seen stays put': (
        Staged([car(Motion(20.2, -8.1, -1.1), VAN)], beams=16, called='truck'),
        0.3,
    ),
    'a face runs through the middle of its points': (
        Staged(
            [car(Motion(9.5, 1.0), SMALL)],
            [box((5.8, -0.4, 1), (0.3, 1.3, 2))],
            beams=16,
            noise_px=3,
        ),
        0.75,
    ),
    'a short contour counts as few points': (Staged([cyclist(Motion(10.2, 1.0))], beams=32), 0.13),
    'the edges of the 2D box place a hidden car and set its length': (
        Staged([car(Motion(16.5, -6.6, 1.6), SMALL)], [box((12.8, -6.2, 1), (0.3, 1.1, 2))]),
        0.3,
    ),
    'far edges are loose, bodies are rounded, and points should fit in the class': (
        Staged([car(Motion(30.1, 6.0, 1.4), USUAL)], beams=32, noise_px=3),
        1.0,
    ),
}


@pytest.mark.parametrize('rules', CASES)
def test_a_scene_that_needs(rules):
    scene, tolerance_m = CASES[rules]
    assert scene.error_m(scene.frame()) < tolerance_m
