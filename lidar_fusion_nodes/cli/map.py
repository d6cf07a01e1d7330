"""`lidar-fusion map`: a registered cloud, and an occupancy map that Nav2 loads."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.cli.console import progress, warn
from lidar_fusion_nodes.cli.options import add_settings_options, settings_from
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import refuse_file_as_folder, refuse_overwriting
from lidar_fusion_nodes.formats.clouds import write_pcd
from lidar_fusion_nodes.formats.images import write_image
from lidar_fusion_nodes.formats.map_folder import CLOUD_NAME
from lidar_fusion_nodes.formats.maps import IMAGE_NAME, YAML_NAME, write_map
from lidar_fusion_nodes.mapping.occupancy import FREE, OCCUPIED
from lidar_fusion_nodes.mapping.picture import draw_map
from lidar_fusion_nodes.offline.mapping import BuiltMap, build_map
from lidar_fusion_nodes.offline.posed_scans import MapRequest, open_posed_scans
from lidar_fusion_nodes.tally import Tally

PICTURE_NAME = 'map.png'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'input', type=Path, help='a cloud file, a folder of them, a KITTI folder or a bag'
    )
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='for the results')
    parser.add_argument('--scans', type=int, metavar='N', help='use only the first N')
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        '--poses',
        type=Path,
        metavar='FILE',
        help="in TUM's or KITTI's format; by default the folder's poses.txt, or the bag's own",
    )
    source.add_argument(
        '--icp', action='store_true', help='estimate poses with KISS-ICP even if there are some'
    )
    parser.add_argument(
        '--pose-frame',
        choices=('camera', 'lidar'),
        help="whose poses the file holds; by default KITTI's are the camera's, TUM's the lidar's",
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, tally, out = settings_from(arguments), Tally(), arguments.out
    if arguments.scans is not None and arguments.scans < 1:
        raise InputError(f'--scans is {arguments.scans}, but must be at least 1')
    refuse_file_as_folder(out)
    request = MapRequest(
        arguments.input, arguments.scans, arguments.poses, arguments.pose_frame, arguments.icp,
        arguments.cloud_topic,
    )  # fmt: skip
    written = [out / name for name in (CLOUD_NAME, IMAGE_NAME, YAML_NAME, PICTURE_NAME)]
    with open_posed_scans(request, settings, tally) as source:
        refuse_overwriting(written, [*source.files, *filter(None, [arguments.config])])
        built = build_map(
            progress(source.scans, 'Scans', source.count), request.path, settings, tally
        )

    write_pcd(out / CLOUD_NAME, built.cloud)
    write_map(out, built.occupancy)
    picture = draw_map(built.occupancy, built.path)
    write_image(out / PICTURE_NAME, picture)
    for warning in tally.warnings.values():
        warn(warning)
    print(_summary(built, source.count))
    print('Wrote', ', '.join(map(str, written)))


def _summary(built: BuiltMap, scans: int) -> str:
    cells, resolution_m = built.occupancy.cells, built.occupancy.resolution_m
    frame = f'frame {built.fixed_frame!r}' if built.fixed_frame else "first scan's frame"
    return (
        f'{len(built.path)} of {scans} scans, in the {frame}: {len(built.cloud):,} points; '
        f'{cells.shape[1] * resolution_m:.0f} by {cells.shape[0] * resolution_m:.0f} m, '
        f'{np.count_nonzero(cells == OCCUPIED):,} cells occupied and '
        f'{np.count_nonzero(cells == FREE):,} free.'
    )
