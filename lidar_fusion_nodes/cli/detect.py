"""`lidar-fusion detect`: the whole pipeline on files or a bag."""

from __future__ import annotations

import argparse
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.cli.options import (
    add_detector_option,
    add_road_option,
    add_settings_options,
    settings_from,
)
from lidar_fusion_nodes.cli.outputs import add_output_options, open_outputs
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.offline.detection import DetectorLoader
from lidar_fusion_nodes.offline.inputs import Watch, open_scans
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.tally import Tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'input', type=Path, help='a cloud file, a folder of them, a KITTI folder or a bag'
    )
    add_options(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    """`batch` takes them all."""
    add_output_options(parser)
    add_detector_option(parser)
    add_road_option(parser)
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    detect(arguments, settings_from(arguments), lambda items, n: progress(items, 'Scans', n))


def detect(
    arguments: argparse.Namespace,
    settings: Settings,
    watch: Watch,
    load_detector: DetectorLoader = Detector,
    quiet: bool = False,
) -> None:
    """All that `detect` does with its input, and `batch` with each."""
    tally, path, topic = Tally(), arguments.input, arguments.cloud_topic
    pictures = arguments.report or arguments.picture
    with open_scans(path, settings, tally, topic, pictures, load_detector) as source:
        summary = Summary(path, source.settings, tally)
        with open_outputs(arguments, source.files, summary, source.count, quiet) as write:
            for result in watch(process(source.scans, source.settings, tally), source.count):
                write(result)
            if source.detector:
                summary.add_times('detector', source.detector.seconds)
                if not quiet:
                    print(source.detector)
