"""Follow objects from scan to scan: stable ids, velocities, headings and lasting classes."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.fusion.box_rows import KIND, boxes_from, rows_from
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import Z_UP, invert, levelling, rigid
from lidar_fusion_nodes.records.classes import kind_number
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.tracking._heading import follow_motion
from lidar_fusion_nodes.tracking._pairing import pair_up
from lidar_fusion_nodes.tracking.settings import TrackingSettings
from lidar_fusion_nodes.tracking.tracks import Tracks

USUAL_STEP_S = 0.1  # tracks age by this when stamps stand still
STAMPLESS_DRIFT_M = 0.5  # and may have moved this far
MAX_SENSOR_SPEED_MPS = 100.0  # a faster pose has jumped
SETTLED_SIGHTINGS = 3  # a nameless track seen less often ends when it is missed
MIN_SCENE_TRACKS = 10
_IDENTITY = np.eye(4)


class Tracker:
    """Tracks live in the latest scan's frame and are moved against the sensor's own motion.

    That equals tracking in the fixed frame, whatever its axes, and survives losing the pose.
    """

    def __init__(self, settings: TrackingSettings) -> None:
        self.settings = settings
        self._next_id = 0  # outlives a reset, so an id never names two objects
        self.reset()

    def reset(self) -> None:
        self._tracks = Tracks.start(np.zeros((0, 8)), 0)
        self._stamp_ns: int | None = None
        self._fixed_from_level: Array | None = None
        self._level_from_lidar = _IDENTITY
        self._over_ground = False  # what the tracks' velocities are measured against
        self._sensor_velocity = np.zeros(2)

    def update(
        self, objects: Objects, stamp_ns: int, fixed_from_lidar: Array | None = None
    ) -> Objects:
        """The same objects in the same order and frame, with track ids and velocities.

        Velocities are over ground if `fixed_from_lidar` is given, else relative to the lidar.
        """
        if not self.settings.enabled:
            return objects
        self._predict(stamp_ns, fixed_from_lidar, objects.boxes.up)

        rows = rows_from(objects.boxes.levelled())
        named = [row for row, name in enumerate(objects.names) if name != UNKNOWN]
        rows[named, KIND] = [kind_number(objects.names[row]) for row in named]
        self._correct(rows)
        self._tracks.vote(objects, named)

        tracks, count = self._tracks, len(objects)
        rows, velocities = follow_motion(
            tracks.rows[:count],
            rows,
            tracks.states,
            tracks.covariances,
            tracks.sightings,
            tracks.wheeled,
            self._over_ground,
        )
        if self._over_ground:
            velocities[tracks.is_scenery()[:count]] = 0
        elif fixed_from_lidar is not None:
            velocities[:] = 0  # speed over ground takes two poses
        names, scores, ids = (
            column[:count].copy() for column in (tracks.names, tracks.scores, tracks.ids)
        )
        tracked = Objects(boxes_from(rows), names.tolist(), scores, ids, velocities)
        return tracked if objects.boxes.up == Z_UP else tracked.tilted(objects.boxes.up)

    def _predict(
        self, stamp_ns: int, fixed_from_lidar: Array | None, up: tuple[float, float, float]
    ) -> None:
        step_s = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / 1e9
        if not 0 <= step_s <= self.settings.max_unseen_s:
            self.reset()
            step_s = 0.0
        self._stamp_ns = stamp_ns
        level_from_lidar = _IDENTITY if up == Z_UP else rigid(levelling(up))
        now_from_before = self._follow_sensor(step_s, fixed_from_lidar, level_from_lidar)
        tracks = self._tracks
        tracks.predict(step_s, self.settings.acceleration_mps2, now_from_before)
        tracks.unseen_s += step_s or USUAL_STEP_S
        if not step_s:
            tracks.covariances[:, (0, 1), (0, 1)] += STAMPLESS_DRIFT_M**2

    def _follow_sensor(
        self, step_s: float, fixed_from_lidar: Array | None, level_from_lidar: Array
    ) -> Array:
        """`now_from_before`, between the levelled frames of this scan and the last."""
        now_from_before = level_from_lidar @ self._level_from_lidar.T
        pose = None if fixed_from_lidar is None else fixed_from_lidar @ level_from_lidar.T
        over_ground = False
        if pose is not None and self._fixed_from_level is not None:
            motion = invert(pose) @ self._fixed_from_level
            reach_m = MAX_SENSOR_SPEED_MPS * max(step_s, USUAL_STEP_S)
            over_ground = bool(np.linalg.norm(motion[:3, 3]) <= reach_m)
            if over_ground:
                now_from_before = motion
                if step_s:
                    self._sensor_velocity = -motion[:2, 3] / step_s
        if over_ground != self._over_ground:
            self._tracks.doubt_velocities(self._sensor_velocity * (1 if over_ground else -1))
            if over_ground:  # a track seen once has no relative velocity to convert
                self._tracks.states[self._tracks.sightings == 1, 2:4] = 0
        self._over_ground = over_ground
        self._fixed_from_level, self._level_from_lidar = pose, level_from_lidar
        return now_from_before

    def _correct(self, rows: Array) -> None:
        """Afterwards the first tracks are those of `rows`, in order; the unseen follow."""
        tracks = self._tracks
        pairs, measurements, rows = pair_up(tracks.rows, tracks.covariances, rows)
        new = (pairs < 0).nonzero()[0]
        started = Tracks.start(rows[new], self._next_id, self._scene_velocity())
        self._next_id += len(new)

        waiting = (tracks.sightings >= SETTLED_SIGHTINGS) | (tracks.credit > 0)
        waiting &= tracks.unseen_s < self.settings.max_unseen_s
        waiting[pairs[pairs >= 0]] = False
        pairs[new] = len(tracks) + np.arange(len(new))
        self._tracks = tracks.joined(started).take(np.concatenate([pairs, waiting.nonzero()[0]]))
        self._tracks.correct(rows, measurements)

    def _scene_velocity(self) -> Array | float:
        """The best guess for a new track: most things stand still, however the sensor moves."""
        if self._over_ground:
            return 0.0
        velocities = self._tracks.states[self._tracks.sightings > 1, 2:4]
        if len(velocities) < MIN_SCENE_TRACKS:
            return 0.0
        return np.sort(velocities, axis=0)[len(velocities) // 2]
