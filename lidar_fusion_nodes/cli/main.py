"""Dispatch to a subcommand, and turn bad input into one message and exit status 2."""

from __future__ import annotations

import argparse
import importlib
import sys

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.errors import InputError, message_of

# Each is a module here with add_arguments(parser) and run(arguments); only the chosen is imported.
COMMANDS = {
    'detect': 'run the whole pipeline on cloud files or a bag, with no ROS',
    'batch': 'run detect on many recordings, on this machine or on a Dask cluster',
    'replay': 'play a bag through the real nodes and record their results',
    'simulate': 'write a simulated drive and its truth',
    'evaluate': 'score a run against KITTI or SemanticKITTI labels',
    'map': 'build a registered cloud and an occupancy map',
    'calibrate': 'find the lidar-camera transform from checkerboard poses',
    'refine': 'correct a rough calibration and the time offset from an ordinary recording',
    'train': 'teach the point classifier, from labelled scans or from the cameras of a recording',
    'inspect': 'say what an input holds and what is wrong with it',
    'view': 'step through scans in 3D',
}
_NOT_FROM_ROSDEP = ('rosbags', 'mcap', 'zstandard', 'lz4', 'rich')
# Ubuntu 24.04's pip needs the variable, and 22.04's lacks the option. ROS needs its own NumPy.
_INSTALL_LINE = 'PIP_BREAK_SYSTEM_PACKAGES=1 pip install rosbags mcap rich "numpy<2"'


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog='lidar-fusion', description='Named, tracked 3D boxes from lidar and cameras.'
    )
    parser.add_argument('--version', action='version', version=__version__)
    commands = parser.add_subparsers(dest='command', required=True, metavar='COMMAND')
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        try:
            if argv[:1] == [name]:
                module = importlib.import_module(f'{__package__}.{name}')
                module.add_arguments(command)
                module.run(parser.parse_args(argv))
                return 0
        except (InputError, OSError) as error:
            return _refuse(name, message_of(error))
        except ModuleNotFoundError as error:
            package = (error.name or '').partition('.')[0]
            if package not in _NOT_FROM_ROSDEP:
                raise
            return _refuse(name, f'{package} is missing: {_INSTALL_LINE}')
        except KeyboardInterrupt:
            return 130
    parser.parse_args(argv)  # prints the help, the version or the mistake, and exits
    return 2


def _refuse(command: str, message: str) -> int:
    print(f'lidar-fusion {command}: error: {message}', file=sys.stderr)
    return 2
