"""Simulated scans, run through the lidar stages and a tracker that is given their points."""

from dataclasses import dataclass, replace

import numpy as np
from fusion_scenes import Frame

from lidar_fusion_nodes.geometry.transforms import rigid
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.lidar import Lidar
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.rewind import RewindingTracker
from lidar_fusion_nodes.tracking.settings import TrackingSettings


class NonRepeating(Lidar):
    """Each sweep has other rays, strewn at random over the field of view."""

    def sweep(self, scene, vehicle, time_s, stamp_ns, rng):
        azimuth = rng.uniform(-np.pi, np.pi, (self.columns, self.beams))
        elevation = np.radians(rng.uniform(*self.elevation_deg, azimuth.shape))
        flat = np.cos(elevation)
        azimuth = np.sort(azimuth, axis=None).reshape(azimuth.shape)  # the tracer wants columns
        rays = flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)
        vars(self)['_rays'] = np.stack(rays, axis=-1)
        return super().sweep(scene, vehicle, time_s, stamp_ns, rng)


LIDARS = {
    '16 beams': Lidar.preset(16, columns=900),
    '32 beams': Lidar.preset(32, columns=1024),
    'bumper': Lidar.preset(16, columns=900, base_from_lidar=rigid(None, (0, 0, 0.6))),
    'non-repeating': NonRepeating(beams=24, elevation_deg=(-15, 10), columns=1000),
}


@dataclass
class Step:
    objects: Objects
    sweep: object

    def on(self, actor):
        """The rows of the boxes that lie on an actor."""
        truth = self.sweep.objects.boxes
        offsets = (self.objects.boxes.center - truth.center[actor]) @ truth.rotations()[actor]
        return (np.abs(offsets) < truth.size[actor] / 2 + 0.5).all(axis=1).nonzero()[0]

    def speed_error(self, actor):
        errors = self.objects.velocity[self.on(actor)] - self.sweep.objects.velocity[actor]
        return np.linalg.norm(errors, axis=1).min(initial=np.inf)

    def phantoms(self):
        """The rows that have a speed and lie on nothing that moves."""
        movers = self.sweep.objects.velocity.any(axis=1).nonzero()[0]
        real = {row for actor in movers for row in self.on(actor)}
        return set(self.objects.velocity.any(axis=1).nonzero()[0]) - real


def scans_of(scene, count, vehicle=None, lidar='32 beams', named=0):
    """Each scan's objects, sweep and points. The camera names the first `named` of them."""
    drive = Drive(scene, vehicle or Motion(), replace(LIDARS.get(lidar, lidar)))
    for index in range(count):
        sweep = drive.sweep(index)
        found = LidarStages().run(sweep.points, drive.lidar.base_from_lidar)
        objects = Frame.simulated(drive, index).named() if index < named else None
        is_ground = found.split.kind == GROUND
        points = ScanPoints(found.split.obstacles, found.labels, sweep.points, is_ground)
        yield objects or Objects.unnamed(found.boxes), sweep, points


def tracked(scans, with_points=True, pose=lambda sweep: sweep.world_from_lidar):
    tracker, steps = RewindingTracker(TrackingSettings()), []
    for objects, sweep, points in scans:
        given = points if with_points else None
        steps.append(
            Step(tracker.update(objects, sweep.stamp_ns, pose(sweep), points=given), sweep)
        )
    return steps
