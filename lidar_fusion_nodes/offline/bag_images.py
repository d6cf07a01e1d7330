"""The images that pictures are drawn on, from every camera of a bag that has some."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import BagMessage
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, read_header
from lidar_fusion_nodes.formats.messages.image import image_codec
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.offline.bag_pass import BagPass
from lidar_fusion_nodes.records.images import LazyImages
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.tally import Tally

_IMAGES_KEPT = 20


class _Image(NamedTuple):
    stamp_ns: int  # on the lidar's clock
    message: BagMessage


class BagImages:
    """Listens to a pass over a bag. Cameras with no detections name nothing, but are shown."""

    def __init__(self, source: BagPass) -> None:
        self._source, self._image_only = source, source.topics.image_only
        self._kept: dict[str, deque[_Image]] = {}
        self._rig = Rig(source.history, Tally())  # results do not depend on these cameras
        setups = {name: source.settings.camera(name) for name in self._image_only}
        self._rig.configure(setups, source.settings.base_frame)
        for name, camera in (source.topics.cameras | self._image_only).items():
            self._kept[name] = deque(maxlen=_IMAGES_KEPT)
            source.listen(camera.image, partial(self._add_image, name))
        for name, camera in self._image_only.items():
            source.listen(camera.info, partial(self._add_info, name))

    def added_to(self, scans: Iterable[Scan]) -> Iterator[Scan]:
        """No hold waits for images, which may be logged after their scan: each waits one scan."""
        chosen = ((scan, self._nearest(scan, {})) for scan in scans)
        for waiting, _ in pairwise(chain(chosen, [None])):
            assert waiting is not None
            scan, earlier = waiting
            nearest = self._nearest(scan, earlier)
            images = LazyImages({n: partial(self._decoded, i.message) for n, i in nearest.items()})
            views = [*scan.views, *self._image_only_views(scan)]
            uncalibrated = sorted(set(nearest) - {view.name for view in views})
            yield replace(scan, views=views, images=images, uncalibrated=uncalibrated)

    def _nearest(self, scan: Scan, earlier: dict[str, _Image]) -> dict[str, _Image]:
        """By camera. An earlier choice stands even if a fast camera has pushed it out since."""
        return {
            name: min(
                [earlier.get(name, kept[0]), *kept],
                key=lambda image: abs(image.stamp_ns - scan.image_time_ns(name)),
            )
            for name, kept in self._kept.items()
            if kept
        }

    def _decoded(self, message: BagMessage, min_width: int) -> Array | None:
        try:
            return image_codec(message.type_name, min_width).decode(message.data)[1]
        except InputError as error:
            self._source.tally.add('bad_images', warning=f'skipped on {message.topic}: {error}')
            return None

    def _image_only_views(self, scan: Scan) -> Iterator[View]:
        for name in self._image_only:
            with suppress(InputError):  # the picture says that it has no calibration
                yield self._rig.view(name, scan.header, NO_ANSWER)

    def _add_info(self, name: str, message: BagMessage) -> None:
        with suppress(InputError):
            self._rig.add_info(name, *CAMERA_INFO.decode(message.data))

    def _add_image(self, name: str, message: BagMessage) -> None:
        stamp_ns = read_header(message.data).stamp_ns
        stamp_ns += round(self._source.settings.camera(name).stamp_offset_s * 1e9)
        self._kept[name].append(_Image(stamp_ns, message))
