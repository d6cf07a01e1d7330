cdef enum:  # what a sweep says of a place, as in sweep.py
    HIDDEN = 0
    OCCUPIED = 1
    FREE = 2
    OPEN = 3
    DOUBTFUL = 4
    PIERCED = 5
    VERDICTS = 6

cdef enum:  # how strongly the verdicts on a box's samples speak of motion
    NONE = 0
    WEAK = 1
    CLEAR = 2

cdef extern from *:  # shares of a box's samples
    const double MIN_IN_PLACE_SHARE "0.5"
    const double MIN_STANDING_SHARE "0.8"  # in place since the oldest sweep
