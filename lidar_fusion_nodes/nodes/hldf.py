"""High-level data fusion: `synced/boxes` take their names from the `synced/` detections."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import EACH_CAMERA, Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, DETECTIONS_2D, OBJECTS
from lidar_fusion_nodes.formats.messages.motion import POSE
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.formats.messages.timing import TIME_REFERENCE
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.limits import MAX_LATE_NS
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.scan_clouds import GroundCloud
from lidar_fusion_nodes.nodes.runtime.sweeps import Sweeps
from lidar_fusion_nodes.nodes.runtime.topics import Input, Packet
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.rotation_error import RotationError
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.semantics.objects.naming import AllRoundNaming
from lidar_fusion_nodes.sync.compensation import Compensation
from lidar_fusion_nodes.sync.hold import MAX_HELD

_PATIENCE_S = 0.5  # for a scan's other messages, which were all published before its boxes
_CLOUDS_KEPT = 24


class Hldf(Part):
    SECTIONS = ('cameras', 'camera_namespace', 'base_frame', 'fixed_frame', 'fusion', EACH_CAMERA)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        host.use_poses()
        self._rig = Rig(host.history, host.tally)
        self._objects = host.advertise('objects', OBJECTS)
        self._objects.urgent = True
        self._late_objects = host.advertise('late/objects', OBJECTS)
        self._matched_poses = {
            name: host.advertise(f'{name}/matched_pose', POSE)
            for name in host.settings.camera_names
        }
        self._shown: dict[str, RotationError] = {}  # in the diagnostics
        self._naming = AllRoundNaming(host.settings.fusion, host.tally)
        self._named_last, self._came_last_ns = Header(0, ''), 0
        self._late: deque[tuple[int, str, Detections2D]] = deque(maxlen=MAX_HELD)
        self._waiting: deque[tuple[float, Header, Objects]] = deque()
        self._timer = host.every(0.01, self._fuse_ready)
        self._clusters = self._companion('clusters', CLUSTERS, _CLOUDS_KEPT)
        self._ground = GroundCloud(host) if host.settings.camera_names else None
        self._detections, self._infos, self._late_inputs = {}, [], []
        self._sweeps, self._image_times = Sweeps(host), {}
        for name in host.settings.camera_names:
            topic = f'synced/{name}/detections'
            self._detections[name] = self._companion(topic, DETECTIONS_2D, MAX_HELD)
            topic = f'synced/{name}/image_time'
            self._image_times[name] = self._companion(topic, TIME_REFERENCE, MAX_HELD)
            topic, on_late = f'synced/{name}/late_detections', partial(self._on_late, name)
            self._late_inputs.append(host.subscribe(topic, DETECTIONS_2D, on_late, required=False))
            topic, on_info = host.settings.camera_topic(name, 'camera_info'), self._rig.add_info
            self._infos.append(
                host.subscribe(
                    topic, CAMERA_INFO, partial(on_info, name), required=False, latched=True
                )
            )
        host.subscribe('synced/boxes', OBJECTS, self._on_boxes, scans=True)

    def configure(self, settings: Settings) -> None:
        self._rig.configure(settings.camera_setups(), settings.base_frame)
        self._naming.settings = settings.fusion

    def reset(self) -> None:
        self._naming.reset()
        self._late.clear()
        self._named_last = Header(0, '')

    def _companion(self, topic: str, codec: Any, size: int) -> tuple[Input[Any], Recent[Any]]:
        recent: Recent[Any] = Recent(size)

        def on_packet(packet: Packet[Any]) -> None:
            recent.add(packet)
            self._fuse_ready()

        return self.host.listen(topic, codec, on_packet, required=False), recent

    def _on_boxes(self, header: Header, boxes: Objects) -> None:
        self._came_last_ns = header.stamp_ns
        for source, _ in (*self._detections.values(), *self._image_times.values()):
            source.drain()
        for source in self._late_inputs:
            source.drain()
        self._waiting.append((time.monotonic() + _PATIENCE_S, header, boxes))
        self._fuse_ready()

    def _on_late(self, name: str, header: Header, detections: Detections2D) -> None:
        self._late.append((header.stamp_ns, name, detections))
        self._name_late()

    def _name_late(self) -> None:
        """An answer that has overtaken its own scan on the way here waits for it."""
        for _ in range(len(self._late)):
            stamp_ns, name, detections = late = self._late.popleft()
            if stamp_ns > self._named_last.stamp_ns:
                if stamp_ns - self._came_last_ns <= MAX_LATE_NS:  # else from before a jump
                    self._late.append(late)
                continue
            header = Header(stamp_ns, self._named_last.frame)
            for view in self._rig.views(header, {name: detections}):
                if (revised := self._naming.name_late(stamp_ns, view)) is not None:
                    self._late_objects.publish(header, revised)

    def _fuse_ready(self) -> None:
        while self._waiting:
            deadline_s, header, boxes = self._waiting[0]
            if time.monotonic() < deadline_s and any(
                recent.may_get(header.stamp_ns) and source.has_publisher
                for source, recent in (
                    self._clusters,
                    *self._detections.values(),
                    *self._image_times.values(),
                )
            ):
                self._timer.reset()
                return
            self._waiting.popleft()
            objects = self._named(header, boxes)
            self._publish_poses(header)
            self._objects.publish(header, objects)
            self._named_last = header
            self._name_late()
            self._show_errors()
        self._timer.cancel()

    def _publish_poses(self, header: Header) -> None:
        """For the overlay, which so draws what was matched."""
        for view in self._naming.matched_views:
            if (output := self._matched_poses[view.name]).wanted:
                output.publish(header, invert(view.camera_from_lidar))

    def _show_errors(self) -> None:
        errors, values = self._naming.rotation_errors, self.host.diagnostics.values
        for name in self._shown.keys() | errors.keys():
            if (error := errors.get(name)) is not self._shown.get(name):
                for figure, value in (error or self._shown[name]).figures().items():
                    values[f'self_calibration/{name}/{figure}'] = value
                    if error is None:  # it has been switched off
                        del values[f'self_calibration/{name}/{figure}']
        self._shown = errors

    def _named(self, header: Header, boxes: Objects) -> Objects:
        host = self.host
        for info in self._infos:
            info.drain()
        host.transforms()
        stamp_ns = header.stamp_ns
        answers = {
            name: self._answer(source, recent.take_current(stamp_ns))
            for name, (source, recent) in self._detections.items()
        }
        self._rig.add_points(header.frame, boxes.boxes.center)
        views = list(self._compensated(self._rig.views(header, answers), header))
        source, recent = self._clusters
        found = recent.take(
            stamp_ns, lambda p: bool(stamp_ns) or _gave(self._value(source, p), boxes)
        )
        clusters = self._value(source, found)
        ground = self._ground.source_for(header) if self._ground else None
        if not clusters:
            return self._naming.name(stamp_ns, LidarScene(boxes), views)
        scene = LidarScene(boxes, clusters.points, clusters.labels, ground)
        return self._naming.name(stamp_ns, scene, views, clusters.classes)

    def _compensated(self, views: list[View], header: Header) -> Iterator[View]:
        host, sweep = self.host, self._sweeps.at(header.stamp_ns)
        compensation = Compensation(header, sweep, host.poses(), host.settings.fixed_frame)
        for view in views:
            source, recent = self._image_times[view.name]
            time_ns = self._value(source, recent.take_current(header.stamp_ns))
            # A synchronizer that is not ours sends no time.
            yield view if time_ns is None else compensation.applied(view, time_ns - header.stamp_ns)

    def _answer(self, source: Input[Any], packet: Packet[Any] | None) -> Detections2D:
        """The synchronizer speaks for a silent camera with an empty array that has no frame."""
        found: Detections2D | None = self._value(source, packet)
        if packet is None or found is None or not (len(found) or packet.header.frame):
            return NO_ANSWER
        return found

    def _value(self, source: Input[Any], packet: Packet[Any] | None) -> Any:
        try:
            return packet and packet.value
        except InputError as error:  # the boxes still go out
            self.host.bad_message(source.topic, error)
            return None


def _gave(clusters: Obstacles | None, boxes: Objects) -> bool:
    """Whether these boxes came from these clusters, where there is no stamp to tell."""
    if clusters is None or clusters.labels is None:
        return False
    if clusters.labels.max(initial=-1) + 1 != len(boxes):
        return False
    if not len(boxes):
        return True
    box = boxes.boxes.take([-1])
    offsets = clusters.points[clusters.labels == boxes.ids[-1]] - box.center
    return bool((abs(offsets @ box.rotations()[0]) <= box.size / 2 + 0.001).all())


def main() -> int:
    return run('hldf', Hldf)


if __name__ == '__main__':
    raise SystemExit(main())
