# A track as the kernels see it. Places are in the levelled frame of the latest scan.

from libc.math cimport M_PI_2, floor
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr

cdef enum:  # a state's values: m, m, m/s, m/s, rad/s
    X, Y, VX, VY, TURN_RATE, STATE_SIZE

cdef enum:  # a box's sides
    LENGTH, WIDTH, HEIGHT

cdef enum:  # what free space has shown of a box or a track
    UNSURE, STANDS, MOVES

cdef enum:
    Z = 2  # of a centre
    NO_KIND = 0  # of a box or a track with no class; see kind_number
    NO_BOX = -1
    CONFIRMED_HITS = 3  # any two boxes make a velocity; the third can contradict it
    MIN_DOPPLER_HITS = 2  # one return may be clutter
    SWEEPS_KEPT = 9  # for the evidence of motion, the latest included

cdef extern from *:  # a .pxd can give a real number a name in no other way
    const double MIN_ODDS "(-1.0)"  # of a track that stands
    const double MOVING_ODDS "1.5"
    const double MAX_ODDS "4.0"
    const double MAX_GROWTH_SHARE "0.25"  # completion may fall this short of a long vehicle's side
    const double QUARTER_TIE_BREAK "1e-4"  # quarter turns
    const double MIN_VEHICLE_LENGTH_M "2.5"  # the least that is in view of a car
    const double MIN_VEHICLE_WIDTH_M "0.5"
    const double MIN_VEHICLE_HEIGHT_M "0.8"
    const double MAX_VEHICLE_LENGTH_M "6.5"  # a van
    const double MAX_VEHICLE_WIDTH_M "2.6"
    const double MAX_VEHICLE_HEIGHT_M "2.8"


cdef struct Track:  # every value has eight bytes, so there is no padding
    int64_t id
    double state[STATE_SIZE]
    double covariance[STATE_SIZE][STATE_SIZE]
    double center[3]  # m. With size and yaw, the last box, carried along by the prediction
    double size[3]  # m
    double yaw  # rad
    int64_t hits  # how many boxes the track has had
    double coasting_s  # since the last of them
    double age_s  # since the first
    double last_outlier[2]  # m: the last innovation if it was an outlier, else zero
    int64_t outliers  # how many of its latest innovations in a row were outliers on one side
    double shape_change  # a moving average of Matches.shape_change
    int64_t kind  # this and the next repeat its vote; set_votes keeps them in step
    int64_t wheeled
    int64_t doppler_hits  # how many radar scans in a row, up to now, saw it move over the ground
    double since_doppler_s  # since the last radar scan that saw it
    double motion_odds  # the log odds that it moves: see evidence/_odds.pyx
    double whole_size[2]  # m: the longer and the shorter side of its last whole box
    double since_whole_s  # since it had a box that was neither joined nor cut out
    int64_t sightings[SWEEPS_KEPT]  # its box in each of the sweeps that are kept, or NO_BOX
    double mean_size[2]  # m: of a vehicle's completed boxes, the longer side first
    double mean_size_weight


cdef class Tracks:
    cdef Track* rows
    cdef Py_ssize_t count
    cdef object table  # the same memory, as a structured array
    cdef readonly tuple votes


cdef inline double square(double value) nogil:
    return value * value


cdef inline double clipped(double value, double least, double most) nogil:
    return min(max(value, least), most)


cdef inline int64_t quarter_turns(double angle) nogil:
    """The nearest number. Fitted yaws often differ by just 45 degrees: rounding must not decide."""
    return <int64_t>floor(angle / M_PI_2 + 0.5 + QUARTER_TIE_BREAK)


cdef inline Py_ssize_t next_with(
    uint8_t mark, const uint8_t* marks, Py_ssize_t start, Py_ssize_t end
) nogil:
    """The first index from `start` on that has the `mark`, or `end`. It is fast where few do."""
    cdef const uint8_t* found = <const uint8_t*>memchr(marks + start, mark, end - start)
    return end if found == NULL else found - marks


cdef inline int64_t motion_state(const Track* track) nogil:
    if track.motion_odds >= MOVING_ODDS:
        return MOVES
    return STANDS if track.motion_odds <= MIN_ODDS else UNSURE


cdef inline bint has_evidence(const Track* track) nogil:
    return motion_state(track) == MOVES or track.doppler_hits >= MIN_DOPPLER_HITS


cdef inline bint is_vehicle_sized(const Track* track) nogil:
    cdef double longer = max(track.size[LENGTH], track.size[WIDTH])
    cdef double shorter = min(track.size[LENGTH], track.size[WIDTH])
    return (
        MIN_VEHICLE_LENGTH_M <= longer <= MAX_VEHICLE_LENGTH_M
        and MIN_VEHICLE_WIDTH_M <= shorter <= MAX_VEHICLE_WIDTH_M
        and MIN_VEHICLE_HEIGHT_M <= track.size[HEIGHT] <= MAX_VEHICLE_HEIGHT_M
    )
