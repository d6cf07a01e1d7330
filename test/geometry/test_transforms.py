import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry import transforms
from lidar_fusion_nodes.geometry.boxes import EDGES, Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP, rigid

vectors = st.tuples(*[st.floats(-4, 4)] * 3).map(np.array)
half_turns = st.sampled_from(list(np.pi * np.vstack([np.eye(3), [0.6, 0, -0.8]])))
rotations = (vectors | half_turns).map(Rotation.from_rotvec)
ups = rotations.map(lambda rotation: tuple(rotation.apply(Z_UP)))


@given(rotations, st.sampled_from([1, -1, 0.01, 50]))
def test_quaternions_agree_with_scipy(rotation, scale):
    matrix = rotation.as_matrix()
    assert_allclose(transforms.rotation_of(scale * rotation.as_quat()), matrix, atol=1e-12)
    quaternion = transforms.quaternion_of(rigid(matrix, (1, 2, 3)))
    assert quaternion[3] >= 0
    assert abs(quaternion @ rotation.as_quat()) == pytest.approx(1, abs=1e-12)


def test_quaternions_agree_with_tf_transformations():
    tf = pytest.importorskip('tf_transformations', reason='it has no wheel: needs a full ROS 2')
    for quaternion in Rotation.random(50, 0).as_quat():
        matrix = tf.quaternion_matrix(quaternion)
        assert_allclose(rigid(transforms.rotation_of(quaternion)), matrix, atol=1e-12)
        agreement = transforms.quaternion_of(matrix) @ tf.quaternion_from_matrix(matrix)
        assert abs(agreement) == pytest.approx(1)


@pytest.mark.parametrize('w', [0, np.nan, np.inf])
def test_a_quaternion_with_no_direction_is_refused(w):
    with pytest.raises(InputError, match='no rotation'):
        transforms.rotation_of((0, 0, 0, w))


@given(rotations, vectors, vectors)
def test_apply_and_invert(rotation, translation, point):
    transform = rigid(rotation.as_matrix(), translation)
    assert_allclose(
        transforms.apply(transform, point), rotation.apply(point) + translation, atol=1e-12
    )
    assert_allclose(transforms.invert(transform), np.linalg.inv(transform), atol=1e-12)


@given(rotations, vectors, st.floats(-1, 2))
def test_interpolation_turns_at_a_steady_rate(start, step, share):
    turn = step * 0.4  # under half a turn
    end = rigid((start * Rotation.from_rotvec(turn)).as_matrix(), step)
    expected = rigid((start * Rotation.from_rotvec(share * turn)).as_matrix(), share * step)
    assert_allclose(
        transforms.interpolate(rigid(start.as_matrix()), end, share), expected, atol=1e-9
    )


@given(ups)
def test_levelling_is_the_smallest_turn_onto_z(up):
    level = transforms.levelling(up)
    assert_allclose(level @ up, Z_UP, atol=1e-4)
    tilt = np.arctan2(np.hypot(*up[:2]), up[2])
    assert Rotation.from_matrix(level).magnitude() == pytest.approx(tilt, abs=1e-4)


def test_a_matrix_from_a_file_must_be_rigid():
    good = rigid(transforms.about_z(0.3), (1, 2, 3))
    assert_allclose(transforms.checked_rigid(good[:3].tolist(), 'Tr'), good)
    bad = {
        'rows of four': good[:3, :3],
        'finite': good * np.nan,
        'not rigid': good @ np.diag([1, 1, -1, 1]),
        'no rotation': good[:3] * 1000,
        'transposed': good.T,
    }
    for cause, matrix in bad.items():
        with pytest.raises(InputError, match=f'Tr .*{cause}'):
            transforms.checked_rigid(matrix, 'Tr')


def test_corners_and_edges_of_a_turned_box():
    box = Boxes(np.array([[10.0, 0, 1]]), np.array([[4.0, 2, 1]]), np.array([np.pi / 2]))
    corners = box.corners()[0]
    assert_allclose(corners[:4], [[9, 2, 0.5], [9, -2, 0.5], [11, -2, 0.5], [11, 2, 0.5]])
    assert_allclose(corners[4:] - corners[:4], [Z_UP] * 4, atol=1e-12)
    lengths = np.linalg.norm(corners[EDGES[:, 0]] - corners[EDGES[:, 1]], axis=1)
    assert_allclose(sorted(lengths), np.repeat([1, 2, 4], 4))
    assert (len(box.take([0, 0])), Boxes.empty().corners().shape) == (2, (0, 8, 3))


@given(ups, vectors, st.floats(-4, 4))
def test_tilting_moves_boxes_as_it_moves_points(up, center, yaw):
    level = Boxes(center[None], np.array([[4.0, 2, 1]]), np.array([yaw]))
    tilted = level.tilted(up)
    assert_allclose(level.rotations()[0], Rotation.from_euler('z', yaw).as_matrix(), atol=1e-12)
    assert_allclose(tilted.corners(), level.corners() @ transforms.levelling(up), atol=1e-9)
    assert_allclose(tilted.levelled().corners(), level.corners(), atol=1e-9)
