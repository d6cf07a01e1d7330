"""Lower bounds on real scans: movers are found, and what stands has no speed."""

import json

import numpy as np

from lidar_fusion_nodes.cli.main import main


def detected(capsys, source, run, *options):
    assert main(['detect', str(source), '--out', str(run), *options]) == 0
    capsys.readouterr()
    return [
        json.loads(line)['objects'] for line in (run / 'objects.jsonl').read_text().splitlines()
    ]


def test_movers_and_phantoms_of_the_labelled_sequences(data, tmp_path, capsys):
    single = []
    for poses in sorted((data / 'sequences').glob('*/poses.txt')):
        scans = detected(capsys, poses.parent, tmp_path / poses.parent.name)
        ids = [box['id'] for boxes in scans for box in boxes]
        single += (np.unique(ids, return_counts=True)[1] == 1).tolist()
    assert main(['evaluate', str(data / 'sequences'), str(tmp_path)]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures['phantom_movers_per_scan'] <= 0.2 and figures['mover_recall'] >= 90
    assert np.mean(single) < 0.33


def test_standing_vehicles_of_a_five_hertz_rig_have_no_speed(data, tmp_path, capsys):
    rig, fast = data / 'sensors/lyft', []
    scans = detected(capsys, rig / 'bag', tmp_path, '--cloud-topic', '/lidar/points')
    for boxes, line in zip(scans, (rig / 'truth.jsonl').read_text().splitlines(), strict=True):
        centers = np.array([box['center'] for box in boxes])
        speeds = np.linalg.norm([box['velocity'] for box in boxes], axis=1)
        for truth in json.loads(line)['objects']:
            on_it = np.linalg.norm(centers - truth['center'], axis=1) < truth['size'][0] / 2
            if truth['class'] == 'car' and truth['speed'] is not None and on_it.any():
                fast += [speeds[on_it].max() > 1] * (truth['speed'] < 0.5)
    assert len(fast) > 300 and np.mean(fast) <= 0.01
