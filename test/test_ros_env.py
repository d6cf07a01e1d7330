"""Equal type hashes prove that the generated messages match the official ones on the wire."""

import importlib
import json
import os
from pathlib import Path

import pytest

from lidar_fusion_nodes.formats.bags.definitions import typestore

OFFICIAL = {
    'vision_msgs/msg/Detection2DArray': (
        'RIHS01_214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968'
    ),
    'vision_msgs/msg/Detection3DArray': (
        'RIHS01_793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018'
    ),
    'tf2_msgs/msg/TFMessage': (
        'RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087'
    ),
}


@pytest.mark.skipif(os.environ.get('ROS_DISTRO') == 'humble', reason='Humble has no type hashes')
@pytest.mark.parametrize('name', OFFICIAL)
def test_installed_messages_have_the_official_hash(name):
    package, _, rest = name.partition('/')
    module = Path(importlib.import_module(package).__file__)
    share = next(p / 'share' / package for p in module.parents if (p / 'share' / package).is_dir())
    description = share / f'{rest}.json'
    hashes = json.loads(description.read_text())['type_hashes']
    assert {entry['type_name']: entry['hash_string'] for entry in hashes}[name] == OFFICIAL[name]


@pytest.mark.parametrize('name', OFFICIAL)
def test_definitions_written_into_bags_have_the_official_hash(name):
    assert typestore().hash_rihs01(name) == OFFICIAL[name]
