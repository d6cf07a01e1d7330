from dataclasses import replace

import numpy as np
import pytest

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.geometry.transforms import about_z, rotation_of
from lidar_fusion_nodes.simulation.solids import BOX, CYLINDER, ELLIPSOID, ROUNDED, solid
from lidar_fusion_nodes.simulation.tracing import MISS, trace

EYE = np.zeros(3)
FLAWLESS = sim.Receiver(
    dropout=0, weak_noise_m=0, beam_bias_m=0, beam_gain=0, beam_aim_deg=0, edge_share=0, speckle=0
)


def rays(spread, count=20_000):
    directions = np.random.default_rng(0).uniform(-spread, spread, (count, 3))
    directions[:, 0] = 1
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def wall(thickness_m=1.0, x=10.0, width_m=6.0, **material):
    box = sim.box((x + thickness_m / 2, 0, 1.73), (thickness_m, width_m, 6))
    return box.made_of(sim.Material(**material))


def scan(*solids, **flaws):
    lidar = sim.Lidar(16, (-3, 3), 3600, noise_m=0, receiver=replace(FLAWLESS, **flaws))
    return sim.Drive(sim.Scene(None, solids), lidar=lidar).sweep()


def test_a_rounded_box_is_hit_where_a_fine_march_meets_it():
    center, size, directions = np.array([5, 0.2, 0]), np.array([2, 3, 1]), rays(0.4, 500)
    hits = trace(None, solid(ROUNDED, center, size, 0.6), EYE, directions, 20)
    steps = np.arange(2, 8, 0.002)
    unit = (steps[:, None, None] * directions - center) @ about_z(0.6) / (size / 2)
    inside = (unit**4).sum(axis=2) <= 1
    met, first = inside.any(axis=0), inside.argmax(axis=0)
    assert 50 < met.sum() < 450 and np.array_equal(hits.target != MISS, met)
    np.testing.assert_allclose(hits.distance[met], steps[first[met]], atol=0.003)
    gradient = (unit[first, np.arange(500)] ** 3 / size) @ about_z(0.6).T
    gradient /= np.linalg.norm(gradient, axis=1, keepdims=True)
    np.testing.assert_allclose(hits.normal[met], gradient[met], atol=0.02)


@pytest.mark.parametrize('shape', [BOX, CYLINDER, ELLIPSOID, ROUNDED])
def test_bounds_touch_the_solid(shape):
    thing = solid(shape, (0.1, 0.2, 0), (1, 2, 3), rotation_of((0.1, 0.3, 0.5, 0.806)))
    directions = np.random.default_rng(0).normal(size=(100_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = directions * trace(None, thing, EYE, directions, 9).distance[:, None]
    np.testing.assert_allclose(thing.bounds(), [points.min(axis=0), points.max(axis=0)], atol=0.04)


def test_foliage_follows_the_beer_lambert_law():
    distance = trace(None, wall(free_path_m=0.5), EYE, rays(0.02), 50).distance
    for depth_m in (0.25, 0.5, 0.99):
        assert np.mean(distance > 10 + depth_m) == pytest.approx(np.exp(-2 * depth_m), abs=0.015)
    assert distance.min() >= 10 and distance[np.isfinite(distance)].max() < 11.01


def test_two_meshes_stop_rays_independently_and_in_any_order():
    first = wall(0.02, opacity=0.3)
    meshes, directions = first.join([first, wall(0.02, 12, opacity=0.5)]), rays(0.1)
    target = trace(None, meshes, EYE, directions, 50).target
    shares = [np.mean(target == number) for number in (0, 1, MISS)]
    assert shares == pytest.approx([0.3, 0.35, 0.35], abs=0.015)
    assert np.array_equal(trace(None, meshes, EYE, directions[::-1], 50).target[::-1], target)


def test_half_the_echoes_of_a_dark_target_are_lost_at_the_rated_range():
    counts = [len(scan(wall(x=40, reflectance=0.1), rated_range_m=m).points) for m in (400, 40, 10)]
    assert counts[1] / counts[0] == pytest.approx(0.5, abs=0.06) and counts[2] == 0


def test_black_paint_answers_only_head_on():
    def widest_deg(**material):
        x, y, _ = scan(wall(width_m=40, reflectance=0.02, **material)).points.T
        return np.degrees(np.percentile(np.abs(np.arctan2(y, x)), 95))

    assert widest_deg(gloss=0.97) < 30 < 50 < widest_deg()


def test_intensity_follows_reflectance_and_the_receivers_curve():
    def level(reflectance, x=10.0, **flaws):
        return np.median(
            scan(wall(x=x, width_m=1, reflectance=reflectance), **flaws).cloud['intensity']
        )

    assert level(0.25, gamma=1) == 25 and level(0.25, gamma=0.5) == 50
    assert level(0.25, gamma=1, floor=30) == 0 and level(8) == 255
    assert level(0.8, 20, gamma=1, fading=2) == 20


def test_relief_and_the_beams_own_errors_scatter_the_range():
    assert scan(wall()).points[:, 0].std() < 1e-4
    assert scan(wall(relief_m=0.03)).points[:, 0].std() == pytest.approx(0.03, rel=0.1)
    by_beam = scan(wall(), beam_bias_m=0.02).points[:, 0].reshape(-1, 16)
    assert by_beam.std(axis=0).max() < 0.002 < 0.01 < by_beam.mean(axis=0).std()


def test_a_wide_beam_fattens_a_pole_and_trails_points_behind_it():
    things = sim.cylinder((9.3, 0, 0), 0.05, 4), wall()
    thin, fat = (scan(*things, edge_share=share) for share in (0, 1))
    thin_x, fat_x = (s.points[s.classes == sim.labels.POLE, 0] for s in (thin, fat))
    assert len(fat_x) > 1.08 * len(thin_x)
    assert thin_x.max() < 9.31 and 9.6 < fat_x.max() < 10


def test_crowding_keeps_the_field_of_view_and_favours_the_horizon():
    def elevations(crowding):
        lidar = sim.Lidar(32, (-25, 15), 1, noise_m=0, crowding=crowding)
        x, y, z = sim.Drive(sim.room(10, 10), lidar=lidar).sweep().points.T
        return np.degrees(np.arctan2(z, np.hypot(x, y)))

    even, crowded = elevations(1), elevations(2)
    np.testing.assert_allclose(crowded[[0, -1]], (-25, 15), atol=1e-3)
    assert np.sum(np.abs(crowded) < 3) > 2 * np.sum(np.abs(even) < 3)
