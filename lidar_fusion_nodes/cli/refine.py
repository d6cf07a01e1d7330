"""`lidar-fusion refine`: correct the cameras' calibration from an ordinary recording."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any

import yaml

from lidar_fusion_nodes.calibration.report import publisher_command
from lidar_fusion_nodes.calibration.targetless import report
from lidar_fusion_nodes.calibration.targetless.search import REACH_S
from lidar_fusion_nodes.calibration.targetless.solver import POSITION_ERROR_M, Refinement, Refusal
from lidar_fusion_nodes.cli.console import progress, warn
from lidar_fusion_nodes.cli.options import add_detector_option, add_settings_options, settings_from
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import refuse_file_as_folder, refuse_overwriting
from lidar_fusion_nodes.formats.bags import is_bag
from lidar_fusion_nodes.formats.calibration import write_extrinsics
from lidar_fusion_nodes.formats.images import write_image
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.refine.cameras import guess_notes, pairing_gap_s, refine_logged
from lidar_fusion_nodes.offline.refine.collector import Collector
from lidar_fusion_nodes.tally import Tally

MAX_POSITION_ERROR_M = 2.0
JITTER_S = 0.01  # of stamps, which a tolerance must leave room for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('input', type=Path, help='a bag or a KITTI folder, with road users in it')
    parser.add_argument(
        '--out', type=Path, required=True, metavar='DIR', help='for <cam>.yaml and <cam>.jpg'
    )
    parser.add_argument(
        '--position-error',
        type=float,
        default=POSITION_ERROR_M,
        metavar='M',
        help="how far off the cameras' guessed positions may be; 0 keeps them "
        '(default: %(default)s)',
    )
    add_detector_option(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.position_error <= MAX_POSITION_ERROR_M:
        raise InputError(f'--position-error must be from 0 to {MAX_POSITION_ERROR_M:g} m')
    refuse_file_as_folder(arguments.out)
    tally = Tally()
    collector = _read(arguments, tally)
    for warning in tally.warnings.values():
        warn(warning)

    refusals, parameters, gaps_s = {}, {}, [0.0]
    for name in collector.cameras:
        try:
            result = refine_logged(collector, name, arguments.position_error)
        except Refusal as refusal:
            refusals[name] = f'{name} cannot be refined: {refusal}'
        else:
            parameters[name] = _write(arguments.out, collector, name, result)
            gaps_s.append(pairing_gap_s(collector, name, result))
    for name in refusals:
        if (stale := arguments.out / f'{name}.yaml').exists():
            warn(f'{stale} is not from this run')
    if not parameters:
        raise InputError('\n'.join(refusals.values()))
    for refusal_text in refusals.values():
        warn(refusal_text)
    shared = _shared_settings(settings_from(arguments), list(collector.cameras), max(gaps_s))
    print(_how_to_apply(shared, parameters))


def _read(arguments: argparse.Namespace, tally: Tally) -> Collector:
    # A detector runs only on images that pair with a scan, and the offset is not known yet.
    settings = settings_from(arguments).updated(
        {'stamp_tolerance_s': REACH_S, 'tracking.enabled': True}
    )
    path = arguments.input
    with open_scans(path, settings, tally, arguments.cloud_topic, not is_bag(path)) as source:
        if not source.settings.cameras:
            raise InputError(
                f'{path} has no 2D detections: record them, or add --detector if it has images'
            )
        outputs = [arguments.out / f'{name}.yaml' for name in source.settings.camera_names]
        refuse_overwriting(outputs, _calibration_files(source.settings))
        collector = Collector(source, tally)
        collector.read(progress(source.scans, 'Scans', source.count))
        if source.detector:
            print(source.detector)
    return collector


def _calibration_files(settings: Settings) -> list[Path]:
    setups = settings.camera_setups().values()
    return [
        Path(f) for setup in setups for f in (setup.calibration_file, setup.intrinsics_file) if f
    ]


def _write(out: Path, collector: Collector, name: str, result: Refinement) -> dict[str, Any]:
    """Write and print one camera's result, and return the settings that apply it."""
    log, path = collector.cameras[name], out / f'{name}.yaml'
    guess = log.shots[0].view
    camera_from_lidar = result.correction @ guess.camera_from_lidar
    frames = collector.lidar_frame, collector.optical_frame(name)
    notes = report.notes(result, log.timed) + guess_notes(log)
    details = {
        'lidar_frame': frames[0],
        'camera_frame': frames[1],
        'static_transform_publisher': publisher_command(camera_from_lidar, *frames),
        **report.details(result, guess.settings.stamp_offset_s),
        'warnings': notes,
    }
    write_extrinsics(path, camera_from_lidar, guess.camera, details)
    picture = collector.snapshots.picture(
        name, collector.sweeps, log.shots, collector.sizes, result
    )
    write_image(out / f'{name}.jpg', picture)
    print(*report.summary(name, result), *(f'  {note}' for note in notes), sep='\n')
    print(f'  Wrote {path}, and before and after in {out / name}.jpg\n')
    return {'calibration_file': str(path.resolve()), 'stamp_offset_s': details['stamp_offset_s']}


def _shared_settings(given: Settings, cameras: list[str], gap_s: float) -> dict[str, Any]:
    """What else must be set for the cameras' own settings to work."""
    shared: dict[str, Any] = {}
    if cameras != list(Settings().cameras):
        shared['cameras'] = cameras
    # With its stamp_offset_s set, a camera is paired by its stamps alone.
    if gap_s + JITTER_S > given.stamp_tolerance_s:
        shared['stamp_tolerance_s'] = round(gap_s + JITTER_S, 3)
    return shared


def _how_to_apply(shared: dict[str, Any], parameters: dict[str, dict[str, Any]]) -> str:
    flat = {key: f'[{",".join(v)}]' if isinstance(v, list) else v for key, v in shared.items()}
    flat |= {f'{name}.{key}': v for name, own in parameters.items() for key, v in own.items()}
    options = ['--set ' + shlex.quote(f'{key}={value}') for key, value in flat.items()]
    return (
        "To apply the result, put this in the nodes' parameter file:\n\n"
        + yaml.safe_dump({'/**': {'ros__parameters': shared | parameters}}, sort_keys=False)
        + '\nor give these options to lidar-fusion:\n\n'
        + ' \\\n'.join(options)
    )
