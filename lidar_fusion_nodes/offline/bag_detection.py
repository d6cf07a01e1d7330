"""Run a detector on those images of a bag that pair with a scan."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.bags.standard import standard_messages
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D, read_header
from lidar_fusion_nodes.formats.messages.image import image_codec
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.limits import JUMP_NS
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.bag_topics import BagTopics
from lidar_fusion_nodes.offline.detection import CachedDetector, for_fusion
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.tally import Tally

_ROUNDING_S = 1e-6  # of a time in nanoseconds as a float
# From a camera's name, its image and its intrinsics to the bytes of a Detection2DArray.
Answer = Callable[[str, BagMessage, Camera | None], bytes]


class BagDetection:
    """Stands in for a detector that was running during the recording, and took no time."""

    def __init__(
        self, bag: Bag, topics: BagTopics, settings: Settings, tally: Tally, answer: Answer
    ) -> None:
        self._answer = answer
        images = topics.images_to_detect()
        times = _times(bag, [topics.cloud, *images.values()]) if images else {}
        due = _image_times(bag, topics, settings) if images else {}
        self._paired = {
            name: _paired(
                _with_due(times[topics.cloud], due[name]), times[topic], settings, name, tally
            )
            for name, topic in images.items()
        }

    def detections(self, name: str, image: BagMessage, camera: Camera | None) -> BagMessage | None:
        """The detector's message for an image, or None if no scan would use it."""
        if (read_header(image.data).stamp_ns or image.log_ns) not in self._paired[name]:
            return None
        return image._replace(
            type_name=DETECTIONS_2D.type_name, data=self._answer(name, image, camera)
        )


def answer_with(detector: CachedDetector, settings: Settings, tally: Tally) -> Answer:
    def answer(name: str, message: BagMessage, camera: Camera | None) -> bytes:
        header, image = image_codec(message.type_name).decode(message.data)
        found, size = detector.detect(image), (image.shape[1], image.shape[0])
        detector.count_faults(tally)
        found = for_fusion(found, size, camera, settings, name, message.topic)
        return DETECTIONS_2D.encode(header, found)

    return answer


class _EmptyAnswers:
    """A detector that answers every image at once, and finds nothing."""

    def detections(self, name: str, image: BagMessage, camera: Camera | None) -> BagMessage:
        data = DETECTIONS_2D.encode(read_header(image.data), Detections2D.empty())
        return image._replace(type_name=DETECTIONS_2D.type_name, data=data)


def _image_times(bag: Bag, topics: BagTopics, settings: Settings) -> dict[str, dict[int, int]]:
    """By camera and by a scan's stamp, when its image is taken: a dry run of the hold timer."""
    due: dict[str, dict[int, int]] = {name: {} for name in topics.images_to_detect()}
    settings = replace(settings, odometry_from_scans='never')
    with suppress(InputError):  # the run itself reports it
        for scan in BagScans(bag, topics, settings, Tally(), False, _EmptyAnswers()):
            for name, times in due.items():
                times[scan.header.stamp_ns] = scan.image_time_ns(name)
    return due


def _with_due(scans: Array, due: dict[int, int]) -> Array:
    """The scans' rows, each with the time of its image in place of its stamp."""
    rows = [(due.get(stamp_ns, stamp_ns), log_ns) for stamp_ns, log_ns in scans.tolist()]
    return np.array(rows, np.int64).reshape(-1, 2)


def _times(bag: Bag, topics: list[str]) -> dict[str, Array]:
    """By topic: a row of stamp and log time for each message."""
    times: dict[str, list[tuple[int, int]]] = {topic: [] for topic in topics}
    # A bad message is counted when it is read again.
    for message in standard_messages(bag, topics, lambda topic, error: None):
        with suppress(InputError):
            times[message.topic].append((read_header(message.data).stamp_ns, message.log_ns))
    return {topic: np.array(rows, np.int64).reshape(-1, 2) for topic, rows in times.items()}


def _paired(scans: Array, images: Array, settings: Settings, name: str, tally: Tally) -> set[int]:
    """The stamp of the image nearest to each scan. Where stamps are zero, log times stand in."""
    if not (len(scans) and len(images)):
        return set()
    (scan_stamps, scan_logs), (stamps, logs) = scans.T, images.T
    keys = np.where(stamps, stamps, logs)
    if scan_stamps.any() and stamps.any():
        offset_s, tolerance_s = settings.camera(name).stamp_offset_s, settings.stamp_tolerance_s
        wanted, times = scan_stamps - offset_s * 1e9, stamps
    else:
        offset_s, tolerance_s = 0.0, settings.hold_s
        wanted, times = scan_logs, logs
    order = np.argsort(times)
    ordered = times[order].astype(float)
    nearest = np.searchsorted((ordered[:-1] + ordered[1:]) / 2, wanted)
    gaps_s = (wanted - ordered[nearest]) / 1e9
    is_near = np.abs(gaps_s) <= tolerance_s + _ROUNDING_S
    if not is_near.any():
        lags_s = np.median(logs - stamps) / 1e9 - np.median(scan_logs - scan_stamps) / 1e9
        gap_s = float(np.median(gaps_s))
        better_s = offset_s + gap_s if np.abs(gaps_s).max() < JUMP_NS / 1e9 else lags_s
        tally.add(
            'images_unpaired',
            len(images),
            f'no image of {name!r} is within stamp_tolerance_s of a scan, so the detector is not '
            f'run: widen that, or set {name}.stamp_offset_s near {better_s:.3f}',
        )
    return set(keys[order[nearest[is_near]]].tolist())
