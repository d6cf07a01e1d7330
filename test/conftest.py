import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

# `colcon test` runs `python -m pytest` in the checkout, but has compiled the kernels elsewhere.
IS_COMPILED = any((ROOT / 'lidar_fusion_nodes').rglob('*.so'))
if not IS_COMPILED:
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != ROOT]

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
_USES_PIP = re.compile(r'bag|mcap|\.cli\b|lidar-fusion|subprocess', re.I)
_MISSING_FROM_PIP = [name for name in ('rosbags', 'mcap', 'rich') if not find_spec(name)]
_FAIR_SKIPS = re.compile('no wheel|no real data|Humble has no|built by colcon')


def pytest_addoption(parser):
    parser.addoption('--without-ros', action='store_true', help='leave out the tests that need ROS')


collect_ignore = []  # the hook for this has other arguments in Humble's pytest 6 than in pytest 9


def pytest_configure(config):
    without_ros = config.getoption('--without-ros', False)
    for path in (ROOT / 'test').rglob('test_*.py'):
        text = path.read_text('utf-8')
        needs_ros = (
            path.match('nodes/*') or path.name == 'test_ros_env.py' or _USES_ROS.search(text)
        )
        if (without_ros and needs_ros) or (_MISSING_FROM_PIP and _USES_PIP.search(text)):
            collect_ignore.append(str(path))
    os.environ['RMW_IMPLEMENTATION'] = 'rmw_fastrtps_cpp'  # importing rclpy would load the shell's


def pytest_terminal_summary(terminalreporter):
    if _MISSING_FROM_PIP:
        missing = ', '.join(_MISSING_FROM_PIP)
        terminalreporter.line(f'Tests of bags and commands were left out, for lack of {missing}.')


@pytest.fixture(scope='session', autouse=True)
def away_from_an_uncompiled_checkout(tmp_path_factory):
    """Or the tests' own `python -m` would import it."""
    with pytest.MonkeyPatch.context() as patch:
        if not IS_COMPILED:
            patch.chdir(tmp_path_factory.mktemp('elsewhere'))
        yield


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
