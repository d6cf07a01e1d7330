import pytest

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import atomic_file, refuse_overwriting, write_atomic


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / 'new' / 'result.txt'
    write_atomic(path, 'old é')
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b'half')
        raise KeyboardInterrupt
    with atomic_file(path) as file:
        file.write(b'new')
        file.flush()
        assert path.read_bytes() == 'old é'.encode()
    assert path.read_bytes() == b'new'
    assert list(path.parent.iterdir()) == [path]


def test_an_input_is_never_an_output(tmp_path):
    source = tmp_path / 'in' / 'cloud.pcd'
    write_atomic(source, b'')
    (tmp_path / 'link').symlink_to(source.parent)
    for output in (source, source.parent, tmp_path / 'link' / 'cloud.pcd', tmp_path / 'in' / '..'):
        with pytest.raises(InputError, match='would overwrite the input'):
            refuse_overwriting([output], [source])
    refuse_overwriting([source.with_name('map.pcd'), tmp_path / 'in2'], [source])
