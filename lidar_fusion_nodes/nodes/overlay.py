"""`<cam>/overlay`: each camera's image with the scan's points, 2D boxes and 3D boxes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import EACH_CAMERA, Settings
from lidar_fusion_nodes.drawing.overlay import draw_overlay
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.messages.motion import POSE
from lidar_fusion_nodes.formats.messages.timing import TIME_REFERENCE
from lidar_fusion_nodes.formats.messages.track_states import with_states
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import invert
from lidar_fusion_nodes.nodes.runtime.demand import Demand
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.image_pairing import QUEUE, ImagePairing, Pair
from lidar_fusion_nodes.nodes.runtime.images import listen_to_images
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.sweeps import Sweeps
from lidar_fusion_nodes.nodes.runtime.topics import Input, Packet
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.sync.compensation import Compensation

POINTS, OBJECTS, DETECTIONS = range(3)  # the parts of a scan
UNPAIRED_WARNING_AFTER = 20  # scans in a row


class Overlay(Part):
    SECTIONS = (
        'cameras', 'camera_namespace', 'stamp_tolerance_s', 'base_frame', 'fixed_frame', 'fusion',
        EACH_CAMERA,
    )  # fmt: skip

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._rig = Rig(host.history, host.tally)
        self._pairings: dict[str, ImagePairing] = {}
        self._image_times: dict[str, tuple[Input[int], Recent[int]]] = {}
        self._matched_poses: dict[str, tuple[Input[Array], Recent[Array]]] = {}
        self._sweeps = Sweeps(host)
        self.reset()
        self._outputs = {
            name: (
                host.advertise(f'{name}/overlay', messages.IMAGE),
                host.advertise(f'{name}/overlay/compressed', messages.COMPRESSED_IMAGE),
            )
            for name in self._pairings
        }
        for name in self._pairings:
            self._listen_to_camera(name)
        self._states: dict[str, Recent[Array]] = {name: Recent(16) for name in self._pairings}
        listen = partial(host.listen, only_for=Demand(self._any_wanted))
        self._state_input = listen('track_states', messages.CLOUD, self._on_states, required=False)
        listen('obstacles', messages.CLOUD, partial(self._to_all, POINTS))
        on_tracks = partial(self._to_all, OBJECTS)
        self._tracks = listen('tracks', messages.OBJECTS, on_tracks, scans=True, required=False)
        listen('objects', messages.OBJECTS, self._on_objects, scans=True)
        host.use_poses()

    def configure(self, settings: Settings) -> None:
        self._rig.configure(settings.camera_setups(), settings.base_frame)
        self.reset()

    def reset(self) -> None:
        settings = self.host.settings
        self._pairings = {
            name: ImagePairing(
                3,
                settings.stamp_tolerance_s,
                setup.stamp_offset_s,
                partial(self._image_time_ns, name),
            )
            for name, setup in settings.camera_setups().items()
        }

    def _listen_to_camera(self, name: str) -> None:
        host, wanted = self.host, partial(self._wanted, name)
        listen = partial(host.listen, only_for=Demand(wanted))

        def on_image(image: Packet[Array]) -> None:
            self._draw(name, self._pairings[name].add_image(image))

        listen_to_images(host, name, on_image, wanted)
        on_detections = partial(self._add, name, DETECTIONS)
        listen(f'synced/{name}/detections', messages.DETECTIONS_2D, on_detections)
        times: Recent[int] = Recent(QUEUE)
        source = listen(f'synced/{name}/image_time', TIME_REFERENCE, times.add, required=False)
        self._image_times[name] = source, times
        poses: Recent[Array] = Recent(QUEUE)
        pose_input = listen(f'{name}/matched_pose', POSE, poses.add, required=False)
        self._matched_poses[name] = pose_input, poses
        topic, on_info = host.settings.camera_topic(name, 'camera_info'), self._rig.add_info
        host.subscribe(
            topic, messages.CAMERA_INFO, partial(on_info, name), required=False, latched=True
        )

    def _image_time_ns(self, name: str, stamp_ns: int) -> int:
        """When the image that the synchronizer chose for a scan was taken."""
        source, times = self._image_times[name]
        source.drain()
        found = times.take(stamp_ns)
        try:
            return found.value if found else stamp_ns
        except InputError as error:
            self.host.bad_message(source.topic, error)
            return stamp_ns

    def _as_matched(self, view: View, stamp_ns: int) -> View:
        """With the pose that `hldf` used for a scan, which includes its self-calibration."""
        source, poses = self._matched_poses[view.name]
        source.drain()
        found = poses.take(stamp_ns)
        try:
            return replace(view, camera_from_lidar=invert(found.value)) if found else view
        except InputError as error:
            self.host.bad_message(source.topic, error)
            return view

    def _wanted(self, name: str) -> bool:
        return any(output.wanted for output in self._outputs[name])

    def _any_wanted(self) -> bool:
        return any(map(self._wanted, self._outputs))

    def _on_states(self, states: Packet[Array]) -> None:
        for recent in self._states.values():
            recent.add(states)

    def _on_objects(self, objects: Packet[Any]) -> None:
        if not self._tracks.has_publisher:
            self._to_all(OBJECTS, objects)

    def _to_all(self, part: int, packet: Packet[Any]) -> None:
        for name in filter(self._wanted, self._outputs):
            self._add(name, part, packet)

    def _add(self, name: str, part: int, packet: Packet[Any]) -> None:
        pairing = self._pairings[name]
        self._draw(name, pairing.add_part(part, packet))
        if part == OBJECTS and pairing.unpaired > UNPAIRED_WARNING_AFTER:
            self.host.tally.add(
                'scans_without_image',
                warning=f'no image of {name!r} is within stamp_tolerance_s of a scan; if images '
                f'come, set {name}.stamp_offset_s',
            )

    def _draw(self, name: str, pairs: list[Pair]) -> None:
        host = self.host
        for image, (cloud, boxes, detections) in pairs:
            host.transforms()
            self._state_input.drain()
            self._rig.add_points(boxes.header.frame, boxes.value.boxes.center)
            self._rig.add_image_size(name, image.value.shape[1::-1])
            try:
                view = self._rig.view(name, boxes.header, detections.value)
            except InputError as error:
                host.tally.add('calibration_missing', warning=f'no overlay: {error}')
                continue
            scan = boxes.header
            image_ns = host.settings.hold_rule().shifted(name, image.header.stamp_ns)
            sweep = self._sweeps.at(scan.stamp_ns)
            compensation = Compensation(scan, sweep, host.poses(), host.settings.fixed_frame)
            view = compensation.applied(view, image_ns and image_ns - scan.stamp_ns)
            view = self._as_matched(view, scan.stamp_ns)
            objects, states = boxes.value, self._states[name].take(boxes.header.stamp_ns)
            objects = with_states(objects, states.value) if states else objects
            points, fusion = xyz_of(cloud.value), host.settings.fusion
            picture = draw_overlay(image.value, view, points, objects, fusion)
            for output in self._outputs[name]:
                output.publish(image.header, picture)


def main() -> int:
    return run('overlay', Overlay)


if __name__ == '__main__':
    raise SystemExit(main())
