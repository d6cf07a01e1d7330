"""Follow objects from scan to scan: stable ids, velocities, headings and classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import Z_UP
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.association import associate
from lidar_fusion_nodes.tracking.class_vote import count_votes, naming_sensors
from lidar_fusion_nodes.tracking.ego_motion import USUAL_STEP_S, EgoMotion
from lidar_fusion_nodes.tracking.estimation.correction import correct, hold_still
from lidar_fusion_nodes.tracking.estimation.prediction import change_reference, predict
from lidar_fusion_nodes.tracking.evidence.belief import BoxEvidence, weigh
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints, Sweep
from lidar_fusion_nodes.tracking.own_body import OwnBody
from lidar_fusion_nodes.tracking.radar.update import RadarUpdate
from lidar_fusion_nodes.tracking.regrouping import Regrouped, regroup
from lidar_fusion_nodes.tracking.report.heading import face_forward
from lidar_fusion_nodes.tracking.report.sizes import with_refined_sizes
from lidar_fusion_nodes.tracking.report.uncertainty import uncertainty_of
from lidar_fusion_nodes.tracking.report.velocity import (
    Speeds,
    moving_flags,
    reported_velocities,
    velocity_prior,
)
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracks import Tracks, kinds_of


@dataclass(frozen=True, eq=False)
class Measurements:
    """All that came with one scan."""

    objects: Objects
    stamp_ns: int
    fixed_from_lidar: Array | None
    radar: Sequence[RadarScan]
    points: ScanPoints | None
    sweep: Sweep | None  # of `points`
    body: OwnBody
    late: Array | None = None  # which of `objects` a late answer has named


class Tracker:
    """Tracks live in the latest scan's frame and are moved against the sensor's own motion.

    That equals tracking in the fixed frame, whatever its axes, and survives losing the pose.
    """

    def __init__(
        self, settings: TrackingSettings, tally: Tally | None = None, always_join: bool = False
    ) -> None:
        """`always_join` joins a track's parts even without points, so rows are not one for one."""
        self.settings, self._always_join = settings, always_join
        self._radar_update = RadarUpdate(tally)
        self._next_id = 0  # outlives a reset, so an id never names two objects
        self.draws_later = False  # the caller leaves a scan's points alone until `draw_sweep`
        self.reset()

    def reset(self) -> None:
        self._tracks, self._ego = _blank()
        self._space = FreeSpace()
        self.body = OwnBody()

    def update(
        self,
        objects: Objects,
        stamp_ns: int,
        fixed_from_lidar: Array | None = None,
        radar: Sequence[RadarScan] = (),
        points: ScanPoints | None = None,
    ) -> Objects:
        """The objects in the same order and frame, with track ids and velocities.

        Names come from each track's vote, and boxes may be grown or turned. Coasting tracks are
        not returned.
        Velocities are over ground if `fixed_from_lidar` is given, else relative to the lidar.
        `radar` holds the scans that have come since the last call, up to this stamp.
        With the scan's `points`, a box has a velocity only if free space shows that it moves.
        The parts of one track then become one box, and one cut out of a larger box comes last.
        A call that is refused or interrupted leaves the tracker as it was.
        """
        if not self.settings.enabled:
            return objects
        check_input(objects, fixed_from_lidar)
        sweep, body = Sweep.of(points, self.draws_later) if points else None, self.body
        if points and sweep and fixed_from_lidar is not None:
            body = body.observed(points, sweep, stamp_ns, fixed_from_lidar)
        # A scan may be kept for a second. Its ground goes into the sweep, and a view of a message
        # would keep all of that alive.
        points = points and ScanPoints(np.ascontiguousarray(points.obstacles), points.labels)
        return self._advance(
            Measurements(objects, stamp_ns, fixed_from_lidar, radar, points, sweep, body)
        )

    def draw_sweep(self) -> None:
        """With `draws_later`: draw the last scan's range image, if `update` had no need of it."""
        if self._space.now:
            self._space.now.sweep.image()

    def _advance(self, scan: Measurements) -> Objects:
        return self._tracked(scan)[0]

    def _tracked(self, scan: Measurements) -> tuple[Objects, Regrouped]:
        radar, up = scan.radar, scan.objects.boxes.up
        tracks, ego = self._predicted(scan.stamp_ns, scan.fixed_from_lidar, up)
        space = self._compared(scan, ego)
        evidence = BoxEvidence.of(space, len(scan.objects))
        regrouped = regroup(
            scan.objects, tracks, scan.points, evidence.displaced, self._always_join
        )
        objects, boxes = regrouped.objects, regrouped.objects.boxes
        if regrouped.is_cut:
            space = space.with_boxes(boxes.tilted(up))
        else:
            space = space.with_joined(regrouped.places, len(boxes))
        evidence = BoxEvidence.of(space, len(boxes))
        if not evidence.usable:
            tracks.motion_odds = 0.0

        matches = associate(tracks, boxes, objects.names, evidence.states)
        continued = tracks.take(matches.track_rows)
        unmatched = (np.bincount(matches.box_rows, minlength=len(boxes)) == 0).nonzero()[0]
        started = Tracks.start(boxes.take(unmatched), self._next_id, velocity_prior(tracks, ego))
        if evidence.usable:
            weigh(continued, evidence, matches.box_rows, space, ego.step_s)
            started.motion_odds = evidence.first_odds(unmatched)
        correct(continued, matches, ego.step_s)
        coasting = tracks.coasting(matches.track_rows, self.settings.max_unseen_s, evidence.usable)

        in_order_of_boxes = np.concatenate([matches.box_rows, unmatched]).argsort(kind='stable')
        seen = continued.joined(started).take(in_order_of_boxes)
        hold_still(seen)
        if radar:
            both = self._radar_update(seen.joined(coasting), radar, ego, self.settings)
            seen, coasting = map(both.take, np.split(np.arange(len(both)), [len(seen)]))
        late = None if scan.late is None else np.append(scan.late, False)[regrouped.sources]
        seen.set_votes(count_votes(seen.votes, objects, late, seen.hits, seen.has_evidence()))
        seen.remember_sizes(kinds_of(objects.names), regrouped.whole, ego.step_s or USUAL_STEP_S)
        own = scan.body.holds(boxes.tilted(up))  # it moves, but is no traffic
        seen.motion_odds[own] = seen.doppler_hits[own] = 0
        tracked = _reported(seen, objects, ego, evidence)
        tracked = tracked if up == Z_UP else tracked.tilted(up)

        # Nothing above has changed what the tracker remembers.
        tracks, next_id = seen.joined(coasting), self._next_id + len(started)
        space.note(tracks.sightings, len(seen))
        memory = tracks, ego, space, scan.body, next_id
        self._tracks, self._ego, self._space, self.body, self._next_id = memory
        return tracked, regrouped

    def _compared(self, scan: Measurements, ego: EgoMotion) -> FreeSpace:
        pose = scan.fixed_from_lidar
        unposed = pose is None and self._ego.fixed_from_level is None
        space = self._space if ego.step_s and (ego.over_ground or unposed) else FreeSpace()
        return space.advanced(scan.sweep, scan.objects.boxes, scan.stamp_ns, pose)

    def _predicted(
        self, stamp_ns: int, fixed_from_lidar: Array | None, up: tuple[float, float, float]
    ) -> tuple[Tracks, EgoMotion]:
        tracks, before = self._tracks, self._ego
        if not 0 <= before.seconds_until(stamp_ns) <= self.settings.max_unseen_s:
            tracks, before = _blank()
        ego = before.advanced(stamp_ns, fixed_from_lidar, up)
        if ego.over_ground != before.over_ground:
            tracks = change_reference(tracks, ego)
        return predict(tracks, ego, self.settings.acceleration_mps2, self.settings.filter), ego


