# What the edges' residuals depend on. Only the rotation is wanted; the rest would bias it.
cdef enum:
    PITCH, YAW, ROLL  # rad, about the optical frame's x, y and z
    SHIFT_X, SHIFT_Y  # m, levelled: a mismeasured mount, or the way driven during a time offset
    SIDE_MARGIN, TOP_MARGIN, BOTTOM_MARGIN  # m, by which 2D boxes exceed the points
    WHEEL_SETBACK  # m, by which wheels stand behind the outline's foot
    ANGULAR_MARGIN  # rad, all round
    UNKNOWNS

# An edge is a row: its Jacobian, and then its residual at zero. Both are divided by its standard
# deviation. An edge at the image's border says nothing, and is all zeros.
cdef enum:
    RESIDUAL = UNKNOWNS
    COLUMNS = UNKNOWNS + 1
