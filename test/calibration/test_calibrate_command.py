import shlex
import shutil

import numpy as np
import pytest
import yaml
from calibration_truth import error_of

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics, write_camera
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.geometry.transforms import invert, rigid, rotation_of
from lidar_fusion_nodes.simulation.checkerboard import Studio

STUDIO = Studio(7, beams=16, distance_m=(1.3, 2.8))


def calibrate(folder, out, *options, board='7x5', square='0.1'):
    arguments = [folder, '--board', board, '--square', square, '--out', out, *options]
    return main(['calibrate', *map(str, arguments)])


@pytest.fixture(scope='module')
def rendered(tmp_path_factory):
    folder = tmp_path_factory.mktemp('rendered')
    STUDIO.write(folder, 9)
    write_camera(folder / 'camera.yaml', STUDIO.camera)
    return folder


def test_the_real_set(data, tmp_path, capsys):
    folder = data / 'checkerboard'
    assert calibrate(folder, tmp_path, '--camera', folder / 'camera.yaml', square='0.095') == 0
    result, transform = (
        yaml.safe_load((tmp_path / 'extrinsics.yaml').read_text()),
        read_extrinsics(tmp_path),
    )
    degrees, centimetres = error_of(transform, read_extrinsics(folder / 'reference.json'))
    assert result['poses_used'] == 14 and degrees < 0.6 and centimetres < 3
    assert result['held_out_m'] > result['residual_m'] and not result['warnings']
    assert len(list((tmp_path / 'poses').iterdir())) == 14

    words = shlex.split(
        next(x for x in capsys.readouterr().out.splitlines() if x.startswith('ros2'))
    )
    values = [float(word) for word in words[5:18:2]]
    assert words[-4:] == ['--frame-id', 'lidar', '--child-frame-id', 'camera_optical']
    assert rigid(rotation_of(values[3:]), values[:3]) == pytest.approx(invert(transform), abs=1e-5)


def test_images_alone_give_the_published_focal_lengths(data, tmp_path):
    folder = data / 'chessboard-images'
    assert calibrate(folder, tmp_path, board='9x6', square='0.025') == 0
    found, published = read_camera(tmp_path), read_camera(folder / 'left_intrinsics.yml')
    assert found.matrix.diagonal() == pytest.approx(published.matrix.diagonal(), rel=0.01)


def test_own_intrinsics_and_damaged_files(rendered, tmp_path):
    folder, out = shutil.copytree(rendered, tmp_path / 'in'), tmp_path / 'out'
    (folder / 'clouds/pose0.pcd').write_bytes(b'nonsense')
    (folder / 'images/pose1.png').unlink()
    (folder / 'images/pose2.png').rename(folder / 'images/POSE2.PNG')
    assert calibrate(folder, out, '--board-size', '0.88x0.68', '--crop', *[-4, 4] * 3) == 0
    result = yaml.safe_load((out / 'extrinsics.yaml').read_text())
    reasons = [pose.get('reason') for pose in result['poses']]
    assert 'pose0.pcd' in reasons[0] and 'no image' in reasons[1] and not any(reasons[2:])
    degrees, centimetres = error_of(read_extrinsics(out), STUDIO.camera_from_lidar)
    assert degrees < 0.3 and centimetres < 1.5
    assert read_camera(out / 'extrinsics.yaml').matrix == pytest.approx(STUDIO.camera.matrix, abs=4)
    picture = read_image(out / 'poses/pose3.jpg').astype(int)
    assert (np.minimum(picture[..., 0], picture[..., 2]) - picture[..., 1] > 80).sum() > 300


@pytest.mark.parametrize(
    ('options', 'message'),
    [
        (['--board', '8x6'], 'give --board 7x5'),
        (['--board', 'seven'], 'must look like 7x5'),
        (['--square', '95'], 'give it in metres'),
        (['--board-size', '850x610'], 'give both in metres'),
        (['--crop', 1, 0, 0, 1, 0, 1], 'least value before'),
        (['--camera', 'absent.yaml'], 'absent.yaml'),
    ],
)
def test_refusals_write_nothing(rendered, tmp_path, capsys, options, message):
    assert calibrate(rendered, tmp_path / 'out', *options) == 2
    assert message in capsys.readouterr().err and not (tmp_path / 'out').exists()


def test_an_input_is_never_overwritten(rendered, capsys):
    assert calibrate(rendered, rendered, '--camera', rendered / 'camera.yaml') == 2
    assert 'would overwrite the input' in capsys.readouterr().err


def test_folders_that_do_not_pair(tmp_path, capsys):
    assert calibrate(tmp_path, tmp_path / 'out') == 2
    assert 'holds no images' in capsys.readouterr().err
    for name in ('images/a.png', 'clouds/b.pcd'):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    assert calibrate(tmp_path, tmp_path / 'out') == 2
    assert 'a.png needs, for example, a.pcd' in capsys.readouterr().err
