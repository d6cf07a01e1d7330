"""What `make demo` needs for a bag: `demo_extra.py BAG [options of replay]`.

It prints the extra to install, or `nothing`, and then any option to add. Mistakes are left for
`replay` to report.
"""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from lidar_fusion_nodes.cli.options import add_detector_option, add_settings_options, settings_from
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.offline.bag_topics import find_topics
from lidar_fusion_nodes.offline.detector_advice import FLAG, advise_on_bag
from lidar_fusion_nodes.tally import Tally

MODULES = {'hub': ('torch', 'transformers'), 'detector': ('onnxruntime',)}
ABOUT = {'hub': 'PyTorch and transformers, up to a few GB', 'detector': 'ONNX Runtime'}


def needs(words: list[str]) -> list[str]:
    parser = argparse.ArgumentParser()
    parser.add_argument('bag', type=Path)
    add_detector_option(parser)
    add_settings_options(parser)
    arguments, _ = parser.parse_known_args(words)
    try:
        settings = settings_from(arguments)
        with Bag(arguments.bag) as bag:
            topics = find_topics(bag, settings, arguments.cloud_topic)
            needs_flag = advise_on_bag(topics, settings, Tally())
    except (InputError, OSError):
        return ['nothing']
    model, options = settings.detector.model, []
    if needs_flag:
        model, options = DEFAULT_MODEL, [FLAG]
        say(f'The bag has images and no detections, so {model} will find the objects in them.')
    if not model:
        return ['nothing']
    extra = 'detector' if Path(model).expanduser().is_file() or '.onnx' in model else 'hub'
    if all(map(find_spec, MODULES[extra])):
        say(f'The detector uses the {extra} extra, which is installed.')
        return ['nothing', *options]
    say(f'Installing the {extra} extra for the detector: {ABOUT[extra]}.')
    return [extra, *options]


def say(text: str) -> None:
    print(text, file=sys.stderr)


if __name__ == '__main__':
    print(*needs(sys.argv[1:]))
