"""The moments of voxels, the shapes that they describe, scan lines, and the range image."""

from libc.stdint cimport int32_t, int64_t

from lidar_fusion_nodes.lidar._common cimport fabsf, pseudo_azimuth, sqrtf

cdef enum:  # the columns of a row of moments. Doubles, since squares of far points cancel
    WEIGHT, X, Y, Z, XX, XY, XZ, YY, YZ, ZZ, MOMENTS

cdef enum:  # the columns of a row of sums over a voxel's points
    HEIGHT, BRIGHTNESS, BRIGHTNESS_SQUARED, SUMS

cdef enum:  # the rows of a shape
    CENTRE_X, CENTRE_Y, CENTRE_Z, THICKNESS, BREADTH, LENGTH, WIDTH, TALLNESS, LEVELNESS, FACING
    AXIS_X, AXIS_Y, SHAPE_ROWS

cdef enum:  # the range image: about half a degree by two, from 35 degrees down to 35 up
    COLUMNS = 768
    ROWS = 40

cdef double MAX_SLOPE = 0.7
cdef double BEAMS_PER_SLOPE = 300  # steps of 0.2 degrees, which part the beams of most lidars
cdef double NOISE_M2 = 1e-4  # added to each variance: a centimetre, below which sensors differ

cdef struct Line:  # one beam's points in one voxel, seen from above
    int32_t voxel
    float count, origin_x, origin_y
    float x, y, xx, xy, yy  # sums, measured from the origin, which is one of them

LINE = [('voxel', 'i4')] + [(n, 'f4') for n in 'count origin_x origin_y x y xx xy yy'.split()]
MOMENT_COUNT, SUM_COUNT, SHAPE_ROW_COUNT = MOMENTS, SUMS, SHAPE_ROWS
IMAGE_SHAPE = ROWS, COLUMNS


def find_voxels(
    const float[::1] xs, const float[::1] ys, const float[::1] zs, float edge_m,
    float doubling_range_m, int32_t[::1] ix, int32_t[::1] iy, int32_t[::1] iz,
):
    """Each finite point's three indices, in a grid whose cells grow with their level distance."""
    cdef Py_ssize_t i
    cdef float per_edge, growth = edge_m / doubling_range_m
    cdef float middle = 1 << 13  # makes the indices positive, so that the cast rounds them down
    with nogil:
        for i in range(xs.shape[0]):
            per_edge = <float>1 / (edge_m + growth * sqrtf(xs[i] * xs[i] + ys[i] * ys[i]))
            ix[i] = <int32_t>(xs[i] * per_edge + middle)
            iy[i] = <int32_t>(ys[i] * per_edge + middle)
            iz[i] = <int32_t>(zs[i] * per_edge + middle)


def add_points(
    const float[::1] xs, const float[::1] ys, const float[::1] zs, const float[::1] heights,
    const float[::1] brightness, const int32_t[::1] voxel, double[:, ::1] moments,
    float[:, ::1] sums,
):
    cdef Py_ssize_t i
    cdef double x, y, z
    cdef double* row
    with nogil:
        for i in range(xs.shape[0]):
            x, y, z, row = xs[i], ys[i], zs[i], &moments[voxel[i], 0]
            row[WEIGHT] += 1
            row[X] += x
            row[Y] += y
            row[Z] += z
            row[XX] += x * x
            row[XY] += x * y
            row[XZ] += x * z
            row[YY] += y * y
            row[YZ] += y * z
            row[ZZ] += z * z
            sums[voxel[i], <int>HEIGHT] += heights[i]
            sums[voxel[i], <int>BRIGHTNESS] += brightness[i]
            sums[voxel[i], <int>BRIGHTNESS_SQUARED] += brightness[i] * brightness[i]


def find_lines(
    const float[::1] xs, const float[::1] ys, const float[::1] zs, const int32_t[::1] voxel,
    int64_t[::1] keys,
):
    """A key that the finite points of one voxel and one elevation share."""
    cdef Py_ssize_t i
    cdef float beam, tiny = 1e-6, per_slope = BEAMS_PER_SLOPE, level = 1 << 15
    with nogil:
        for i in range(xs.shape[0]):
            beam = zs[i] / (sqrtf(xs[i] * xs[i] + ys[i] * ys[i]) + tiny) * per_slope + level
            beam = min(max(beam, <float>0), level + level - <float>1)
            keys[i] = <int64_t>voxel[i] << 16 | <int32_t>beam


