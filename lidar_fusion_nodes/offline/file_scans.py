"""Cloud files as scans, with the calibration, detections and poses that lie beside them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.pixels import is_raw, scaled_to
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.folders import ScanFiles
from lidar_fusion_nodes.formats.images import image_size, read_image
from lidar_fusion_nodes.formats.kitti import read_detections
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.poses import FILE_POSES, NO_POSES, SCAN_POSES
from lidar_fusion_nodes.offline.detection import CachedDetector
from lidar_fusion_nodes.offline.pose_choice import scan_odometry_for
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.images import LazyImages
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.sync.time_jumps import JumpDetector
from lidar_fusion_nodes.tally import Tally


def file_scans(
    files: list[ScanFiles],
    poses: list[Array] | None,
    settings: Settings,
    tally: Tally,
    with_images: bool,
    detector: CachedDetector | None = None,
) -> Iterator[Scan]:
    if settings.base_frame:
        tally.add('no_tf', warning='base_frame needs tf, which only a bag has: it is not applied')
    if settings.deskew.enabled:
        tally.add('deskew_no_motion', warning='deskew needs the motion in a bag: it is not applied')
    for index, scan in enumerate(files):
        detects = bool(detector and scan.image)
        views = _views(scan, settings, tally, detects)
        if detector and views and scan.image:
            views = [_detected(views[0], read_image(scan.image), detector, settings)]
            detector.count_faults(tally)
        decoders = {}
        if with_images and settings.cameras and scan.image:
            decoders[settings.camera_names[0]] = partial(_decoded, scan.image, tally)
        yield Scan(
            scan.name,
            read_cloud(scan.cloud),
            scan.stamp_ns,
            views=views,
            images=LazyImages(decoders),
            uncalibrated=[] if views else list(decoders),
            fixed_frame='odom' if poses else None,
            fixed_from_lidar=poses[index] if poses else None,
            pose_source=FILE_POSES if poses else NO_POSES,
        )


def with_scan_odometry(scans: Iterable[Scan], settings: Settings, tally: Tally) -> Iterator[Scan]:
    """The scans of a sequence, each with the pose that KISS-ICP finds for it."""
    odometry, jumps = scan_odometry_for(settings, tally), JumpDetector(0)
    for scan in scans:
        if jumps.jumps_to(scan.header.stamp_ns):
            odometry.reset()
        if link := odometry.add(scan.header, xyz_of(scan.cloud)):
            pose = link.parent_from_child
            scan = replace(
                scan, fixed_frame=link.parent, fixed_from_lidar=pose, pose_source=SCAN_POSES
            )
        yield scan


def _decoded(path: Path, tally: Tally, min_width: int) -> Array | None:
    try:
        return read_image(path, min_width)
    except InputError as error:
        tally.add('bad_images', warning=f'an image is not drawn: {error}')
        return None


def _detected(view: View, image: Array, detector: CachedDetector, settings: Settings) -> View:
    """The view with the detector's own results."""
    rectified = view.settings.rectified and not is_raw(settings.detector.images, '', view.camera)
    found = scaled_to(view.camera, detector.detect(image), (image.shape[1], image.shape[0]))
    setup = replace(view.settings, rectified=rectified, detector_size=())
    return replace(view, detections=found, settings=setup)


def _views(scan: ScanFiles, settings: Settings, tally: Tally, detects: bool) -> list[View]:
    if not settings.cameras or not (scan.detections or scan.image):
        return []
    name = settings.camera_names[0]
    setup = settings.camera(name)
    recorded = None if detects else scan.detections
    detections = read_detections(recorded) if recorded else Detections2D.empty()
    setup = replace(setup, calibration_file=setup.calibration_file or str(scan.calibration or ''))
    if not setup.calibration_file:
        tally.add(
            'calibration_missing',
            detects or bool(len(detections)),
            f'{name!r} names no boxes: there is no calib/{scan.name}.txt or calib.txt, '
            f'and {name}.calibration_file is not set',
        )
        return []
    rig = Rig(TransformHistory(), tally)
    try:
        rig.configure({name: setup})
    except InputError:
        if scan.detections or detects:
            raise
        return []  # only a picture depended on it
    if scan.image:
        with suppress(InputError):  # whoever needs the picture reports that
            rig.add_image_size(name, image_size(scan.image))
    return rig.views(Header(0, 'lidar'), {name: detections})
