"""Simulated drives with radars, run through the lidar stages once and the tracker many times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.geometry.history import Link, TransformHistory
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.radar import RadarSettings
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints
from lidar_fusion_nodes.tracking.radar.feed import RadarFeed
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracker import Tracker

HOLD_NS = 50_000_000  # a scan is tracked this long after its stamp
BRAKES_AT_S = 1.0


def street(*actors):
    """Posts on both sides, which stand still for the radar."""
    posts = [sim.cylinder((x, y, 0), 0.25, 3) for x in range(0, 120, 6) for y in (-8, 9)]
    return sim.Scene(solids=posts, actors=actors)


def braking_drive(seed=0):
    """The car ahead brakes at 6 m/s^2 from 15 m/s, while the vehicle keeps 10 m/s."""
    lead = sim.Motion(18, 0.5, 0, 15, acceleration_mps2=-6, accelerates_at_s=BRAKES_AT_S)
    return drive_of(street(sim.car(lead)), sim.Motion(speed_mps=10), seed)


def drive_of(scene, vehicle, seed=0):
    lidar, detector = sim.Lidar.preset(64, columns=1000), sim.Detector(noise_px=1)
    return sim.Drive(scene, vehicle, lidar, detector=detector, seed=seed)


@dataclass(frozen=True)
class Run:
    drive: sim.Drive
    scans: int

    @cached_property
    def sweeps(self):
        return [self.drive.sweep(index) for index in range(self.scans)]

    @cached_property
    def untracked(self):
        drive, settings = self.drive, Settings().updated({'tracking.enabled': False})
        scans = (
            Scan(
                str(index),
                sweep.cloud,
                sweep.stamp_ns,
                views=[
                    View(
                        'camera',
                        drive.camera.model,
                        drive.camera_from_lidar,
                        drive.detections(index),
                    )
                ],
            )
            for index, sweep in enumerate(self.sweeps)
        )
        return list(process(scans, settings, Tally()))

    def radar_scans(self, radars, tally, **setup):
        """For each lidar scan, what the feed gives when it is tracked."""
        drive, history = replace(self.drive, radars=radars), TransformHistory()
        history.add(Link('base', 'lidar', 0, drive.lidar.base_from_lidar), static=True)
        for radar in radars:
            history.add(Link('base', radar.name, 0, radar.base_from_radar), static=True)
        feed = RadarFeed({radar.name: RadarSettings(**setup) for radar in radars}, history, tally)
        on_the_way = []
        for index, sweep in enumerate(self.sweeps):
            on_the_way += drive.radar_sweeps(index)
            for one in list(on_the_way):
                if one.stamp_ns + one.radar.delay_s * 1e9 <= sweep.stamp_ns + HOLD_NS:
                    feed.add(one.radar.name, Header(one.stamp_ns, one.radar.name), one.cloud)
                    on_the_way = [other for other in on_the_way if other is not one]
            yield feed.take(Header(sweep.stamp_ns, 'lidar'))

    def steps(self, radars, tally, posed=True, **setup):
        """The arguments of each call of the tracker."""
        every = self.untracked, self.sweeps, self.radar_scans(radars, tally, **setup)
        for result, sweep, radar in zip(*every, strict=True):
            split, labels = result.lidar.split, result.lidar.labels
            yield {
                'objects': result.objects,
                'stamp_ns': sweep.stamp_ns,
                'fixed_from_lidar': sweep.world_from_lidar if posed else None,
                'radar': radar,
                'points': ScanPoints(split.obstacles, labels, sweep.points, split.kind == GROUND),
            }

    def tracked(self, *radars, kind='ekf', tally=None, **options):
        tally = tally or Tally()
        tracker = Tracker(TrackingSettings(filter=kind), tally)
        return [tracker.update(**step) for step in self.steps(radars, tally, **options)]

    def rows(self, results, actor=0):
        """For each scan, the row of the object that is nearest to an actor."""
        return [
            np.linalg.norm(result.boxes.center - sweep.objects.boxes.center[actor], axis=1).argmin()
            for result, sweep in zip(results, self.sweeps, strict=True)
        ]

    def velocity_errors(self, results, actor=0, relative_to=(0, 0, 0)):
        steps = zip(results, self.rows(results, actor), self.sweeps, strict=True)
        errors = [r.velocity[row] + relative_to - s.objects.velocity[actor] for r, row, s in steps]
        return np.linalg.norm(errors, axis=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
