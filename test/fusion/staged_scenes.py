"""Small simulated scenes, and how far naming is from their truth."""

from dataclasses import dataclass, replace

import numpy as np
from fusion_scenes import Frame, known

from lidar_fusion_nodes.simulation import (
    Detector,
    Drive,
    Lidar,
    MountedCamera,
    Scene,
    looking,
)


@dataclass
class Staged:
    actors: list
    solids: tuple = ()
    beams: int = 64
    noise_px: float = 0.0
    camera_yaws: tuple = (0.0,)
    called: str = ''  # the detector gives every actor this name
    ghosts: tuple = ()  # actors that the detector reports though they are not there
    ghost_score: float = 0.9

    def frame(self):
        drive = Drive(
            Scene(solids=list(self.solids), actors=self.actors),
            lidar=Lidar.preset(self.beams),
            detector=Detector(noise_px=self.noise_px),
        )
        cameras = [MountedCamera(base_from_camera=looking(yaw)) for yaw in self.camera_yaws]
        frame = Frame.simulated(drive, cameras=cameras)
        frame.views = [
            self._with_mistakes(view, replace(drive, camera=camera))
            for view, camera in zip(frame.views, cameras, strict=True)
        ]
        return frame

    def _with_mistakes(self, view, drive):
        seen = view.detections
        if self.called:
            seen = replace(seen, names=[self.called] * len(seen))
        if self.ghosts:
            false = replace(drive, scene=Scene(actors=list(self.ghosts))).detections()
            seen = replace(
                seen,
                rectangles=np.vstack([seen.rectangles, false.rectangles]),
                names=seen.names + false.names,
                scores=np.append(seen.scores, [self.ghost_score] * len(false)),
            )
        return replace(view, detections=seen)

    def error_m(self, frame):
        """The worst distance of a true footprint's corner from its box's; infinite if misnamed."""
        objects, truth = frame.named(), frame.sweep.objects
        names = [self.called or name for name in truth.names]
        if sorted(objects.names[k] for k in known(objects)) != sorted(names):
            return np.inf
        found, worst = objects.boxes.corners(), 0.0
        for name, corners in zip(names, truth.boxes.corners(), strict=True):
            same = found[[other == name for other in objects.names]]
            if name == 'person':  # who has no heading to speak of
                gaps = np.linalg.norm(same.mean(axis=1) - corners.mean(axis=0), axis=1)
            else:
                offsets = same[:, :4, None, :2] - corners[:4, :2]
                gaps = np.linalg.norm(offsets, axis=3).min(axis=1).max(axis=1)
            worst = max(worst, gaps.min())
        return worst