def fit_lines(
    const float[::1] xs, const float[::1] ys, const int32_t[::1] voxel, const int32_t[::1] line_of,
    Line[::1] lines, float[:, ::1] residuals,
):
    """Add each line's least sum of squares, and its degrees of freedom, to its voxel's row."""
    cdef Py_ssize_t i
    cdef Line* line
    cdef float x, y, xx, xy, yy, half = 0.5
    with nogil:
        for i in range(xs.shape[0]):
            line = &lines[line_of[i]]
            line.voxel, line.origin_x, line.origin_y = voxel[i], xs[i], ys[i]
        for i in range(xs.shape[0]):
            line = &lines[line_of[i]]
            x, y = xs[i] - line.origin_x, ys[i] - line.origin_y
            line.count += 1
            line.x += x
            line.y += y
            line.xx += x * x
            line.xy += x * y
            line.yy += y * y
        for i in range(lines.shape[0]):
            line = &lines[i]
            if line.count > 2:
                xx = line.xx - line.x * line.x / line.count
                xy = line.xy - line.x * line.y / line.count
                yy = line.yy - line.y * line.y / line.count
                x = (xx - yy) * half
                residuals[line.voxel, 0] += fabsf((xx + yy) * half - sqrtf(x * x + xy * xy))
                residuals[line.voxel, 1] += line.count - 2


def describe(const double[:, ::1] moments, float[:, ::1] shapes):
    """Fill a column of `shapes` from each row of moments, whose weight is positive.

    No eigenvalues are solved for. Where they lie far apart, the covariance's determinant over the
    trace of its adjugate is the least, that trace over its own is the middle one, and the adjugate
    is a multiple of the normal's outer product. Where they lie close, these change smoothly.
    """
    cdef Py_ssize_t i
    cdef const double* row
    cdef double share, x, y, z, xx, xy, xz, yy, yz, zz
    cdef double adj_xx, adj_xy, adj_xz, adj_yy, adj_zz, per_adj_trace, determinant
    cdef float half_gap, middle, axis_x, axis_y, per_norm, tiny = 1e-12
    with nogil:
        for i in range(moments.shape[0]):
            row = &moments[i, 0]
            share = 1 / row[WEIGHT]
            x, y, z = row[X] * share, row[Y] * share, row[Z] * share
            xx = row[XX] * share - x * x + NOISE_M2
            yy = row[YY] * share - y * y + NOISE_M2
            zz = row[ZZ] * share - z * z + NOISE_M2
            xy = row[XY] * share - x * y
            xz = row[XZ] * share - x * z
            yz = row[YZ] * share - y * z
            adj_xx, adj_yy, adj_zz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
            adj_xy, adj_xz = xz * yz - xy * zz, xy * yz - xz * yy
            per_adj_trace = 1 / (adj_xx + adj_yy + adj_zz)
            determinant = xx * adj_xx + xy * adj_xy + xz * adj_xz

            shapes[<int>CENTRE_X, i], shapes[<int>CENTRE_Y, i], shapes[<int>CENTRE_Z, i] = x, y, z
            shapes[<int>THICKNESS, i] = sqrtf(fabsf(determinant * per_adj_trace))
            shapes[<int>BREADTH, i] = sqrtf(fabsf((adj_xx + adj_yy + adj_zz) / (xx + yy + zz)))
            shapes[<int>TALLNESS, i] = sqrtf(fabsf(zz))
            shapes[<int>LEVELNESS, i] = sqrtf(fabsf(adj_zz * per_adj_trace))
            shapes[<int>FACING, i] = (
                (x * x * adj_xx + 2 * x * y * adj_xy + y * y * adj_yy)
                * per_adj_trace / (x * x + y * y + NOISE_M2)
            )

            # Seen from above, the covariance is 2 x 2 and has a closed form.
            middle, half_gap = (xx + yy) / 2, sqrtf((xx - yy) * (xx - yy) / 4 + xy * xy)
            shapes[<int>LENGTH, i] = sqrtf(middle + half_gap)
            shapes[<int>WIDTH, i] = sqrtf(fabsf(middle - half_gap))
            axis_x = half_gap + (xx - yy) / 2 + tiny if xx >= yy else xy
            axis_y = xy if xx >= yy else half_gap + (yy - xx) / 2 + tiny
            per_norm = 1 / sqrtf(axis_x * axis_x + axis_y * axis_y)
            shapes[<int>AXIS_X, i], shapes[<int>AXIS_Y, i] = axis_x * per_norm, axis_y * per_norm


def find_pixels(
    const float[::1] xs, const float[::1] ys, const float[::1] zs, int32_t[::1] pixel,
    float[::1] distance,
):
    """Each finite point's place in the range image, and its level distance from the sensor."""
    cdef Py_ssize_t i
    cdef float row, tiny = 1e-6, rows_per_slope = ROWS / (2 * MAX_SLOPE)
    cdef int32_t column
    with nogil:
        for i in range(xs.shape[0]):
            distance[i] = sqrtf(xs[i] * xs[i] + ys[i] * ys[i]) + tiny
            row = zs[i] / distance[i] * rows_per_slope + <float>(ROWS // 2)
            row = min(max(row, <float>0), <float>(ROWS - 1))
            column = <int32_t>(pseudo_azimuth(xs[i], ys[i]) * <float>COLUMNS)
            pixel[i] = <int32_t>row * COLUMNS + min(max(column, 0), COLUMNS - 1)
