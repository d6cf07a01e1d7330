"""Calibration without a board, against errors that the tests put in."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import yaml
from refine_truth import collect, knock, knocked, left_over

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.calibration.targetless import report
from lidar_fusion_nodes.calibration.targetless.recording import Shot
from lidar_fusion_nodes.calibration.targetless.solver import Refinement, Refusal, refine_camera
from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.bags import Bag, BagWriter
from lidar_fusion_nodes.formats.calibration import read_extrinsics, write_extrinsics
from lidar_fusion_nodes.formats.images import read_image
from lidar_fusion_nodes.geometry.perturbation import change_between
from lidar_fusion_nodes.offline.refine import collector as collecting
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.simulation.recording import write_drive
from lidar_fusion_nodes.simulation.settings import SimulateSettings

DRIVE = SimulateSettings(beams=32, seed=1).drive()
CARS = [(9, 6.5, 1), (14, 5, 0), (24, 4, 2), (32, 1, 1), (18, -2, 0), (25, -9, 1), (10, -7, 0)]
ERROR = knock((4, -7, 5.9), (0.3, -0.2, 0.34))  # 10 degrees and 0.5 m


def degrees(change):
    return np.degrees(np.linalg.norm(change[:3]))


@pytest.fixture(scope='module')
def street(tmp_path_factory):
    bag = tmp_path_factory.mktemp('street') / 'bag'
    write_drive(bag, DRIVE, 20, images=False)
    return bag


@pytest.fixture(scope='module')
def collected(street):
    return collect(street)


def rewritten(bag, path, change):
    """`change(topic, header, detections)` gives the messages that replace each one of these."""
    codecs = [messages.CLOUD, messages.TF, messages.CAMERA_INFO]
    codecs = {codec.type_name: codec for codec in codecs}
    with Bag(bag) as source, BagWriter(path) as out:
        for topic, type_name, log_ns, data in source.messages():
            if type_name in codecs:
                out.write(topic, codecs[type_name], log_ns, data, latched='static' in topic)
            elif topic == '/camera/detections':
                for name, *content in change(topic, *messages.DETECTIONS_2D.decode(data)):
                    data = messages.DETECTIONS_2D.encode(*content)
                    out.write(name, messages.DETECTIONS_2D, log_ns, data)
    return path


def parked(tmp_path, cars, speed_mps=0, scans=2):
    actors = [sim.car(sim.Motion(*pose)) for pose in cars]
    drive = sim.Drive(sim.Scene(sim.Ground(), actors=actors), sim.Motion(speed_mps=speed_mps))
    write_drive(tmp_path / 'bag', drive, scans, images=False)
    collector = collect(tmp_path / 'bag')
    return collector.sweeps, collector.cameras['camera'].shots, collector.sizes


def test_the_command_corrects_one_camera_and_says_why_not_another(street, tmp_path, capsys):
    def late_and_blind(topic, header, found):
        yield topic, header._replace(stamp_ns=header.stamp_ns + 130_000_000), found
        yield '/blind/detections', header, Detections2D.empty()

    bag, out = rewritten(street, tmp_path / 'bag', late_and_blind), tmp_path / 'my result'
    write_extrinsics(tmp_path / 'guess.yaml', ERROR @ DRIVE.camera_from_lidar)
    guess = f'camera.calibration_file={tmp_path / "guess.yaml"}'
    options = ['--set', guess, '--set', 'camera.stamp_offset_s=-0.05']
    assert main(['refine', str(bag), '--out', str(out), *options]) == 0

    error = change_between(DRIVE.camera_from_lidar, read_extrinsics(out / 'camera.yaml'))
    written = yaml.safe_load((out / 'camera.yaml').read_text())
    assert degrees(error) < 0.3
    assert np.linalg.norm(error[3:]) < 0.15
    assert written['stamp_offset_s'] == pytest.approx(-0.13, abs=0.01)
    interval = written['uncertainty']['interval_95']['rotation_deg']
    assert (np.degrees(np.abs(error[:3])) < interval).all() and max(interval) < 0.6
    assert read_image(out / 'camera.jpg').shape[:2] == (2 * 320, 896)

    printed = capsys.readouterr()
    assert 'blind cannot be refined: it has no detections' in printed.err
    assert not (out / 'blind.yaml').exists()
    assert shlex.split(printed.out.split('lidar-fusion:')[1].replace('\\\n', ' ')) == [
        '--set', 'cameras=[blind,camera]',
        '--set', f'camera.calibration_file={out / "camera.yaml"}',
        '--set', f'camera.stamp_offset_s={written["stamp_offset_s"]}',
    ]  # fmt: skip


def test_the_real_drive(data):
    collector = collect(data / 'drive' / 'bag')
    shots = knocked(collector.cameras['camera'].shots, ERROR, 0.06)
    result = refine_camera(collector.sweeps, shots, collector.sizes)
    left = left_over(result, ERROR, 0.07)  # its images are stamped 10 ms late already
    assert degrees(left) < 0.3 and abs(left[6]) < 0.01
    assert (np.abs(left) < result.interval_95).all()


def test_a_short_drive_warns_that_it_may_spoil_a_measured_position(data):
    collector, error = collect(data / 'drive' / 'bag'), knock((2, 4, 0), (0.1, 0, 0))
    shots = knocked(collector.cameras['camera'].shots, error)
    result = refine_camera(collector.sweeps, shots, collector.sizes)
    stated_cm = re.search(r'may be off by (\d+) cm', ' '.join(report.notes(result, True)))[1]
    assert np.linalg.norm(left_over(result, error)[3:6]) < int(stated_cm) / 100


@pytest.mark.parametrize(
    ('objects', 'shift_m', 'stds_m', 'held', 'warns'),
    [
        (18, 0.2, (0.05, 0.05, 0.05), [], True),
        (18, 0.02, (0.05, 0.05, 0.05), [], False),
        (60, 0.2, (0.05, 0.05, 0.05), [], False),
        (60, 0.2, (0.05, 0.05, 0.13), [], True),
        (60, 0.2, (0.05, 0.05, 0.29), [(0, 0, 1)], False),
    ],
)
def test_only_a_position_that_is_moved_on_little_evidence_is_warned_of(
    objects, shift_m, stds_m, held, warns
):
    change, deviation = np.r_[0, 0, 0, shift_m, 0, 0, 0], np.r_[0, 0, 0, stds_m, 0]
    result = Refinement(change, deviation, np.reshape(held, (-1, 3)), True, 0, objects, 0, 0, 0, 0)
    assert ('--position-error 0.' in ' '.join(report.notes(result, True))) == warns


def test_at_a_steady_speed_the_forward_position_stays_at_the_guess(tmp_path):
    places = [(x + 2, y, yaw) for x, y, yaw in CARS]
    error = knock((2, 3, -1), (0.2, 0, 0.3))
    sweeps, shots, sizes = parked(tmp_path, places, speed_mps=10, scans=3)
    result = refine_camera(sweeps, knocked(shots, error), sizes)
    assert abs(result.change[5]) < 0.03
    # The 0.3 m pass for 30 ms, and the uncertainty owns up to it.
    assert 0.02 < abs(result.offset_s) < result.interval_95[6]
    assert 'along z (forward) stays at the guess' in report.notes(result, True)[0]


def test_with_no_motion_there_is_no_time_offset(tmp_path):
    sweeps, shots, sizes = parked(tmp_path, CARS)
    error = knock((2, 3, -1))
    result = refine_camera(sweeps, knocked(shots, error, 0.03), sizes, position_error_m=0)
    assert degrees(left_over(result, error)) < 0.5
    assert not result.has_offset and report.stamp_offset_s(result, 0.02) == 0.02
    assert np.abs(result.change[3:6]).max() < 1e-6
    assert 'too little moves' in report.notes(result, True)[1]


def test_two_cars_are_too_few(tmp_path):
    with pytest.raises(Refusal, match='too few objects: both sensors see 2'):
        refine_camera(*parked(tmp_path, [(12, 4, 1), (20, -5, 0)]))


def test_two_calibrations_that_fit_alike_are_refused(collected):
    shots = collected.cameras['camera'].shots[:8]
    shots = knocked(shots, knock((3, 0, 0))) + knocked(shots, knock((-3, 0, 0)))
    with pytest.raises(Refusal, match='ambiguous'):
        refine_camera(collected.sweeps, shots, collected.sizes, timed=False)


@pytest.mark.parametrize('yaw_deg', [35, 180])
def test_a_guess_that_is_far_off_is_refused(collected, yaw_deg):
    shots = knocked(collected.cameras['camera'].shots[::2], knock((0, yaw_deg, 0)))
    with pytest.raises(Refusal, match='may be over 10 degrees'):
        refine_camera(collected.sweeps, shots, collected.sizes, timed=False)


def test_a_camera_on_its_side(collected):
    def on_its_side(view):
        (fx, _, cx), (_, fy, cy), _ = view.camera.matrix
        width, height = view.camera.height, view.camera.width
        matrix = np.array([[fy, 0, width - cy], [0, fx, cx], [0, 0, 1]])
        left, top, right, bottom = view.detections.rectangles.T
        rectangles = np.c_[width - bottom, left, width - top, right]
        return replace(
            view,
            camera=replace(view.camera, width=width, height=height, matrix=matrix, projection=None),
            camera_from_lidar=knock((0, 0, 90)) @ view.camera_from_lidar,
            detections=replace(view.detections, rectangles=rectangles),
        )

    shots = [Shot(t, on_its_side(view)) for t, view in collected.cameras['camera'].shots]
    result = refine_camera(collected.sweeps, knocked(shots, ERROR), collected.sizes, timed=False)
    assert degrees(left_over(result, ERROR)) < 0.3


@pytest.mark.parametrize(
    ('name', 'late_s', 'reason'),
    [('kite', 0, 'it sees no traffic'), ('car', 100, 'Set camera.stamp_offset_s')],
)
def test_the_command_refuses_with_the_reason(street, tmp_path, capsys, name, late_s, reason):
    def changed(topic, header, found):
        header = header._replace(stamp_ns=header.stamp_ns + late_s * 10**9)
        yield topic, header, replace(found, names=[name] * len(found))

    bag = rewritten(street, tmp_path / 'bag', changed)
    assert main(['refine', str(bag), '--out', str(tmp_path / 'out')]) == 2
    assert reason in capsys.readouterr().err
    assert not (tmp_path / 'out').exists()


def test_the_detector_supplies_the_boxes(tmp_path, capsys):
    import tiny_models as tiny  # skips without ONNX

    tiny.write_image_bag(tmp_path / 'bag')
    command = ['refine', str(tmp_path / 'bag'), '--out', str(tmp_path / 'out')]
    assert main(command) == 2
    assert 'add --detector' in capsys.readouterr().err
    model = tiny.yolo_v8(tmp_path / 'model.onnx')
    assert main([*command, '--detector', str(model), '--set', f'detector.cache={tmp_path}']) == 2
    assert 'too few objects: both sensors see 1' in capsys.readouterr().err


def test_the_guess_is_never_overwritten(street, tmp_path, capsys):
    write_extrinsics(tmp_path / 'camera.yaml', DRIVE.camera_from_lidar)
    guess = f'camera.calibration_file={tmp_path / "camera.yaml"}'
    assert main(['refine', str(street), '--out', str(tmp_path), '--set', guess]) == 2
    assert 'would overwrite' in capsys.readouterr().err


def test_a_long_recording_is_sampled_in_runs(street, monkeypatch):
    monkeypatch.setattr(collecting, 'MAX_SCANS', 4)
    monkeypatch.setattr(collecting, 'RUN_SCANS', 2)
    collector = collect(street)
    times_s = np.array([sweep.time_s for sweep in collector.sweeps])
    assert times_s - times_s[0] == pytest.approx([0, 0.1, 1.0, 1.1])
    assert len(collector.cameras['camera'].shots) == 10  # those within 0.25 s of these scans


def test_a_peak_that_stands_alone_needs_fewer_matches(collected):
    def with_unseen(view):  # as from a sparse lidar: most detections have no cluster
        found = view.detections
        rectangles = np.vstack([found.rectangles, np.tile((5.0, 5, 45, 35), (3 * len(found), 1))])
        unseen = Detections2D(rectangles, found.names * 4, np.tile(found.scores, 4))
        return replace(view, detections=unseen)

    shots = [Shot(t, with_unseen(view)) for t, view in collected.cameras['camera'].shots[::2]]
    result = refine_camera(collected.sweeps, knocked(shots, ERROR), collected.sizes, timed=False)
    assert result.matched_after < 0.2 * result.detections
    assert degrees(left_over(result, ERROR)) < 0.4


def test_the_printed_options_keep_every_camera_of_a_slow_rig(data, tmp_path, capsys):
    bag = str(data / 'sensors' / 'lyft' / 'bag')
    cameras = '--set', 'cameras=[cam_front_left]'  # stamped 86 ms before scans that come at 5 Hz
    assert main(['refine', bag, '--out', str(tmp_path), *cameras]) == 0
    options = shlex.split(capsys.readouterr().out.split('lidar-fusion:')[1].replace('\\\n', ' '))
    assert main(['detect', bag, '--out', str(tmp_path / 'run'), *options]) == 0
    summary = json.loads((tmp_path / 'run' / 'summary.json').read_text())
    assert summary['boxes']['car'] > 30 and not summary['warnings']
