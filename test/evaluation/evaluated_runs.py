import json
import subprocess
import sys

import pytest

from lidar_fusion_nodes.cli.main import main


def thing(name, x, y, id=None, **more):
    box = {'center': [x, y, -1], 'size': [4, 2, 1.5], 'yaw': 0, 'score': 0.9, 'counted': True}
    return {'id': id, 'class': name, **box, **more}


def write_lines(path, scans, **keys):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(''.join(json.dumps({'objects': scan, **keys}) + '\n' for scan in scans))


def figures(capsys, data, run, *options):
    assert main(['evaluate', str(data), str(run), *options]) == 0
    return json.loads(capsys.readouterr().out)


def reference(data, script, *arguments):
    scorer = data.parent / 'tools' / script
    if not scorer.exists():
        pytest.skip(f'the real data comes without its scorer, {scorer}')
    return json.loads(subprocess.check_output([sys.executable, scorer, *arguments]))
