"""The table of tracks, and a track's life: it starts, is confirmed, coasts and ends.

A row is a `Track` of tracks.pxd. Kernels work on rows, and NumPy on columns, which are views.
"""

from libc.string cimport memcpy, memset

import numpy as np

from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.classes import kind_number
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.tracking.class_vote import NO_CLASS

globals().update(  # what Python needs of tracks.pxd
    UNSURE=UNSURE, STANDS=STANDS, MOVES=MOVES, NO_KIND=NO_KIND, NO_BOX=NO_BOX,
    CONFIRMED_HITS=CONFIRMED_HITS, SWEEPS_KEPT=SWEEPS_KEPT, MIN_ODDS=MIN_ODDS, MAX_ODDS=MAX_ODDS,
)

INITIAL_POSITION_STD_M = 0.2  # a box's faces are known about this well
INITIAL_VELOCITY_STD_MPS = 10.0  # motorway speed lies within three of these
INITIAL_TURN_RATE_STD_RAD_PER_S = 0.2  # a gentle bend
INITIAL_COVARIANCE = np.diag(
    np.square(
        2 * [INITIAL_POSITION_STD_M]
        + 2 * [INITIAL_VELOCITY_STD_MPS]
        + [INITIAL_TURN_RATE_STD_RAD_PER_S]
    )
)
cdef double WAITING_STD_MPS = 2.0  # it may yet be a walker, but a wide gate would catch neighbours
ID_LIMIT = 2**31  # `track_states` and `labelled_points` carry ids as int32

cdef Track NEW_TRACK
memset(&NEW_TRACK, 0, sizeof(Track))
NEW_TRACK.hits = 1
NEW_TRACK.covariance = INITIAL_COVARIANCE.tolist()
NEW_TRACK.sightings = [NO_BOX for _ in range(SWEEPS_KEPT)]

cdef Track* new_track = &NEW_TRACK
ROW = np.asarray(<Track[:1]>new_track).dtype
cdef dict FIELD_OF_COLUMN = {name: name for name in ROW.names}
FIELD_OF_COLUMN.update(ids='id', states='state', covariances='covariance', kinds='kind')


def checked(values, dtype, shape):
    """Kernels read arrays without bounds checks, so each one passes through here."""
    array = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise ValueError(f'an array of shape {shape} was expected, not {array.shape}')
    return array


def checked_boxes(boxes, count):
    """Their centres, sizes and yaws."""
    return (
        checked(boxes.center, np.float64, (count, 3)),
        checked(boxes.size, np.float64, (count, 3)),
        checked(boxes.yaw, np.float64, (count,)),
    )


def checked_rows(rows, Py_ssize_t count):
    """Indices into a table of `count` rows."""
    array = np.ascontiguousarray(rows, np.intp)
    cdef const Py_ssize_t[::1] row = array
    cdef Py_ssize_t i
    for i in range(row.shape[0]):
        if not 0 <= row[i] < count:
            raise IndexError(f'there is no row {row[i]} among {count}')
    return array


def kinds_of(names):
    kinds = np.zeros(len(names), np.int64)
    cdef int64_t[::1] kind = kinds
    cdef Py_ssize_t row
    cdef str unknown = UNKNOWN
    for row in range(kind.shape[0]):
        if names[row] != unknown:
            kind[row] = kind_number(names[row])
    return kinds


cdef inline void note_whole_size(Track* track) nogil:
    track.whole_size[0] = max(track.size[LENGTH], track.size[WIDTH])
    track.whole_size[1] = min(track.size[LENGTH], track.size[WIDTH])


