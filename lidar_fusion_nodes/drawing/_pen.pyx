"""The loops over points and segments behind `pen`. A NaN fails every test, so it is left out."""

from libc.math cimport rint

import numpy as np

cdef double FAR_PX = 1e6  # beyond this, OpenCV's fixed-point coordinates could overflow


def project(
    const float[:, :] points not None, const unsigned char[::1] chosen not None,
    const double[:, ::1] matrix not None, double width, double height,
):
    if not (
        points.shape[1] >= 3 and chosen.shape[0] == points.shape[0]
        and matrix.shape[0] == 3 and matrix.shape[1] == 4
    ):
        raise ValueError('each point needs x, y, z and a flag, and the matrix must be 3 x 4')
    row_array = np.empty(points.shape[0], np.intp)
    pixel_array = np.empty((points.shape[0], 2))
    cdef Py_ssize_t[::1] rows = row_array
    cdef double[:, ::1] pixels = pixel_array
    cdef Py_ssize_t i, count = 0
    cdef double x, y, z, u, v, w
    cdef double m[12]
    for i in range(12):
        m[i] = matrix[i // 4, i % 4]
    with nogil:
        for i in range(points.shape[0]):
            if not chosen[i]:
                continue
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            w = m[8] * x + m[9] * y + m[10] * z + m[11]
            u = m[0] * x + m[1] * y + m[2] * z + m[3]
            if not (-w < u < width * w):  # also false behind the camera, where w is negative
                continue
            v = m[4] * x + m[5] * y + m[6] * z + m[7]
            if -w < v < height * w:
                rows[count], pixels[count, 0], pixels[count, 1] = i, u / w, v / w
                count += 1
    return row_array[:count], pixel_array[:count]


def paint(
    unsigned char[:, :, :] image not None, const double[:, :] pixels not None,
    const unsigned char[:, :] colours not None, Py_ssize_t size,
):
    if not (
        image.shape[2] == colours.shape[1] == 3 and pixels.shape[1] == 2
        and colours.shape[0] == pixels.shape[0]
    ):
        raise ValueError('each dot needs two coordinates and, like the image, three channels')
    cdef Py_ssize_t i, left, top, row, column
    cdef unsigned char red, green, blue
    with nogil:
        for i in range(pixels.shape[0]):
            left = first_pixel(pixels[i, 0], size, image.shape[1])
            top = first_pixel(pixels[i, 1], size, image.shape[0])
            if left < 0 or top < 0:
                continue
            red, green, blue = colours[i, 0], colours[i, 1], colours[i, 2]
            for row in range(top, top + size):
                for column in range(left, left + size):
                    image[row, column, 0] = blue
                    image[row, column, 1] = green
                    image[row, column, 2] = red


def uncovered(
    const double[:, :] pixels not None, Py_ssize_t width, Py_ssize_t height, Py_ssize_t size
):
    if pixels.shape[1] != 2:
        raise ValueError('each dot needs two coordinates')
    result = np.empty(pixels.shape[0], np.intp)
    cdef Py_ssize_t[::1] shown = result
    cdef unsigned char[:, ::1] is_taken = np.zeros((height, width), np.uint8)
    cdef Py_ssize_t i, left, top, first = pixels.shape[0]
    with nogil:
        for i in range(pixels.shape[0] - 1, -1, -1):
            left = first_pixel(pixels[i, 0], size, width)
            top = first_pixel(pixels[i, 1], size, height)
            if left >= 0 and top >= 0 and not is_taken[top, left]:
                is_taken[top, left] = True
                first -= 1
                shown[first] = i
    return result[first:]


def segments(
    const double[:, :, :] paths not None, double width, double height, double margin, double scale
):
    if paths.shape[2] != 2:
        raise ValueError('each pixel of a path needs two coordinates')
    result = np.empty((paths.shape[0] * paths.shape[1], 2, 2), np.int32)
    cdef int[:, :, ::1] ends = result
    cdef Py_ssize_t path, i, end, axis, count = 0
    with nogil:
        for path in range(paths.shape[0]):
            for i in range(paths.shape[1] - 1):
                if (
                    may_show(paths[path, i, 0], paths[path, i + 1, 0], margin, width)
                    and may_show(paths[path, i, 1], paths[path, i + 1, 1], margin, height)
                ):
                    for end in range(2):
                        for axis in range(2):
                            ends[count, end, axis] = <int>rint(paths[path, i + end, axis] * scale)
                    count += 1
    return result[:count]


cdef inline Py_ssize_t first_pixel(double middle, Py_ssize_t size, Py_ssize_t extent) nogil:
    """Where a dot begins along one axis, or -1 unless all of it is on the image."""
    cdef double start = middle + (1 - size / 2.0)
    return <Py_ssize_t>start if size > 0 and 0 <= start < extent - size + 1 else -1


cdef inline bint may_show(double start, double stop, double margin, double extent) nogil:
    """Along one axis."""
    return (
        -FAR_PX < start < FAR_PX and -FAR_PX < stop < FAR_PX
        and max(start, stop) >= -margin and min(start, stop) <= extent
    )
