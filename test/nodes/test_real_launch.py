"""Runs test/launch_fusion.py under launch_testing, where a full ROS install has it."""

import subprocess
import sys

import pytest
from conftest import ROOT


@pytest.mark.parametrize('single_process', ['false', 'true'])
def test_the_launch_file_under_launch_testing(ros, single_process):
    for module in ('launch_testing', 'launch_ros', 'launch_xml'):
        pytest.importorskip(module, reason=f'{module} is a part of ROS with no wheel')
    from ament_index_python.packages import get_packages_with_prefixes

    if 'lidar_fusion_nodes' not in get_packages_with_prefixes():
        pytest.skip('launch needs the package built by colcon and sourced')
    run = 'import sys; from launch_testing.launch_test import main; sys.exit(main())'
    arguments = ROOT / 'test/launch_fusion.py', f'single_process:={single_process}'
    done = subprocess.run(  # on the domain that the fixture has claimed
        [sys.executable, '-c', run, *arguments], capture_output=True, text=True, timeout=180
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_plugins_of_ros_cannot_skip_whole_folders(pytestconfig):
    assert all(map(pytestconfig.pluginmanager.is_blocked, ('launch_testing', 'launch_ros')))