cdef class Tracks:
    def __cinit__(self, tuple votes not None):
        """A row for each vote, which the caller fills."""
        self.count, self.votes = len(votes), votes
        memory = np.empty((self.count + 1) * sizeof(Track), np.uint8)  # so it has a first byte
        cdef unsigned char[::1] first = memory
        self.rows, self.table = <Track*>&first[0], memory.view(ROW)[: self.count]

    def __len__(self):
        return self.count

    def __getattr__(self, column):
        if column not in FIELD_OF_COLUMN:
            raise AttributeError(column)
        return self.table[FIELD_OF_COLUMN[column]]

    def __setattr__(self, column, values):
        getattr(self, column)[...] = values

    def __reduce__(self):
        return Tracks, (self.votes,), self.table

    def __setstate__(self, table):
        self.table[:] = table

    @staticmethod
    def start(boxes, first_id, velocity=(0.0, 0.0)):
        cdef Tracks tracks = Tracks((NO_CLASS,) * len(boxes))
        cdef const double[:, ::1] center, size
        cdef const double[::1] yaw
        center, size, yaw = checked_boxes(boxes, tracks.count)
        cdef int64_t first = first_id % ID_LIMIT, limit = ID_LIMIT
        cdef double vx = velocity[0], vy = velocity[1]
        cdef Py_ssize_t row, axis
        cdef Track* track
        for row in range(tracks.count):
            track = &tracks.rows[row]
            track[0] = NEW_TRACK
            track.id, track.yaw = (first + row) % limit, yaw[row]
            for axis in range(3):
                track.center[axis], track.size[axis] = center[row, axis], size[row, axis]
            track.state[X], track.state[Y] = center[row, X], center[row, Y]
            track.state[VX], track.state[VY] = vx, vy
            note_whole_size(track)
        return tracks

    @property
    def boxes(self):
        return Boxes(self.center, self.size, self.yaw)

    def take(self, rows):
        cdef const Py_ssize_t[::1] source = checked_rows(rows, self.count)
        cdef Py_ssize_t row
        cdef Tracks taken = Tracks(tuple([self.votes[source[row]] for row in range(len(source))]))
        for row in range(taken.count):
            memcpy(&taken.rows[row], &self.rows[source[row]], sizeof(Track))
        return taken

    def copy(self):
        return self.joined(Tracks(()))

    def joined(self, Tracks other not None):
        cdef Tracks both = Tracks(self.votes + other.votes)
        memcpy(both.rows, self.rows, self.count * sizeof(Track))
        memcpy(both.rows + self.count, other.rows, other.count * sizeof(Track))
        return both

    def set_votes(self, list votes not None):
        if len(votes) != self.count:
            raise ValueError(f'{self.count} votes were expected, not {len(votes)}')
        cdef Py_ssize_t row
        for row in range(self.count):
            vote = votes[row]
            if vote is not self.votes[row]:
                self.rows[row].kind, self.rows[row].wheeled = vote.kind, vote.wheeled
        self.votes = tuple(votes)

    def has_evidence(self):
        marks = np.empty(self.count, np.uint8)
        cdef unsigned char[::1] mark = marks
        cdef Py_ssize_t row
        for row in range(self.count):
            mark[row] = has_evidence(&self.rows[row])
        return marks.view(bool)

    def remember_sizes(self, box_kinds, whole, double step_s):
        cdef const int64_t[::1] box_kind = checked(box_kinds, np.int64, (self.count,))
        cdef const unsigned char[::1] is_whole = checked(whole, np.uint8, (self.count,))
        cdef Py_ssize_t row
        cdef Track* track
        for row in range(self.count):
            track = &self.rows[row]
            if box_kind[row] != NO_KIND or (is_whole[row] and track.kind == NO_KIND):
                note_whole_size(track)
            track.since_whole_s = 0 if is_whole[row] else track.since_whole_s + step_s

    def coasting(self, matched, double max_unseen_s, bint may_stand=False):
        coasts = np.ones(self.count, np.uint8)
        coasts[matched] = False
        cdef unsigned char[::1] goes_on = coasts
        cdef Py_ssize_t row
        cdef Track* track
        for row in range(self.count):
            track = &self.rows[row]
            goes_on[row] &= track.coasting_s < max_unseen_s and (
                track.hits >= CONFIRMED_HITS or track.kind != NO_KIND or waits(track, may_stand)
            )
        cdef Tracks left = self.take(coasts.nonzero()[0])
        for row in range(left.count):
            track = &left.rows[row]
            if waits(track, may_stand):
                track.state[VX] = track.state[VY] = 0
                track.covariance = NEW_TRACK.covariance
                track.covariance[VX][VX] = track.covariance[VY][VY] = square(WAITING_STD_MPS)
        return left


cdef inline bint waits(const Track* track, bint may_stand) nogil:
    return may_stand and track.hits < CONFIRMED_HITS and track.motion_odds <= 0
