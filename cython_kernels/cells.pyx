"""Copies and weighted sums of listed cells, between flat arrays. A cell is named by its first field's index."""

from libc.stdint cimport int8_t, int64_t

from blocks cimport copy_near


def copy_all_near(double[::1] array, const int64_t[:, :, ::1] near, int fields):
    cdef Py_ssize_t block
    with nogil:
        for block in range(near.shape[0]):
            copy_near(&array[0], &near[block, 0, 0], fields)


cdef class CellCopy:
    """Fields lie `source_field` apart in the source, and `target_field` apart in the target."""

    cdef const int64_t[::1] sources, targets
    cdef Py_ssize_t fields, source_field, target_field

    def __init__(self, sources, targets, fields, source_field, target_field):
        self.sources, self.targets = sources, targets
        self.fields, self.source_field, self.target_field = fields, source_field, target_field

    def run(self, const double[::1] source, double[::1] target):
        cdef Py_ssize_t k, field
        with nogil:
            for field in range(self.fields):
                for k in range(self.sources.shape[0]):
                    target[self.targets[k] + field * self.target_field] = source[
                        self.sources[k] + field * self.source_field]

    def add(self, const double[::1] source, double[::1] target):
        """A target may be listed more than once."""
        cdef Py_ssize_t k, field
        with nogil:
            for field in range(self.fields):
                for k in range(self.sources.shape[0]):
                    target[self.targets[k] + field * self.target_field] += source[
                        self.sources[k] + field * self.source_field]


cdef inline double weighted_sum(const double* source, const int64_t* cells, const double* weights,
                                Py_ssize_t count) noexcept nogil:
    # In differences from one cell, so that a constant comes through exactly.
    cdef double base = source[cells[0]], total = 0
    cdef Py_ssize_t k
    for k in range(1, count):
        total += weights[k] * (source[cells[k]] - base)
    return base + total


cdef double[2] SIGNS = [1, -1]


cdef inline void turned_sum(const double* source, const int64_t* cells, const double* matrices, const int8_t* mirrors,
                            Py_ssize_t count, double* target, Py_ssize_t field) noexcept nogil:
    cdef double first = 0, second = 0, u, v
    cdef Py_ssize_t k, swap
    for k in range(count):
        u, v = SIGNS[mirrors[k] >> 1 & 1] * source[cells[k]], SIGNS[mirrors[k] & 1] * source[cells[k] + field]
        swap = mirrors[k] >> 2
        first += matrices[4 * k + swap] * u + matrices[4 * k + 1 - swap] * v
        second += matrices[4 * k + 2 + swap] * u + matrices[4 * k + 3 - swap] * v
    if mirrors[count] >> 2:
        first, second = second, first
    target[0], target[field] = SIGNS[mirrors[count] >> 1 & 1] * first, SIGNS[mirrors[count] & 1] * second


cdef class Stencils:
    """Each target from its sources and one of the `rows` of two tables, with fields `field` apart on both sides.

    The first `scalars` fields take `weights`, which add up to 1. The next two take `matrices`, unless that is None.
    `mirrors` say how the axes of each source, and then of the target, lie to the table's: see ghost_stencils.py.
    """

    cdef const int64_t[:, ::1] sources
    cdef const int64_t[::1] targets, rows
    cdef const double[:, ::1] weights
    cdef const double[:, :, :, ::1] matrices
    cdef const int8_t[:, ::1] mirrors
    cdef Py_ssize_t scalars, field
    cdef bint vector

    def __init__(self, sources, targets, rows, weights, matrices, mirrors, scalars, field):
        self.sources, self.targets, self.rows, self.weights = sources, targets, rows, weights
        self.matrices, self.mirrors, self.scalars, self.field = matrices, mirrors, scalars, field
        self.vector = matrices is not None

    def run(self, const double[::1] source, double[::1] target):
        cdef Py_ssize_t k, scalar, count = self.sources.shape[1], vector = self.scalars * self.field
        with nogil:
            for k in range(self.sources.shape[0]):
                for scalar in range(self.scalars):
                    target[self.targets[k] + scalar * self.field] = weighted_sum(
                        &source[scalar * self.field], &self.sources[k, 0], &self.weights[self.rows[k], 0], count)
                if self.vector:
                    turned_sum(&source[vector], &self.sources[k, 0], &self.matrices[self.rows[k], 0, 0, 0],
                               &self.mirrors[k, 0], count, &target[self.targets[k] + vector], self.field)
