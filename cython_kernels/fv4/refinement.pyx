"""AMR: prolongation and restriction between a level of blocks (common/blocks.pxd) and one `ratio` times finer.

Fields are means by area. A listed cell is [address in the state, address of its area, ...]; results are [cell][field].
"""

from libc.stdint cimport int64_t
from common.blocks cimport PLANE, SPAN


cdef inline double weighted_sum(const double* q, double base, const double* weights, int size) noexcept nogil:
    cdef double total = 0, line
    cdef int i, j
    for j in range(size):
        line = 0
        for i in range(size):
            line += weights[j * size + i] * (q[j * SPAN + i] - base)
        total += line
    return total


def prolong(const double[::1] state, const double[::1] steady, const int64_t[:, ::1] cells,
            const double[:, ::1] shares, double[:, :] result):
    """Interpolate fine cells, each [coarse cell's addresses, its part along i, along j], from 5 x 5 coarse ones.

    The mass and the area are interpolated alike, with `shares` as [part][neighbour], so constants are preserved.
    """
    cdef double weights[25]
    cdef const double* area
    cdef const double* q
    cdef double total, line
    cdef Py_ssize_t k, field
    cdef int i, j
    with nogil:
        for k in range(cells.shape[0]):
            area, total = &steady[cells[k, 1] - 2 * SPAN - 2], 0
            for j in range(5):
                line = 0
                for i in range(5):
                    weights[5 * j + i] = shares[cells[k, 2], i] * shares[cells[k, 3], j] * area[j * SPAN + i]
                    line += weights[5 * j + i]
                total += line
            for field in range(result.shape[1]):
                q = &state[cells[k, 0] + field * PLANE]
                result[k, field] = q[0] + weighted_sum(q - 2 * SPAN - 2, q[0], weights, 5) / total


def average(const double[::1] state, const double[::1] steady, const int64_t[:, ::1] cells, int ratio,
            double[:, ::1] result):
    """Restrict: each coarse cell, listed by its first fine cell's addresses, becomes the mean of its fine cells."""
    cdef double weights[16]
    cdef const double* q
    cdef double total
    cdef Py_ssize_t k, field
    cdef int i, j
    with nogil:
        for k in range(cells.shape[0]):
            total = 0
            for j in range(ratio):
                for i in range(ratio):
                    weights[ratio * j + i] = steady[cells[k, 1] + j * SPAN + i]
                    total += weights[ratio * j + i]
            for field in range(result.shape[1]):
                q = &state[cells[k, 0] + field * PLANE]
                result[k, field] = q[0] + weighted_sum(q, q[0], weights, ratio) / total


def blend(const double[:, :, ::1] moments, const double[::1] weights, const int64_t[::1] targets, double[::1] state):
    """Interpolate in time at the coarse-fine interface. `moments` is [cell][5][field], the step's start first."""
    cdef double first, change
    cdef Py_ssize_t k, field, moment
    with nogil:
        for field in range(moments.shape[2]):
            for k in range(targets.shape[0]):
                first, change = moments[k, 0, field], 0
                for moment in range(4):
                    change += weights[moment] * (moments[k, moment + 1, field] - first)
                state[targets[k] + field * PLANE] = first + change
