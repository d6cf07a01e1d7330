import json
import subprocess
import sys
import threading

import pytest
import tiny_models as tiny
from conftest import ROOT
from scenes import header

from lidar_fusion_nodes.detector import detector as library
from lidar_fusion_nodes.formats.messages import COMPRESSED_IMAGE, DETECTIONS_2D, IMAGE
from lidar_fusion_nodes.nodes.detector import Detector

PATCH = (100, 40, 220, 160)
PICTURE = tiny.image_with(PATCH, (320, 200))


@pytest.fixture
def model(tmp_path):
    return str(tiny.yolo_v8(tmp_path / 'model.onnx'))


def test_the_newest_image_wins_and_cameras_take_turns(ros, model, monkeypatch):
    started, may_finish, detect = threading.Event(), threading.Event(), library.Detector.detect

    def held_up(self, image):
        started.set()
        may_finish.wait(60)
        return detect(self, image)

    monkeypatch.setattr(library.Detector, 'detect', held_up)
    host = ros.host(
        'detector', Detector, parameters={'detector.model': model, 'cameras': ['a', 'b']}
    )
    a, b = ros.publisher('a/image', IMAGE), ros.publisher('b/image/compressed', COMPRESSED_IMAGE)
    heard = ros.listen('b/detections', DETECTIONS_2D)
    sent = ros.published(host, 'a/detections')
    ros.connected('detector')

    def received(count):
        ros.wait(lambda: sum(source.count for source in host.inputs) == count, 'the images')

    a.send(header(0, 'a'), PICTURE)
    ros.wait(started.is_set)
    b.send(header(1, 'b'), PICTURE)
    received(2)
    for index in (1, 2, 3):
        a.send(header(index, 'a'), PICTURE)
    b.send(header(2, 'b'), PICTURE)
    received(6)
    may_finish.set()
    ros.wait(lambda: len(sent) == 2 and heard, 'the detections')

    assert [packet.header for packet in sent] == [header(0, 'a'), header(3, 'a')]
    ((stamped, found),) = heard
    assert stamped == header(2, 'b') and found.names == ['car']
    assert found.rectangles[0] == pytest.approx(PATCH, abs=3)
    assert host.tally.counts['images_skipped'] == 3


def test_a_bad_image_is_counted_and_the_next_is_detected(ros, model):
    parameters = {'detector.model': model, 'camera.detector_size': [64, 64]}
    host = ros.host('detector', Detector, parameters=parameters)
    images, sent = ros.publisher('camera/image', IMAGE), ros.published(host, 'camera/detections')
    images.publisher.publish(IMAGE.encode(header(0), PICTURE).replace(b'bgr8', b'what', 1))
    ros.wait(lambda: host.tally.counts['bad_messages'])
    images.send(header(1), PICTURE)
    ros.wait(lambda: sent)
    assert [packet.header for packet in sent] == [header(1)]
    assert host.tally.counts['detector_size_unused'] == 1


def test_a_damaged_model_ends_the_node_with_one_message(ros, tmp_path):
    (tmp_path / 'bad.onnx').write_text('<html>')
    process = ros.start('detector', parameters={'detector.model': str(tmp_path / 'bad.onnx')})
    ros.wait(lambda: process.poll() is not None)
    (line,) = process.log.read_text().splitlines()
    assert process.returncode == 2 and 'bad.onnx is damaged' in line


def test_after_a_bag_of_compressed_images_no_plain_ones_are_missed(ros, model):
    host = ros.host('detector', Detector, parameters={'detector.model': model})
    sender = ros.publisher('camera/image/compressed', COMPRESSED_IMAGE)
    ros.node.destroy_publisher(sender.publisher)
    ros.wait(lambda: not host.count_publishers('/camera/image/compressed'), 'the bag to end')
    awaited = [source.resolved for source in host.inputs if source.active and source.required]
    assert awaited == ['/camera/image/compressed']


def test_replay_names_a_bag_of_images_as_detect_does(model, tmp_path):
    tiny.write_image_bag(tmp_path / 'bag', topic='/cam/image_raw/compressed', images_per_scan=2)
    for command, options in (('detect', []), ('replay', ['--single-process'])):
        options += [
            '--detector',
            model,
            '--set',
            'detector.cache=none',
            '--out',
            tmp_path / command,
        ]
        arguments = [sys.executable, '-m', 'lidar_fusion_nodes', command, tmp_path / 'bag']
        subprocess.run([*arguments, *options], check=True, timeout=300)
    offline, live = ((tmp_path / c / 'objects.jsonl').read_text() for c in ('detect', 'replay'))
    assert live == offline and live.count('"car"') == 3
    assert 'detector' in json.loads((tmp_path / 'replay/summary.json').read_text())['time_ms']


def test_the_main_chain_imports_only_the_settings():
    code = 'import sys, lidar_fusion_nodes.nodes.pipeline; print(*sys.modules)'
    loaded = subprocess.check_output([sys.executable, '-c', code], text=True).split()
    assert {name.rpartition('.')[2] for name in loaded if '.detector.' in name} == {'settings'}


def test_make_demo_installs_the_extra_and_adds_the_flag(tmp_path):
    """With stand-ins for pip and for the command, which print what they are asked to do."""
    tiny.write_image_bag(tmp_path / 'bag', 1)
    hide_torch = 'import sys, runpy; sys.modules["torch"] = None; del sys.argv[0]; '
    run_script = 'runpy.run_path(sys.argv[0], run_name="__main__")'
    (tmp_path / 'bin').mkdir()
    for name, line in (
        ('python', f"{sys.executable} -c '{hide_torch}{run_script}'"),
        ('pip', 'echo pip'),
        ('lidar-fusion', 'echo'),
    ):
        (tmp_path / 'bin' / name).write_text(f'#!/bin/sh\n{line} "$@"\n')
        (tmp_path / 'bin' / name).chmod(0o755)
    command = ['make', '-s', '-o', 'package', 'demo', f'BAG={tmp_path / "bag"}', f'VENV={tmp_path}']
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    install, replay = done.stdout.splitlines()
    assert 'Installing the hub extra' in done.stderr and 'transformers' in install
    assert replay.startswith(f'replay {tmp_path / "bag"} --detector --out')
