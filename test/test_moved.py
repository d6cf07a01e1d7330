"""The import paths of earlier releases give the very objects that the new paths give."""

import subprocess
import sys
from importlib import import_module

import pytest

from lidar_fusion_nodes.moved import MOVED, PACKAGE


def pytest_generate_tests(metafunc):
    if 'old' in metafunc.fixturenames:
        without_ros = metafunc.config.getoption('--without-ros', False)
        paths = [old for old in MOVED if not (without_ros and old.startswith('nodes.'))]
        metafunc.parametrize('old', paths)


def defined_in(home):
    """A module's own public classes and functions."""
    module = import_module(f'{PACKAGE}.{home}')
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith('_') and getattr(value, '__module__', '') == module.__name__
    }


def test_an_old_module_gives_what_its_new_homes_define(old):
    module, starred = import_module(f'{PACKAGE}.{old}'), {}
    exec(f'from {PACKAGE}.{old} import *', starred)
    moved = {name: value for home in MOVED[old][::-1] for name, value in defined_in(home).items()}
    assert moved
    for name, value in moved.items():
        assert getattr(module, name) is value and starred[name] is value, name


@pytest.mark.parametrize(
    'statement',
    [
        'from lidar_fusion_nodes.fusion.hold import HoldTimer as found',
        'import lidar_fusion_nodes.fusion.hold; found = lidar_fusion_nodes.fusion.hold.HoldTimer',
        'import lidar_fusion_nodes.fusion.hold as hold; found = hold.HoldTimer',
        'from lidar_fusion_nodes.fusion import hold; found = hold.HoldTimer',
    ],
)
def test_each_form_of_import_works_as_the_first_line_of_a_program(statement):
    check = 'from lidar_fusion_nodes.sync.hold import HoldTimer; assert found is HoldTimer'
    command = [sys.executable, '-c', f'{statement}; {check}']
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_module_that_still_exists_has_its_own_names_and_the_moved_ones():
    from lidar_fusion_nodes.fusion.settings import FusionSettings, TrackingSettings

    assert FusionSettings.__module__ == f'{PACKAGE}.fusion.settings'
    assert TrackingSettings.__module__ == f'{PACKAGE}.tracking.settings'


def test_a_missing_name_raises_the_usual_error(old):
    with pytest.raises(ImportError, match="cannot import name 'Nothing'"):
        exec(f'from {PACKAGE}.{old} import Nothing', {})
    with pytest.raises(AttributeError, match=f"{old}' has no attribute 'Nothing'"):
        _ = import_module(f'{PACKAGE}.{old}').Nothing


def test_a_module_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError, match=r'fusion\.nothing'):
        import_module(f'{PACKAGE}.fusion.nothing')
