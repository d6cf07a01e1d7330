"""HLDF over a series of scans: late detections meet their own scan, and no camera fails unseen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lidar_fusion_nodes.fusion.alignment.motion_check import MotionCheck
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.diagnosis.watch import NamingWatch
from lidar_fusion_nodes.fusion.hldf import Fused, LidarScene, fuse
from lidar_fusion_nodes.fusion.self_calibration.calibrator import SelfCalibrator
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.rotation_error import RotationError
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.sync.late import ScanWindow
from lidar_fusion_nodes.tally import Tally


class Naming:
    """The `hldf` node and the offline pipeline both name through this."""

    def __init__(self, settings: FusionSettings, tally: Tally) -> None:
        self.settings, self._tally = settings, tally
        self._watch = NamingWatch(tally)
        self._calibrator, self._motion_check = SelfCalibrator(tally), MotionCheck()
        self.matched_views: list[View] = []  # the latest scan's, posed as they were matched
        self.reset()

    @property
    def rotation_errors(self) -> dict[str, RotationError]:
        """By camera, after the latest scan."""
        return dict(self._calibrator.errors)

    def reset(self) -> None:
        self._waiting: ScanWindow[tuple[LidarScene, dict[str, View]]] = ScanWindow()

    def name(self, stamp_ns: int, scene: LidarScene, views: Sequence[View]) -> Objects:
        """A scan's objects. It is kept for a while if a camera has not answered."""
        self._calibrator.advance(stamp_ns, views, self.settings)
        views = [self._with_checked_motion(scene, view) for view in views]
        fused, self.matched_views = self._fuse(scene, views, views, self._tally)
        answered = [view for view in self.matched_views if view.detections is not NO_ANSWER]
        kept = (scene, {view.name: view for view in views}) if len(answered) < len(views) else None
        self._waiting.advance(stamp_ns, kept)
        self._watch.advance(stamp_ns)
        for view in answered:
            self._watch.add(scene, view, fused.named[view.name], self.settings)
        return fused.objects

    def name_late(self, stamp_ns: int, late: View) -> Objects | None:
        """An earlier scan's objects anew, from all the answers that it has by now.

        None if the scan is no longer kept, or if there is nothing new to name it with.
        """
        if stamp_ns not in self._waiting.kept:
            return None
        scene, views = self._waiting.kept[stamp_ns]
        before = views.get(late.name, replace(late, detections=NO_ANSWER))
        view = replace(before, detections=late.detections)  # as calibrated then
        view = views[late.name] = self._with_checked_motion(scene, view)
        if not (len(view.detections) or len(before.detections)):
            self._watch.add(scene, view, 0, self.settings)
            return None
        # The other cameras' faults have been counted already.
        prepare_view(view, scene.objects.boxes.up, self.settings, self._tally)
        fused, _ = self._fuse(scene, list(views.values()), [view], Tally())
        self._watch.add(
            scene, self._calibrator.corrected(view), fused.named[view.name], self.settings
        )
        return fused.objects

    def finish(self) -> None:
        """The recording has ended: say now what would have been said a little later."""
        self._watch.finish()

    def _with_checked_motion(self, scene: LidarScene, view: View) -> View:
        check = self._motion_check
        if check.is_due(view):
            check.learn(self._calibrator.corrected(view), scene.objects.boxes, self.settings)
        return view.with_motion(check.best_motion(view))

    def _fuse(
        self, scene: LidarScene, views: Sequence[View], news: Sequence[View], tally: Tally
    ) -> tuple[Fused, list[View]]:
        """Also returns the views as corrected. Self-calibration learns from the `news` of them."""
        calibrator = self._calibrator
        matched = [calibrator.corrected(view) for view in views]
        fused = fuse(scene, matched, self.settings, tally, calibrator.stds_rad)
        if calibrator.learn(scene, fused, [view.name for view in news]):
            matched = [calibrator.corrected(view) for view in views]
            fused = fuse(scene, matched, self.settings, Tally(), calibrator.stds_rad)
        return fused, matched
