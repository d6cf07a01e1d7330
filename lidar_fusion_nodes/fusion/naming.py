"""HLDF over a series of scans: late detections meet their own scan, and no camera fails unseen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.diagnosis.watch import NamingWatch
from lidar_fusion_nodes.fusion.hldf import LidarScene, fuse
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.view import NO_ANSWER, View
from lidar_fusion_nodes.sync.late import ScanWindow
from lidar_fusion_nodes.tally import Tally


class Naming:
    """The `hldf` node and the offline pipeline both name through this."""

    def __init__(self, settings: FusionSettings, tally: Tally) -> None:
        self.settings, self._tally = settings, tally
        self._watch = NamingWatch(tally)
        self.reset()

    def reset(self) -> None:
        self._waiting: ScanWindow[tuple[LidarScene, dict[str, View]]] = ScanWindow()

    def name(self, stamp_ns: int, scene: LidarScene, views: Sequence[View]) -> Objects:
        """A scan's objects. It is kept for a while if a camera has not answered."""
        objects, named = fuse(scene, views, self.settings, self._tally)
        answered = [view for view in views if view.detections is not NO_ANSWER]
        kept = (scene, {view.name: view for view in views}) if len(answered) < len(views) else None
        self._waiting.advance(stamp_ns, kept)
        self._watch.advance(stamp_ns)
        for view in answered:
            self._watch.add(scene, view, named[view.name], self.settings)
        return objects

    def name_late(self, stamp_ns: int, late: View) -> Objects | None:
        """An earlier scan's objects anew, from all the answers that it has by now.

        None if the scan is no longer kept, or if there is nothing new to name it with.
        """
        if stamp_ns not in self._waiting.kept:
            return None
        scene, views = self._waiting.kept[stamp_ns]
        before = views.get(late.name, replace(late, detections=NO_ANSWER))
        view = views[late.name] = replace(before, detections=late.detections)  # as calibrated then
        if not (len(view.detections) or len(before.detections)):
            self._watch.add(scene, view, 0, self.settings)
            return None
        # The other cameras' faults have been counted already.
        prepare_view(view, scene.objects.boxes.up, self.settings, self._tally)
        objects, named = fuse(scene, list(views.values()), self.settings, Tally())
        self._watch.add(scene, view, named[view.name], self.settings)
        return objects

    def finish(self) -> None:
        """The recording has ended: say now what would have been said a little later."""
        self._watch.finish()
