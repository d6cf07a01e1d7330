"""`<cam>/detections` from each `<cam>/image`, with the image's stamp. The cameras share a model."""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rclpy.exceptions import InvalidHandle

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import EACH_CAMERA, Settings
from lidar_fusion_nodes.detector.preprocessing import Size
from lidar_fusion_nodes.detector.settings import DEFAULT_MODEL, NO_CACHE, USUAL_CACHE
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.images import listen_to_images
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.offline.detection import CachedDetector, for_fusion
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header

TOO_SLOW_S = 1.0  # detections that are later than this no longer name their scan's tracks


class _Job(NamedTuple):
    camera: str
    header: Header
    started_ns: int  # on the node's clock, which `replay` stops meanwhile
    result: Future[_Result]


class _Result(NamedTuple):
    found: Detections2D
    size: Size
    seconds: float


class Detector(Part):
    """The model runs on a second thread, so that the node goes on taking images meanwhile."""

    SECTIONS = ('cameras', 'camera_namespace', 'detector', 'fusion', EACH_CAMERA)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._detector = CachedDetector(_with_live_defaults(host.settings))
        host.get_logger().info(f'running {self._detector.detector}')
        self._rig = Rig(host.history, host.tally)
        self._newest: dict[str, Packet[Array]] = {}  # the camera that has waited longest is first
        self._running: _Job | None = None
        self._worker = ThreadPoolExecutor(1)
        self._wake_up = host.create_guard_condition(self._advance)
        self._outputs, self._images, self._infos = {}, {}, {}
        for name in host.settings.camera_names:
            topic = partial(host.settings.camera_topic, name)
            self._outputs[name] = host.advertise(topic('detections'), DETECTIONS_2D)
            self._images[name] = listen_to_images(host, name, partial(self._on_image, name))
            on_info = partial(self._rig.add_info, name)
            self._infos[name] = host.subscribe(
                topic('camera_info'), CAMERA_INFO, on_info, required=False, latched=True
            )

    def configure(self, settings: Settings) -> None:
        self._rig.configure(settings.camera_setups())

    def reset(self) -> None:
        self._newest.clear()

    def _on_image(self, name: str, image: Packet[Array]) -> None:
        self.host.tally.add('images_skipped', name in self._newest)
        self._newest[name] = image
        if self._running is None:
            self._wake_up.trigger()  # not started here: newer images may be queued behind this one

    def _advance(self) -> None:
        if job := self._running:
            if not job.result.done():
                return
            self._running = None
            self.host.guarded(self._images[job.camera][0].topic, self._publish, job)
        if self._newest:
            name = next(iter(self._newest))
            image = self._newest.pop(name)
            result = self._worker.submit(self._detect, image)
            self._running = _Job(name, image.header, self.host.now_ns(), result)
            result.add_done_callback(self._wake)

    def _detect(self, image: Packet[Array]) -> _Result:
        start_s, pixels = time.perf_counter(), image.value
        found = self._detector.detect(pixels)
        return _Result(found, (pixels.shape[1], pixels.shape[0]), time.perf_counter() - start_s)

    def _wake(self, _: Future[_Result]) -> None:
        with suppress(InvalidHandle):  # the node has ended meanwhile
            self._wake_up.trigger()

    def _publish(self, job: _Job) -> None:
        host, name, header = self.host, job.camera, job.header
        found, size, seconds = job.result.result()
        self._infos[name].drain()
        topic, camera = self._images[name][0].resolved, self._rig.camera(name)
        found = for_fusion(found, size, camera, host.settings, name, topic)
        self._outputs[name].publish(header, found)
        host.note_latency(header.stamp_ns)
        host.health.add_time('processing_ms/detector', seconds)
        self._detector.seconds.clear()  # only a command sums them up
        self._detector.count_faults(host.tally)
        host.tally.add(
            'detector_too_slow',
            min(seconds, (host.now_ns() - job.started_ns) / 1e9) > TOO_SLOW_S,
            f'the model takes {seconds:.1f} s for an image, and detections over {TOO_SLOW_S:g} s '
            'late name nothing: choose a smaller model, or use a GPU',
        )
        host.tally.add(
            'detector_size_unused',
            host.settings.camera(name).detector_size not in ((), size),
            f'the detector sends pixels of the {size[0]} x {size[1]} image: leave {name}.'
            'detector_size empty',
        )


def _with_live_defaults(settings: Settings) -> Settings:
    """A live camera never sends the same image twice, so a cache would only fill the disk."""
    given = settings.detector
    cache = NO_CACHE if given.cache == USUAL_CACHE else given.cache
    return replace(
        settings, detector=replace(given, model=given.model or DEFAULT_MODEL, cache=cache)
    )


def main() -> int:
    return run('detector', Detector)


if __name__ == '__main__':
    raise SystemExit(main())