def _reported(tracks: Tracks, seen: Objects, ego: EgoMotion, evidence: BoxEvidence) -> Objects:
    """What is published of the tracks of the `seen` objects. Their boxes change in place."""
    speeds, votes = Speeds.of(tracks, ego, evidence), tracks.votes
    published = face_forward(tracks, speeds, ego.over_ground, seen.boxes)
    boxes = with_refined_sizes(tracks, seen, published)
    velocities = reported_velocities(tracks, speeds)
    pose_covariance, velocity_covariance, yaw_rate = uncertainty_of(tracks, boxes, velocities)
    tracked = Objects(
        boxes,
        [vote.name for vote in votes],
        np.array([vote.score for vote in votes], float),
        tracks.ids.copy(),
        velocities,
        pose_covariance=pose_covariance,
        velocity_covariance=velocity_covariance,
        yaw_rate=yaw_rate,
        age_s=tracks.age_s.copy(),
        named_by=naming_sensors(votes),
    )
    return replace(tracked, moving=moving_flags(tracked, tracks, speeds, evidence.usable))


def _blank() -> tuple[Tracks, EgoMotion]:
    return Tracks.start(Boxes.empty(), 0), EgoMotion()


def check_input(objects: Objects, fixed_from_lidar: Array | None) -> None:
    count, boxes = len(objects.names), objects.boxes
    arrays = {
        f'the centres of {count} objects': (boxes.center, (count, 3)),
        f'the sizes of {count} objects': (boxes.size, (count, 3)),
        f'the yaws of {count} objects': (boxes.yaw, (count,)),
        f'the scores of {count} objects': (objects.scores, (count,)),
    }
    if fixed_from_lidar is not None:
        arrays["the lidar's pose"] = fixed_from_lidar, (4, 4)
    for what, (values, shape) in arrays.items():
        if np.shape(values) != shape:
            raise InputError(
                f'cannot track: {what} must have shape {shape}, not {np.shape(values)}'
            )
        if not np.isfinite(values).all():
            raise InputError(f'cannot track: {what} must be finite')
    if boxes.up != Z_UP and not 0 < np.linalg.norm(boxes.up) < np.inf:
        raise InputError(f"cannot track: the boxes' up, {boxes.up}, is no direction")
