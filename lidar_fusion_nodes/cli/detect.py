"""`lidar-fusion detect`: the whole pipeline on files or a bag."""

from __future__ import annotations

import argparse
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.cli.options import add_detector_option, add_settings_options, settings_from
from lidar_fusion_nodes.cli.outputs import add_output_options, open_outputs
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.tally import Tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'input', type=Path, help='a cloud file, a folder of them, a KITTI folder or a bag'
    )
    add_output_options(parser)
    add_detector_option(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, tally = settings_from(arguments), Tally()
    pictures = arguments.report or arguments.picture
    with open_scans(arguments.input, settings, tally, arguments.cloud_topic, pictures) as source:
        summary = Summary(arguments.input, source.settings, tally)
        with open_outputs(arguments, source.files, summary, source.count) as write:
            for result in progress(
                process(source.scans, source.settings, tally), 'Scans', source.count
            ):
                write(result)
            if source.detector:
                summary.add_times('detector', source.detector.seconds)
                print(source.detector)
