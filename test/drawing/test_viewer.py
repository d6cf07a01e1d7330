import importlib.util
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from drawn_results import DRIVE, empty_result, pixels_of, true_result
from scipy.spatial.transform import Rotation

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.drawing.player import REMEMBERED, Player
from lidar_fusion_nodes.drawing.stage import GROUND_COLOUR, VIEWS, map_stage, scan_stage
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import write_pcd
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.formats.map_folder import read_map_folder
from lidar_fusion_nodes.formats.maps import write_map
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from lidar_fusion_nodes.simulation.recording import write_drive

K = np.array([[620, 0, 640], [0, 620, 360], [0, 0, 1]])
GRID = OccupancyMap(np.array([[FREE, FREE, OCCUPIED], [UNKNOWN] * 3], np.int8), 0.5, (10.0, -4.0))


@pytest.fixture
def site(tmp_path):
    write_map(tmp_path / 'map', GRID)
    write_pcd(
        tmp_path / 'map' / 'cloud.pcd', make_cloud(np.array([(11.2, -3.8, z) for z in (0, 2)]))
    )
    return tmp_path / 'map'


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp('viewed') / 'bag'
    write_drive(folder, DRIVE, 2, images=False)
    return folder


def test_a_tilted_scan_is_staged_level():
    mounting = rigid(Rotation.from_euler('y', 0.3).as_matrix(), (0, 0, 1.73))
    stage = scan_stage(
        true_result(replace(DRIVE, lidar=replace(DRIVE.lidar, base_from_lidar=mounting))), ''
    )
    np.testing.assert_allclose(stage.points['ground'][0][:, 2], -1.73, atol=0.08)
    assert stage.lines.shape == (24, 2, 3) and stage.lines[..., 2].min() == pytest.approx(-1.73)
    assert stage.line_colours[[0, -1]].tolist() == [
        list(class_colour(n)) for n in ('car', 'person')
    ]


@pytest.mark.parametrize('view', VIEWS)
def test_every_view_shows_labels_above_their_boxes(view):
    stage = scan_stage(true_result(), 'title')
    pixel_from_stage = K @ stage.camera_from_stage(view)[:3]
    sheet, plates = stage.captions(pixel_from_stage, 1280, 720)
    u, v, depth = pixel_from_stage @ (9, -4, 1.75 - 1.73, 1)
    person = pixels_of(sheet, class_colour('person'))
    assert len(plates) == 3
    np.testing.assert_allclose(
        (person[:, 0].min(), person[:, 1].max()), (u / depth, v / depth), atol=2
    )


def test_an_empty_scan_can_be_staged():
    stage = scan_stage(empty_result(), 'title')
    assert not len(stage.lines) and len(stage.captions(np.eye(4)[:3], 64, 48)[1]) == 1


def test_a_map_is_read_back_and_placed_by_the_scans_pose(site):
    folder = read_map_folder(site)
    np.testing.assert_allclose(folder.occupied, GRID.centers(OCCUPIED))
    np.testing.assert_allclose(folder.free, GRID.centers(FREE))
    assert len(map_stage(folder, '').points['map'][0]) == 5
    places, _ = scan_stage(true_result(index=10), '', folder).points['map']
    np.testing.assert_allclose(places[0], (11.2 - 4, -3.8, -1.73), atol=1e-5)


@pytest.mark.parametrize('text', ['', '[1]', 'resolution: 0\norigin: [0, 0, 0]', 'origin: 3'])
def test_a_broken_map_description_is_named(site, text):
    (site / 'map.yaml').write_text(text)
    with pytest.raises(InputError, match=r'map\.yaml needs'):
        read_map_folder(site)


def test_the_player_stops_at_both_ends_and_forgets_old_scans():
    player = Player(range(200))
    assert not player.step(-1) and player.step(3) and player.step(-1) and player.current == 2
    assert player.step(500) and not player.step(1) and player.current == player.number == 199
    assert player.step(-500) and player.current == player.number == 200 - REMEMBERED


def test_without_open3d_it_says_what_to_install(bag, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, 'open3d', None)
    monkeypatch.delitem(sys.modules, 'lidar_fusion_nodes.drawing.window', raising=False)
    assert main(['view', str(bag)]) == 2
    assert 'pip install open3d' in capsys.readouterr().err


@pytest.mark.parametrize(
    ('options', 'said'),
    [
        (('--scan', '2'), 'ends at 1'),
        (('--screenshot', 'a.doc'), '.png'),
        (('--map', '.'), 'map.yaml'),
    ],
)
def test_bad_options_are_refused(bag, capsys, options, said):
    assert main(['view', str(bag), *options]) == 2
    assert said in capsys.readouterr().err


def test_a_screenshot_never_replaces_the_maps_picture(site, capsys):
    (site / 'map.png').write_bytes(b'picture')
    assert main(['view', str(site), '--screenshot', str(site / 'map.png')]) == 2
    assert 'overwrite' in capsys.readouterr().err


@pytest.mark.skipif(
    not importlib.util.find_spec('open3d') or not shutil.which('xvfb-run'),
    reason='needs the [viewer] extra and xvfb-run',
)
def test_a_screenshot_shows_ground_and_labelled_boxes(bag, tmp_path):
    command = [sys.executable, '-m', 'lidar_fusion_nodes', 'view', bag, '--view', 'top']
    subprocess.run(
        ['xvfb-run', '-a', *command, '--screenshot', tmp_path / 'a.png'], check=True, timeout=120
    )
    shot = read_image(tmp_path / 'a.png')
    car, person = (pixels_of(shot, class_colour(name)) for name in ('car', 'person'))
    assert len(pixels_of(shot, GROUND_COLOUR)) > 5000 and min(len(car), len(person)) > 500
    assert np.median(car[:, 1]) < 360 < np.median(person[:, 1])  # left of the vehicle is up
