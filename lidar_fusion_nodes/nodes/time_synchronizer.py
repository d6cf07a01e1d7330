"""`boxes` wait for each `<cam>/detections`; all leave on `synced/` with the scan's stamp."""

from __future__ import annotations

import time
from contextlib import suppress
from functools import partial

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import EACH_CAMERA, Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D, OBJECTS
from lidar_fusion_nodes.formats.messages.timing import TIME_REFERENCE
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.sweeps import Sweeps
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.sync.hold import HoldTimer, Released
from lidar_fusion_nodes.sync.hold_clock import HoldClock
from lidar_fusion_nodes.tally import Tally

_TICK_S = 0.004  # only while a scan is held


class TimeSynchronizer(Part):
    SECTIONS = (
        'cameras', 'camera_namespace', 'hold_s', 'stamp_tolerance_s', 'skip_silent_after_s',
        'clock_stall_s', 'base_frame', EACH_CAMERA,
    )  # fmt: skip

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        settings = host.settings
        self._hold: HoldTimer[Packet[Objects], Packet[Detections2D]]
        self._hold = HoldTimer(settings.hold_rule(), host.tally)
        self._clock, self._released = HoldClock(), 0
        self._boxes = host.advertise('synced/boxes', OBJECTS)
        self._detections = {
            name: host.advertise(f'synced/{name}/detections', DETECTIONS_2D)
            for name in settings.camera_names
        }
        self._late = {
            name: host.advertise(f'synced/{name}/late_detections', DETECTIONS_2D)
            for name in settings.camera_names
        }
        self._image_times = {
            name: host.advertise(f'synced/{name}/image_time', TIME_REFERENCE)
            for name in settings.camera_names
        }
        self._cameras = [
            host.listen(
                settings.camera_topic(name, 'detections'),
                DETECTIONS_2D,
                partial(self._on_detections, name),
            )
            for name in settings.camera_names
        ]
        self._infos = [
            host.listen(
                settings.camera_topic(name, 'camera_info'),
                CAMERA_INFO,
                partial(self._on_info, name),
                required=False,
                latched=True,
            )
            for name in settings.camera_names
        ]
        self._sweeps = Sweeps(host) if settings.camera_names else None
        if self._sweeps:
            host.use_tf()
        self._rig = Rig(host.history, Tally())  # `hldf` reports what is wrong with a calibration
        host.use_scan_poses()
        host.listen('boxes', OBJECTS, self._on_boxes, scans=True)
        self._timer = host.every(_TICK_S, self._release)
        self._draining = False

    def configure(self, settings: Settings) -> None:
        self._hold.rule = settings.hold_rule()
        with suppress(InputError):
            self._rig.configure(settings.camera_setups(), settings.base_frame)

    def reset(self) -> None:
        self._publish(self._hold.restart())

    def _now_ns(self) -> int:
        return self._clock.read(self.host.now_ns(), time.monotonic_ns())

    def _on_boxes(self, boxes: Packet[Objects]) -> None:
        now_ns = self._now_ns()
        self._hold.add_scan(boxes.header.stamp_ns, boxes, now_ns, self._crossings_ns(boxes))
        self._clock.restart_patience()
        self._release()

    def _on_detections(self, name: str, detections: Packet[Detections2D]) -> None:
        _ = detections.value  # a damaged array is refused here, and is no answer
        stamp_ns = detections.header.stamp_ns
        scan_ns = self._hold.add_detections(name, stamp_ns, detections, self._now_ns())
        if scan_ns is not None:
            self._late[name].forward(detections.stamped(scan_ns))
        if not self._draining:
            self._release()

    def _on_info(self, name: str, info: Packet[Camera]) -> None:
        """Its stamps tell a slow detector from a clock that is behind."""
        self._hold.watch.add_info(name, info.header.stamp_ns, self._now_ns())
        self._rig.add_frame(name, info.header.frame)

    def _crossings_ns(self, boxes: Packet[Objects]) -> dict[str, int]:
        sweep = self._sweeps.at(boxes.header.stamp_ns) if self._sweeps else None
        if sweep is None:
            return {}
        for info in self._infos:
            info.drain()
        self.host.transforms()
        self._rig.add_points(boxes.header.frame, sweep.points)
        return self._rig.crossings_ns(boxes.header, sweep)

    def _release(self) -> None:
        now_ns = self._now_ns()
        self._draining = True  # what has arrived is in time, even if this process was held up
        for camera in self._cameras:
            camera.drain()
        self._draining = False
        stalled = self._clock.has_stalled(self.host.settings.clock_stall_s)
        posed_until_ns = self.host.scan_poses_until_ns()
        self._publish(self._hold.flush() if stalled else self._hold.release(now_ns, posed_until_ns))
        if not len(self._hold):
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()

    def _publish(self, due: list[Released[Packet[Objects], Packet[Detections2D]]]) -> None:
        for scan in due:
            for name, answer in scan.answers.items():
                timing = scan.timing[name]
                self._image_times[name].publish(scan.scan.header, scan.stamp_ns + timing.image_ns)
                for figure, value in timing.figures().items():
                    self.host.diagnostics.values[f'timing/{name}/{figure}'] = value
                if answer is None:
                    self._detections[name].publish(Header(scan.stamp_ns, ''), Detections2D.empty())
                else:
                    self._detections[name].forward(answer.stamped(scan.stamp_ns))
            self._boxes.forward(scan.scan)
            self._released += 1
            share = self.host.tally.counts['scans_timed_out'] / self._released
            self.host.diagnostics.values['timed_out_share'] = round(share, 4)


def main() -> int:
    return run('time_synchronizer', TimeSynchronizer)


if __name__ == '__main__':
    raise SystemExit(main())
