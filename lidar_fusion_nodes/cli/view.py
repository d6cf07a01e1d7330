"""`lidar-fusion view`: step through scans, or look at a map, in 3D."""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lidar_fusion_nodes.cli.console import warn
from lidar_fusion_nodes.cli.options import (
    add_detector_option,
    add_road_option,
    add_settings_options,
    settings_from,
)
from lidar_fusion_nodes.drawing.player import Player
from lidar_fusion_nodes.drawing.stage import VIEWS, Stage, map_stage, scan_stage
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import refuse_overwriting
from lidar_fusion_nodes.formats.images import write_image
from lidar_fusion_nodes.formats.map_folder import is_map_folder, read_map_folder
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.tally import Tally

if TYPE_CHECKING:
    from lidar_fusion_nodes.drawing.window import Window

KEYS = """Right, Left: step   Space: play   1, 2, 3: chase, top, side view
G, C, B, M, R: show or hide ground, clusters, boxes, map, road   Q: quit"""
RIGHT, LEFT = 262, 263  # GLFW's key codes
PLAY_PERIOD_S = 0.1
Scene = Callable[[], Stage]  # built only when shown: with a map, a stage is large


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'input', type=Path, help='anything `detect` reads, or a folder that `map` wrote'
    )
    parser.add_argument('--scan', type=int, default=0, metavar='N', help='start here, from 0')
    parser.add_argument('--view', choices=VIEWS, help='default: chase for scans, top for a map')
    parser.add_argument('--map', type=Path, metavar='DIR', help="show this map under a bag's scans")
    parser.add_argument(
        '--screenshot', type=Path, metavar='FILE', help='save a .png or .jpg, and exit'
    )
    add_detector_option(parser)
    add_road_option(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    shot = arguments.screenshot
    if shot:
        if shot.suffix.lower() not in ('.png', '.jpg', '.jpeg'):
            raise InputError(f'--screenshot {shot}: the name must end in .png or .jpg')
        if shot.exists():  # perhaps a data set's own image, or a map's
            folders = filter(None, (arguments.input, arguments.map))
            refuse_overwriting(
                [shot], (file for at in folders for file in at.rglob(f'*{shot.suffix}'))
            )
    with ExitStack() as stack:
        player = _player(_scenes(arguments, stack), arguments)
        window = stack.enter_context(closing(_open_window(visible=not shot)))
        window.show(player.current())
        window.look(arguments.view or ('top' if is_map_folder(arguments.input) else 'chase'))
        if shot:
            write_image(shot, window.screenshot())
            print(f'Wrote {shot}')
        else:
            print(KEYS, flush=True)
            _interact(window, player)


def _scenes(arguments: argparse.Namespace, stack: ExitStack) -> Iterator[Scene]:
    path, settings = arguments.input, settings_from(arguments)
    if is_map_folder(path):
        yield partial(map_stage, read_map_folder(path), path.resolve().name)
        return
    site = read_map_folder(arguments.map) if arguments.map else None
    tally, said = Tally(), 0
    source = stack.enter_context(open_scans(path, settings, tally, arguments.cloud_topic))
    for number, result in enumerate(process(source.scans, source.settings, tally)):
        if site is not None and result.scan.fixed_from_lidar is None:
            warning = f'{path} has no pose for scan {number}, so the map is not shown with it'
            tally.add('scans_without_pose', warning=warning)
        for warning in list(tally.warnings.values())[said:]:
            warn(warning)
        said = len(tally.warnings)
        title = f'{number + 1}/{source.count}  {result.scan.name}'
        yield partial(scan_stage, result, title, site)


def _player(scenes: Iterator[Scene], arguments: argparse.Namespace) -> Player[Scene]:
    first = next(scenes, None)
    if first is None:
        raise InputError(f'{arguments.input} holds no scan that can be read')
    player = Player(itertools.chain([first], scenes))
    player.step(arguments.scan)  # through the earlier scans, which the tracks need
    if player.number != arguments.scan:
        end = 'starts' if arguments.scan < 0 else 'ends'
        raise InputError(f'--scan {arguments.scan}: {arguments.input} {end} at {player.number}')
    return player


def _open_window(visible: bool) -> Window:
    try:
        from lidar_fusion_nodes.drawing.window import Window
    except (ImportError, OSError) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == 'open3d'
        raise InputError(
            'Open3D is not installed: pip install open3d, or the [viewer] extra'
            if missing
            else f'Open3D is installed but does not load: {error}'
        ) from None
    # Open3D would open a window that nobody can see, and wait for ever.
    if visible and sys.platform == 'linux' and not {'DISPLAY', 'WAYLAND_DISPLAY'} & set(os.environ):
        raise InputError('there is no screen (DISPLAY is not set): use --screenshot FILE')
    return Window(visible)


def _interact(window: Window, player: Player[Scene]) -> None:
    due_s: float | None = None  # of the next scan, while playing

    def step(by: int) -> None:
        nonlocal due_s
        if player.step(by):
            window.show(player.current())
        else:
            due_s = None

    def play_or_pause() -> None:
        nonlocal due_s
        due_s = time.monotonic() if due_s is None else None

    def each_frame() -> None:
        nonlocal due_s
        if due_s is not None and time.monotonic() >= due_s:
            due_s = time.monotonic() + PLAY_PERIOD_S
            step(1)
        else:
            time.sleep(0.01)

    keys: dict[int, Callable[[], None]] = {RIGHT: partial(step, 1), LEFT: partial(step, -1)}
    keys[ord(' ')] = play_or_pause
    keys |= {ord('1') + number: partial(window.look, view) for number, view in enumerate(VIEWS)}
    for layer in ('ground', 'clusters', 'boxes', 'map', 'road'):
        keys[ord(layer[0].upper())] = partial(window.toggle, layer)
    window.run(keys, each_frame)
