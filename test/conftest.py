import os
import re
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


_USES_ROS = re.compile(
    r'^\s*(from|import) (rclpy|\w+_msgs|cdr_reference|lidar_fusion_nodes\.nodes)', re.M
)
_FAIR_SKIPS = re.compile('no wheel|no real data|Humble has no|built by colcon')


def pytest_addoption(parser):
    parser.addoption('--without-ros', action='store_true', help='leave out the tests that need ROS')


def pytest_ignore_collect(collection_path, config):
    if config.getoption('--without-ros', False) and collection_path.match('test_*.py'):
        needs_ros = collection_path.match('nodes/*') or collection_path.name == 'test_ros_env.py'
        return needs_ros or bool(_USES_ROS.search(collection_path.read_text('utf-8'))) or None
    return None


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """CI installs every optional tool, so there a test that skips for want of one has failed."""
    report = (yield).get_result()
    strict = os.environ.get('LIDAR_FUSION_NO_SKIPS')
    if strict and report.skipped and not _FAIR_SKIPS.search(str(report.longrepr)):
        report.outcome, report.longrepr = 'failed', f'skipped in CI: {report.longrepr}'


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
