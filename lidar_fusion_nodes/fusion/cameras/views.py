"""Make a camera's view ready for association."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.fusion.cameras.riders import join_riders
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.transforms import Z_UP, levelling, rigid
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally


def prepare_view(
    view: View, up: tuple[float, float, float], settings: FusionSettings, tally: Tally
) -> View:
    """The view posed in the levelled frame, with the detections that can be used."""
    if not len(view.detections):
        return view
    pose = view.camera_from_lidar
    if np.shape(pose) not in ((4, 4), (3, 4)):
        raise InputError(f'{view.name}: camera_from_lidar has shape {np.shape(pose)}, not (4, 4)')
    if not np.isfinite(pose).all():
        advice = f'{view.name}: ignored all detections, because its pose is NaN or infinite'
        tally.add('detections_without_camera_model', len(view.detections), advice)
        return replace(view, detections=Detections2D.empty())
    if up != Z_UP:
        pose = pose @ rigid(levelling(up).T)
    detections = clean_detections(
        view.detections, view.camera, view.settings, settings, tally, view.name
    )
    return replace(view, camera_from_lidar=pose, detections=join_riders(detections))
