import json
import shutil

import numpy as np
import pytest
from scenes import camera_link, header, one_car

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD, DETECTIONS_2D, TF
from lidar_fusion_nodes.records.detections import Detections2D

FOLDERS = 'labels', 'classes'


def detect(source, out, *options):
    assert main(['detect', str(source), '--out', str(out), *options]) == 0
    lines = [json.loads(line) for line in (out / 'objects.jsonl').read_text().splitlines()]
    return lines, json.loads((out / 'summary.json').read_text())


def classes(line):
    return {found['class'] for found in line['objects']}


def test_a_cloud_file_gives_objects_labels_and_a_summary(tmp_path):
    points = np.r_[one_car()[1].points, [[np.nan] * 3]]
    np.save(tmp_path / 'scan.npy', points)
    (line,), summary = detect(tmp_path / 'scan.npy', tmp_path / 'out', '--labels')
    assert (line['frame'], line['stamp_ns']) == ('scan', None)
    assert set(line['objects'][0]) == {'id', 'class', 'score', 'center', 'size', 'yaw'}
    labels = np.fromfile(tmp_path / 'out/labels/scan.label', '<u4')
    assert (len(labels), labels[-1]) == (len(points), 0)
    assert set(labels & 0xFFFF) == {0, 40, 99}
    assert (labels >> 16).max() == len(line['objects'])
    assert summary['dropped'] == {'points_invalid': 1}
    assert summary['settings']['hold_s'] == 0.15
    assert {'ground', 'clusters', 'boxes', 'naming'} == set(summary['time_ms'])


def test_without_a_model_the_classes_are_ground_other_and_dropped(tmp_path):
    np.save(tmp_path / 'scan.npy', np.r_[one_car()[1].points, [[np.nan] * 3]])
    detect(tmp_path / 'scan.npy', tmp_path / 'out', '--labels', '--classes')
    labels, found = (np.fromfile(tmp_path / f'out/{f}/scan.label', '<u4') for f in FOLDERS)
    assert set(found & 0xFFFF) == {0, 40, 99}
    assert np.array_equal(found, labels)


def test_a_bag_is_tracked_and_every_output_is_written(simulated_bag, tmp_path):
    lines, _ = detect(simulated_bag, tmp_path, '--report', '--picture', '--bag')
    assert len(lines) == 12
    assert 'car' in classes(lines[-1])
    assert all(o['id'] is not None and len(o['velocity']) == 3 for o in lines[-1]['objects'])
    assert {'report.html', 'picture.png', 'bag'} <= {path.name for path in tmp_path.iterdir()}


def write_bag(path, indices, cameras=('camera',)):
    """The last camera sees the car; the others see nothing."""
    drive, sweep = one_car()
    with BagWriter(path) as bag:
        for step, index in enumerate(indices):
            now = header(step).stamp_ns
            bag.write('/points', CLOUD, now, CLOUD.encode(header(index), sweep.cloud))
            for name in cameras:
                stamp = header(index, f'{name}_optical')
                found = drive.detections(0) if name == cameras[-1] else Detections2D.empty()
                info = CAMERA_INFO.encode(stamp, drive.camera.model)
                bag.write(f'/sensors/{name}/camera_info', CAMERA_INFO, now + 1, info)
                bag.write(
                    f'/yolo/{name}/out', DETECTIONS_2D, now + 2, DETECTIONS_2D.encode(stamp, found)
                )
        links = TF.encode(header(), [camera_link(drive, f'{cameras[-1]}_optical')])
        bag.write('/tf_static', TF, now + 3, links, latched=True)
    return path


def test_cameras_are_found_by_type_and_paired_by_frame(tmp_path):
    bag = write_bag(tmp_path / 'bag', range(2), ('left', 'right'))
    lines, summary = detect(bag, tmp_path / 'out')
    assert summary['settings']['cameras'] == ['yolo/left', 'yolo/right']
    assert all('car' in classes(line) for line in lines)
    lines, _ = detect(bag, tmp_path / 'out', '--set', 'cameras=[left]')
    assert classes(lines[0]) == {'unknown'}


