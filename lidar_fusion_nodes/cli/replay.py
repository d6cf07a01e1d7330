"""`lidar-fusion replay`: a bag through the real nodes, each in its own process."""

from __future__ import annotations

import argparse
from contextlib import closing
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.cli.options import (
    add_detector_option,
    add_road_option,
    add_settings_options,
    settings_from,
)
from lidar_fusion_nodes.cli.outputs import add_output_options, open_outputs
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.bags.standard import standard_count
from lidar_fusion_nodes.nodes.runtime.environment import use_private_domain
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.detector_advice import advise_on_bag
from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.tally import Tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('input', type=Path, metavar='BAG', help='a ROS 2 or ROS 1 bag')
    add_output_options(parser)
    add_detector_option(parser)
    add_road_option(parser)
    add_settings_options(parser)
    parser.add_argument('--rate', type=float, default=1.0, help='playing speed (default: 1)')
    parser.add_argument('--single-process', action='store_true', help='use the pipeline node')


def run(arguments: argparse.Namespace) -> None:
    settings, tally = settings_from(arguments), Tally()
    if not 0.01 <= arguments.rate <= 100:
        raise InputError(f'--rate is {arguments.rate:g}, but must be from 0.01 to 100')
    with Bag(arguments.input, tally) as bag:
        topics = find_topics(bag, settings, arguments.cloud_topic)
        advise_on_bag(topics, settings, tally)
        settings, count = topics.applied_to(settings), standard_count(bag, topics.cloud)
        use_private_domain()
        try:
            from lidar_fusion_nodes.nodes.replay.session import replay
        except ImportError as error:
            raise InputError(
                f'replay needs ROS 2 ({error}): source it or run `make setup`; `detect` needs none'
            ) from None
        summary = Summary(arguments.input, settings, tally)
        pictures = arguments.report or arguments.picture
        results = replay(
            bag, topics, settings, summary, arguments.rate, arguments.single_process, pictures
        )
        with open_outputs(arguments, [arguments.input], summary, count) as write, closing(results):
            for result in progress(results, 'Scans', count):
                write(result)
