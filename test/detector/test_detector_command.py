"""`detect --detector` on bags and folders, with a tiny model."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import tiny_models as tiny
from scenes import one_car

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats.images import write_image


@pytest.fixture
def detect(tmp_path, monkeypatch, capsys):
    """Returns the number of cars in each scan, the summary, and what was printed."""
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path / 'cache'))
    model = tiny.yolo_v8(tmp_path / 'model.onnx')

    def run(source, *settings, flag=('--detector', str(model))):
        options = [word for setting in settings for word in ('--set', setting)]
        assert main(['detect', str(source), '--out', str(tmp_path / 'run'), *flag, *options]) == 0
        lines = (tmp_path / 'run/objects.jsonl').read_text().splitlines()
        summary = json.loads((tmp_path / 'run/summary.json').read_text())
        return [line.count('"car"') for line in lines], summary, ''.join(capsys.readouterr())

    return run


def test_only_images_that_pair_are_detected_and_only_once(detect, tmp_path):
    tiny.write_image_bag(tmp_path / 'bag', topic='/cam/image/compressed', images_per_scan=3)
    cars, summary, printed = detect(tmp_path / 'bag')
    assert cars == [1, 1, 1] and not summary['warnings'] and 'detector' in summary['time_ms']
    assert 'ran on 3 images, and its cache held 0 more' in printed

    min((tmp_path / 'cache').rglob('*.json')).write_text('{"names"')
    cars, _, printed = detect(tmp_path / 'bag')
    assert cars == [1, 1, 1] and 'ran on 1 image, and its cache held 2 more' in printed

    tiny.yolo_v8(tmp_path / 'model.onnx', number=7)  # another model under the same name
    cars, summary, _ = detect(tmp_path / 'bag')
    assert cars == [0, 0, 0] and summary['boxes']['truck'] == 3


def test_a_cache_that_cannot_be_written_loses_nothing(detect, tmp_path):
    tiny.write_image_bag(tmp_path / 'bag', 1)
    cars, summary, _ = detect(tmp_path / 'bag', f'detector.cache={tmp_path / "model.onnx"}')
    assert cars == [1] and summary['dropped']['detector_cache_unwritable'] == 1
    detect(tmp_path / 'bag', 'detector.cache=none')
    assert not (tmp_path / 'cache').exists()


def test_without_the_flag_it_is_named(detect, tmp_path, capsys):
    tiny.write_image_bag(tmp_path / 'bag', 1)
    cars, _, printed = detect(tmp_path / 'bag', flag=())
    assert cars == [0] and 'add --detector' in printed
    assert main(['inspect', str(tmp_path / 'bag')]) == 0
    advice = capsys.readouterr().out
    assert 'bag --detector --out run' in advice and "'cameras:=[cam]' detector:=true" in advice


def test_a_raw_topic_is_fused_as_raw(detect, tmp_path):
    camera = one_car()[0].camera.model
    shifted = np.c_[camera.matrix, np.zeros(3)]
    shifted[0, 2] += 250  # so that taking one image for the other misses the car
    camera = replace(camera, distortion=np.array([-0.2, 0, 0, 0, 0]), projection=shifted)
    tiny.write_image_bag(tmp_path / 'bag', 1, '/cam/image_raw', camera)
    for_another_detector = 'camera.detector_size=64,64', 'camera.detections_topic=/yolo/boxes'
    cars, summary, _ = detect(tmp_path / 'bag', *for_another_detector)
    assert cars == [1] and summary['settings']['camera.rectified'] is False
    assert detect(tmp_path / 'bag', 'detector.images=rectified')[0] == [0]


def test_images_on_another_clock_get_the_offset_that_mends_it(detect, tmp_path):
    tiny.write_image_bag(tmp_path / 'bag', 2, late_ms=37_000)
    cars, _, printed = detect(tmp_path / 'bag')
    assert cars == [0, 0] and 'camera.stamp_offset_s near 37.000' in printed
    assert detect(tmp_path / 'bag', 'camera.stamp_offset_s=37')[0] == [1, 1]


def test_a_kitti_folder(detect, tmp_path):
    drive, sweep = one_car()
    camera, folder = drive.camera.model, tmp_path / 'kitti'
    (folder / 'velodyne').mkdir(parents=True)
    np.c_[sweep.points, sweep.points[:, 0] * 0].astype('<f4').tofile(folder / 'velodyne/0.bin')
    image = tiny.image_with(tiny.car_rectangle(camera, True), (camera.width, camera.height))
    write_image(folder / 'image_2/0.png', image)
    cars, summary, _ = detect(folder)
    assert cars == [0] and summary['dropped']['calibration_missing'] == 1

    matrices = {'P2': camera.rectified_from_optical, 'Tr': drive.camera_from_lidar[:3]}
    lines = (f'{key}: {" ".join(map(str, m.ravel()))}\n' for key, m in matrices.items())
    (folder / 'calib.txt').write_text(''.join(lines))
    assert detect(folder)[0] == [1]
    shutil.rmtree(folder / 'image_2')
    assert detect(folder)[1]['dropped']['detector_without_images'] == 1
