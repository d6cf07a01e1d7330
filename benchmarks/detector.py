"""Time per image of a detector, and the share of it that is our own work: `detector.py [MODEL]`."""

import sys
import tempfile
import time
from itertools import islice

import numpy as np
from figures import DATA, against, show

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import COMPRESSED_IMAGE
from lidar_fusion_nodes.offline.bag_detection import answer_with
from lidar_fusion_nodes.offline.detection import CachedDetector
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.tally import Tally

IMAGES = 7  # of which the first only warms up
MAX_SHARE_PERCENT = 10
KITTI_SHAPE = 375, 1242, 3


def images() -> list[BagMessage]:
    if (DATA / 'drive/bag').is_dir():
        with Bag(DATA / 'drive/bag') as bag:
            return list(islice(bag.messages(bag.topics_of(COMPRESSED_IMAGE)), IMAGES))
    print(f'No real data in {DATA}: using noise.')
    noise = np.random.default_rng(0).integers(0, 256, (IMAGES, *KITTI_SHAPE), np.uint8)
    encoded = (COMPRESSED_IMAGE.encode(Header(0, ''), image) for image in noise)
    return [BagMessage('/image', COMPRESSED_IMAGE.type_name, 0, data) for data in encoded]


def main(model: str = DEFAULT_MODEL) -> None:
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        settings = Settings().updated({'detector.model': model, 'detector.cache': cache})
        cached = CachedDetector(settings)
        answer = answer_with(cached, settings, Tally())
        for image in images():
            start_s = time.perf_counter()
            answer('camera', image, None)
            total_s = time.perf_counter() - start_s
            seconds.append((total_s, total_s - cached.detector.model_s))
    total_ms, own_ms = np.median(seconds[1:], axis=0) * 1e3
    share = against(100 * own_ms / total_ms, '<=', MAX_SHARE_PERCENT)
    show(
        f'{cached.detector}, medians of {IMAGES - 1} images',
        ['Time per image, ms', 'Our own work, ms', 'Its share, %', 'Target', ''],
        [[f'{total_ms:.0f}', f'{own_ms:.1f}', *share]],
    )


if __name__ == '__main__':
    main(*sys.argv[1:2])
