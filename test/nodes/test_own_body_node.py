import json
import subprocess
import sys

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.simulation.recording import write_drive


def test_replay_and_detect_advise_one_box_in_the_base_frame(tmp_path):
    motion = sim.Motion(speed_mps=8)
    scene = sim.Scene(solids=[sim.box((0, 12, 3), (120, 1, 6))], actors=[sim.car(motion)])
    lidar = sim.Lidar.preset(32, columns=900, min_range_m=0.3)
    write_drive(tmp_path / 'bag', sim.Drive(scene, motion, lidar), 10, images=False)

    def advised(command):
        arguments = [command, tmp_path / 'bag', '--out', tmp_path / command]
        arguments += ['--set', 'base_frame=base_link']
        subprocess.run([sys.executable, '-m', 'lidar_fusion_nodes', *arguments], check=True)
        warnings = json.loads((tmp_path / command / 'summary.json').read_text())['warnings']
        (advice,) = (warning for warning in warnings if 'filter.body_m' in warning)
        return json.loads(advice.partition('filter.body_m to ')[2])

    box = advised('detect')
    assert box[4] < 1.5 < box[5]  # the roof's height above the ground
    assert advised('replay') == box
