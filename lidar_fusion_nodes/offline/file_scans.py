"""Cloud files as scans, with the calibration, detections and poses that lie beside them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lidar_fusion_nodes.calibration.rig import Rig
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.folders import ScanFiles
from lidar_fusion_nodes.formats.images import image_size, read_image
from lidar_fusion_nodes.formats.kitti import read_detections
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally


def file_scans(
    files: list[ScanFiles],
    poses: list[Array] | None,
    settings: Settings,
    tally: Tally,
    with_images: bool,
) -> Iterator[Scan]:
    if settings.base_frame:
        tally.add('no_tf', warning='base_frame needs tf, which only a bag has: it is not applied')
    if settings.deskew.enabled:
        tally.add('deskew_no_motion', warning='deskew needs the motion in a bag: it is not applied')
    for index, scan in enumerate(files):
        views = _views(scan, settings, tally)
        image = scan.image if with_images and settings.cameras else None
        yield Scan(
            scan.name,
            read_cloud(scan.cloud),
            scan.stamp_ns,
            views=views,
            images={settings.camera_names[0]: read_image(image)} if image else {},
            uncalibrated=[settings.camera_names[0]] if image and not views else [],
            fixed_frame='odom' if poses else None,
            fixed_from_lidar=poses[index] if poses else None,
        )


def _views(scan: ScanFiles, settings: Settings, tally: Tally) -> list[View]:
    if not settings.cameras or not (scan.detections or scan.image):
        return []
    name = settings.camera_names[0]
    setup = settings.camera(name)
    detections = read_detections(scan.detections) if scan.detections else Detections2D.empty()
    setup = replace(setup, calibration_file=setup.calibration_file or str(scan.calibration or ''))
    if not setup.calibration_file:
        tally.add(
            'calibration_missing',
            bool(len(detections)),
            f'boxes stay unknown: there is no calib/{scan.name}.txt or calib.txt, '
            f'and {name}.calibration_file is not set',
        )
        return []
    rig = Rig(TransformHistory(), tally)
    try:
        rig.configure({name: setup})
    except InputError:
        if scan.detections:
            raise
        return []  # only a picture depended on it
    views = rig.views(Header(0, 'lidar'), {name: detections})
    if views and scan.image and not views[0].camera.width:  # KITTI's files do not state the size
        width, height = image_size(scan.image)
        return [replace(views[0], camera=replace(views[0].camera, width=width, height=height))]
    return views