def test_a_bag_that_loops_or_repeats_a_scan(tmp_path):
    lines, summary = detect(write_bag(tmp_path / 'bag', (20, 21, 21, 0, 1)), tmp_path / 'out')
    assert [line['stamp_ns'] for line in lines] == [header(i).stamp_ns for i in (20, 21, 0, 1)]
    assert all('car' in classes(line) for line in lines)
    assert summary['dropped'] == {'scans_duplicate': 1, 'time_jumps': 1}


@pytest.mark.parametrize('command', ['detect', 'replay'])
@pytest.mark.parametrize('name', ['missing.bin', 'cut.bin', 'cut.mcap', 'text.pcd', 'photo.jpg'])
def test_bad_input_gets_status_2_and_one_message(simulated_bag, tmp_path, capsys, command, name):
    content = {
        'cut.bin': b'\0' * 1001,
        'cut.mcap': next(simulated_bag.glob('*.mcap')).read_bytes()[:900],
    }
    if name != 'missing.bin':
        (tmp_path / name).write_bytes(content.get(name, b'hello'))
    assert main([command, str(tmp_path / name), '--out', str(tmp_path / 'out')]) == 2
    (message,) = capsys.readouterr().err.strip().splitlines()
    assert name in message
    assert not (tmp_path / 'out/objects.jsonl').exists()


def test_a_failed_run_leaves_the_earlier_results(tmp_path):
    (tmp_path / 'in').mkdir()
    np.save(tmp_path / 'in/0.npy', one_car()[1].points)
    detect(tmp_path / 'in', tmp_path / 'out')
    before = {path: path.read_bytes() for path in (tmp_path / 'out').iterdir()}
    (tmp_path / 'in/1.npy').write_bytes(b'damaged')
    assert main(['detect', str(tmp_path / 'in'), '--out', str(tmp_path / 'out')]) == 2
    assert before == {path: path.read_bytes() for path in (tmp_path / 'out').iterdir()}


def test_inputs_are_never_overwritten(simulated_bag, tmp_path, capsys):
    bag = shutil.copytree(simulated_bag, tmp_path / 'bag')
    assert main(['detect', str(bag), '--out', str(tmp_path), '--bag']) == 2
    assert main(['detect', str(bag), '--out', str(bag), '--labels']) == 2
    assert capsys.readouterr().err.count('would overwrite') == 2


def test_the_real_drive_is_named_in_every_scan_but_12_and_20(data, tmp_path):
    lines, summary = detect(data / 'drive/bag', tmp_path, '--set', 'tracking.enabled=false')
    assert len(lines) == 31
    assert [i for i, line in enumerate(lines) if 'car' not in classes(line)] == [12, 20]
    assert classes(lines[12]) == classes(lines[20]) == {'unknown'}
    assert (summary['dropped']['scans_timed_out'], summary['dropped']['detections_late']) == (2, 1)


def test_unrelated_frames_are_named_but_not_tracked(data, tmp_path):
    lines, _ = detect(data / 'objects', tmp_path)
    objects = [found for line in lines for found in line['objects']]
    assert {found['id'] for found in objects} == {None}
    assert sum(found['class'] == 'car' for found in objects) > 30


def test_a_base_frame_that_tf_lacks_is_named(simulated_bag, tmp_path, capsys):
    assert (
        main(['detect', str(simulated_bag), '--out', str(tmp_path), '--set', 'base_frame=x']) == 2
    )
    assert "base_frame is 'x', but tf does not link" in capsys.readouterr().err


def test_what_an_earlier_run_left_is_pointed_out(tmp_path, capsys):
    np.save(tmp_path / 'scan.npy', one_car()[1].points)
    detect(tmp_path / 'scan.npy', tmp_path / 'out', '--labels')
    assert 'not from this run' not in capsys.readouterr().err
    detect(tmp_path / 'scan.npy', tmp_path / 'out')
    assert 'labels is not from this run' in capsys.readouterr().err
