from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.simulation.solids import BOX, CYLINDER, ELLIPSOID, Solids, solid
from lidar_fusion_nodes.simulation.tracing import GROUND, MISS, trace

NOTHING = Solids.join([])


def unit_rays(count, seed=0):
    rays = np.random.default_rng(seed).normal(size=(count, 3))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def gauge(shape, local):
    """1 on the surface of the unit shape, less inside."""
    if shape == BOX:
        return np.abs(local).max(axis=-1)
    if shape == CYLINDER:
        return np.maximum(np.hypot(local[..., 0], local[..., 1]), np.abs(local[..., 2]))
    return np.linalg.norm(local, axis=-1)


@pytest.mark.parametrize('shape', [BOX, CYLINDER, ELLIPSOID])
def test_rays_stop_where_a_march_first_enters_a_turned_solid(shape):
    center, size = np.array([3.0, 1, 0.5]), np.array([3.0, 2, 4])
    rotation = Rotation.from_euler('xyz', [0.4, -0.7, 1.1]).as_matrix()
    rays = unit_rays(1500)
    hits = trace(None, solid(shape, center, size, rotation), np.zeros(3), rays, 50)

    def level(points):
        return gauge(shape, (points - center) @ rotation / (size / 2))

    steps = np.arange(0, 7, 0.01)
    inside = level(rays[:, None] * steps[:, None]) < 1
    marched, hit = inside.any(axis=1), hits.target == 0
    assert marched.sum() > 50 and hit[marched].all() and (hit & ~marched).sum() <= 2
    np.testing.assert_allclose(
        hits.distance[marched], steps[inside.argmax(1)][marched], atol=0.0101
    )
    points = rays[hit] * hits.distance[hit, None]
    np.testing.assert_allclose(level(points), 1, atol=1e-9)
    slope = np.stack([level(points + 1e-7 * axis) - level(points) for axis in np.eye(3)], axis=1)
    np.testing.assert_allclose(
        hits.normal[hit], slope / np.linalg.norm(slope, axis=1, keepdims=True), atol=1e-4
    )


def test_a_box_around_the_sensor_is_a_room():
    rays = unit_rays(500)
    hits = trace(None, sim.box((0, 0, 0), (4, 6, 2)), np.zeros(3), rays, 50)
    np.testing.assert_allclose(gauge(BOX, rays * hits.distance[:, None] / (2, 3, 1)), 1)
    assert (np.sum(hits.normal * rays, axis=1) < 0).all()


def test_rays_stop_at_the_first_ground_they_meet():
    ground = sim.Ground.street(-3, 4, 0.15, along=[(-20, 2), (-5, 0), (5, 0), (12, 2), (20, -1)])
    origin, rays = np.array([0, 0, 1.5]), unit_rays(2000)
    hits = trace(ground, NOTHING, origin, rays, 40)
    hit = hits.target == GROUND
    assert 900 < hit.sum() < 1200 and (hits.target[~hit] == MISS).all()
    points = origin + rays[hit] * hits.distance[hit, None]
    np.testing.assert_allclose(points[:, 2], ground.height(points[:, 0], points[:, 1]), atol=1e-6)
    travelled = np.minimum(hits.distance, 40)[:, None] * np.linspace(0, 0.999, 300)
    before = origin + rays[:, None] * travelled[..., None]
    assert (before[..., 2] > ground.height(before[..., 0], before[..., 1])).all()


@pytest.mark.parametrize('spread_m', [0, 0.5])
def test_culling_loses_no_hit(spread_m):
    moment = sim.road_scene(20).at(0, np.zeros(3), 40)
    azimuth, elevation = np.mgrid[-np.pi : np.pi : 60j, -1.5:1.5:48j].reshape(2, -1)
    rays = Rotation.from_euler('ZY', np.c_[azimuth, elevation]).apply([1, 0, 0])
    origins = (0, 0, 1.7) + spread_m * unit_rays(len(rays))
    together = trace(None, moment.solids, origins, rays, 60, bundle=48)
    one_by_one = [
        trace(None, moment.solids.take([k]), origins, rays, 60, bundle=1).distance
        for k in range(len(moment.solids))
    ]
    assert np.isfinite(together.distance).sum() > 300
    np.testing.assert_array_equal(together.distance, np.min(one_by_one, axis=0))


def test_a_profile_must_rise():
    with pytest.raises(ValueError, match='must rise'):
        sim.Ground(along=[(5, 0), (5, 1)]).height(0, 0)


@pytest.mark.parametrize(('origins', 'directions'), [(3, (5, 2)), (3, 3), ((4, 3), (5, 3))])
def test_rays_of_the_wrong_shape_are_refused(origins, directions):
    with pytest.raises(InputError, match=r'must be \(N, 3\)'):
        trace(None, NOTHING, np.zeros(origins), np.ones(directions), 50)


@pytest.mark.parametrize('center', [np.zeros((1, 2)), np.zeros((0, 3))])
def test_solids_whose_columns_disagree_are_refused(center):
    solids = replace(sim.box((0, 0, 0), (1, 1, 1)), center=center)
    with pytest.raises(ValueError, match='each solid needs'):
        trace(None, solids, np.zeros(3), unit_rays(5), 50)


@pytest.mark.parametrize('bad', [np.nan, np.inf])
@pytest.mark.parametrize('place', [0, 5])
def test_a_ray_that_is_not_finite_misses_alone(bad, place):
    rays = np.tile([1.0, 0, 0], (40, 1))
    rays[place] = bad
    hits = trace(None, sim.box((5, 0, 0), (2, 2, 2)), np.zeros(3), rays, 50)
    assert hits.target[place] == MISS and (np.delete(hits.distance, place) == 4).all()


def test_no_rays_give_no_hits():
    assert trace(sim.Ground(), NOTHING, np.zeros(3), unit_rays(0), 50).normal.shape == (0, 3)
