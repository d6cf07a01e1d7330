"""Settings of naming boxes from the cameras."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.fusion.sizes import USUAL_SIZES, size_table
from lidar_fusion_nodes.records.classes import COCO_NAMES
from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class FusionSettings(SettingsGroup):
    method: str = setting(
        'points', 'Match detections to cluster points, or to projected box corners by plain IoU.',
        choices=('points', 'corners'),
    )  # fmt: skip
    min_fit: float = setting(
        0.35, 'Least fit of points to a sure detection that names them (points).', '', 0.01, 1
    )
    min_iou: float = setting(0.3, 'Least image overlap that names a box (corners).', '', 0.01, 1)
    min_score: float = setting(0.0, 'Detections with a lower score are ignored.', '', 0, 1)
    class_names: tuple[str, ...] = setting(
        COCO_NAMES, 'The names of numeric class ids, from 0, or one of coco80, coco91 and voc. '
        'The default is COCO-80.',
    )  # fmt: skip
    complete: bool = setting(True, "Grow named boxes to their class's size, away from the sensor.")
    class_sizes: tuple[str, ...] = setting(
        USUAL_SIZES, "'name length width height' in metres. Classes left out keep their default."
    )
    self_calibrate: bool = setting(
        True, "Estimate each camera's rotation error from the objects, and allow for it."
    )
    max_correction_deg: float = setting(
        5.0, 'The most by which self-calibration turns a camera; 0 only reports the error.',
        'deg', 0, 6,
    )  # fmt: skip

    def check_together(self) -> None:
        size_table(self.class_sizes)
