import contextlib

import numpy as np
import pytest
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.poses import read_poses
from lidar_fusion_nodes.geometry.transforms import about_z, quaternion_of, rigid

TRUE = np.array([rigid(about_z(i / 10), (1.5 * i, -0.25 * i, 0.5)) for i in range(6)])
KITTI = [' '.join(f'{value:e}' for value in pose[:3].flat) for pose in TRUE]
TUM = [
    f'1700000000.{i}00000001 ' + ' '.join(f'{v:.7f}' for v in (*pose[:3, 3], *quaternion_of(pose)))
    for i, pose in enumerate(TRUE)
]
SAVED = {
    'plain': str.encode,
    'bom': lambda text: text.encode('utf-8-sig'),
    'utf-16': lambda text: text.encode('utf-16'),
    'crlf': lambda text: text.replace('\n', '\r\n').encode(),
    'blank lines': lambda text: f'\n{text}\n\n'.replace('\n', ' \n\n').encode(),
    'comment': lambda text: f'# timestamp tx ty tz qx qy qz qw\n{text} # last'.encode(),
    'heading': lambda text: f'Time,X,Y,Z,QX,QY,QZ,QW\n{text}'.encode(),
    'tabs': lambda text: text.replace(' ', '\t').upper().encode(),
    'commas': lambda text: text.replace(' ', ',').encode(),
    'commas and spaces': lambda text: text.replace(' ', ', ').encode(),
    'decimal commas': lambda text: text.replace(' ', ';').replace('.', ',').encode(),
}


def read(folder, lines, save=str.encode):
    (folder / 'poses.txt').write_bytes(save('\n'.join(lines)))
    return read_poses(folder / 'poses.txt')


@pytest.mark.parametrize('saved', SAVED)
@pytest.mark.parametrize('lines', [KITTI, TUM], ids=['kitti', 'tum'])
def test_files_as_people_save_them(tmp_path, lines, saved):
    poses = read(tmp_path, lines, SAVED[saved])
    poses.refuse_wild()
    np.testing.assert_allclose(poses.transforms, TRUE, atol=1e-6)
    assert poses.stamps_ns is None if lines is KITTI else poses.stamps_ns[1] == 1700000000100000001


def test_times_in_nanoseconds_and_poses_between_lines(tmp_path):
    poses = read(tmp_path, [line.replace('.', '', 1) for line in TUM])
    middle = rigid(about_z(0.15), (2.25, -0.375, 0.5))
    np.testing.assert_allclose(poses.at(1700000000_150000001), middle, atol=1e-6)
    with pytest.raises(InputError, match=r'poses.txt, line 6: the poses end at 1700000000.500'):
        poses.at(1700000000_600000000)


@pytest.mark.parametrize(
    ('lines', 'at', 'line', 'cause'),
    [
        (KITTI, 2, '1 0 0 0 0 1 0 0 0 0 1', '11 numbers'),
        (KITTI, 0, '1 2 3', 'a pose has 12'),
        (KITTI, 0, 'garbage', 'garbage'),
        (KITTI, 2, '1 0 0 oops 0 1 0 0 0 0 1 0', "'oops'"),
        (KITTI, 2, '1 0 0 nan 0 1 0 0 0 0 1 0', "'nan'"),
        (KITTI, 2, '2 0 0 0 0 2 0 0 0 0 2 0', 'not rigid'),
        (KITTI, 2, '1 0 0 1e12 0 1 0 0 0 0 1 0', 'from the origin'),
        (KITTI, 0, '1 0 0 90 0 1 0 0 0 0 1 0', 'too far'),
        (KITTI, 2, '1 0 0 90 0 1 0 0 0 0 1 0', 'too far'),
        (KITTI, 5, '1 0 0 90 0 1 0 0 0 0 1 0', 'too far'),
        (KITTI, 2, '-1 0 0 3 0 -1 0 0 0 0 1 0', 'turns back'),
        (TUM, 2, '1700000000.2 90 0 0 0 0 0 1', 'too far'),
        (TUM, 2, '1700000000.2 3 0 0 0 0 0 0', 'quaternion'),
        (TUM, 2, '1600000000.2 3 0 0 0 0 0 1', 'earlier'),
        (TUM, 0, '# time x y z qw qx qy qz', 'order'),
        (TUM, 0, 'time,x,y,z,qx,qy,qz,qw,remarks', 'these alone'),
    ],
)
def test_a_bad_line_is_named(tmp_path, lines, at, line, cause):
    with pytest.raises(InputError, match=f'poses.txt, line {at + 1}: .*{cause}'):
        read(tmp_path, [*lines[:at], line, *lines[at + 1 :]]).refuse_wild()


def test_an_empty_file(tmp_path):
    with pytest.raises(InputError, match='holds no poses'):
        read(tmp_path, ['# nothing'])


@given(st.one_of(*(damaged('\n'.join(lines).encode()) for lines in (KITTI, TUM))))
def test_damage_gives_rigid_poses_or_a_message(tmp_path, content):
    with contextlib.suppress(InputError):
        poses = read(tmp_path, [], lambda _: content)
        poses.refuse_wild()
        np.testing.assert_allclose(np.linalg.det(poses.transforms), 1, atol=0.05)
