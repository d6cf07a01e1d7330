cdef enum:  # what a sweep says of a place, as in sweep.py
    HIDDEN = 0
    OCCUPIED = 1
    FREE = 2
    OPEN = 3
    DOUBTFUL = 4
    PIERCED = 5
    VERDICTS = 6
