import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    'seeded',
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile('seeded')


@pytest.fixture(scope='session')
def data():
    """The folder of real data."""
    folder = Path(os.environ.get('LIDAR_FUSION_DATA', ROOT.parent / 'shared' / 'data'))
    if not folder.is_dir():
        pytest.skip(f'no real data in {folder}: set LIDAR_FUSION_DATA')
    return folder


@pytest.fixture
def ros(tmp_path):
    """A ROS domain of the test's own. A missing rclpy is an error, not a skip."""
    from ros_harness import Ros

    harness = Ros(tmp_path)
    yield harness
    harness.close()


@pytest.fixture(scope='session')
def simulated_bag(tmp_path_factory):
    """A short drive in which some detections are late or never come."""
    from lidar_fusion_nodes.cli.main import main

    bag = tmp_path_factory.mktemp('simulated') / 'bag'
    options = '--scans 12 --beams 32 --drop-rate 0.2 --layout velodyne --distortion'
    assert main(['simulate', '--out', str(bag), *options.split()]) == 0
    return bag
