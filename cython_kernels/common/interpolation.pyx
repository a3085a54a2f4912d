"""Interpolates nodal fields to fixed locations, with weights that were found once.

A group is up to LANES consecutive locations in one element.

    groups   [group][element, first location]
    weights  [group][node][lane]
    values   [level][element, node]
    result   [level][location]
"""

from libc.stdint cimport int64_t
from common.lanewise cimport scatter
from common.simd cimport LANES, splat, store, vec

lanes = LANES


cdef inline vec weighted_sum(const vec* weights, const double* values, int nodes, vec total) noexcept nogil:
    cdef int node
    for node in range(nodes):
        total += weights[node] * values[node]
    return total


def interpolate(const int64_t[:, ::1] groups, const double[:, :, ::1] weights, const double[:, ::1] values,
                const double[:, :, ::1] further_weights, const double[:, ::1] further_values, double[:, ::1] result):
    """The further weights and values, which may be None, add the other component of a vector."""
    cdef Py_ssize_t group, level, first, start, count = result.shape[1]
    cdef int nodes = weights.shape[1]
    cdef bint with_further = further_values is not None
    cdef vec total
    with nogil:
        for group in range(groups.shape[0]):
            start, first = groups[group, 0] * nodes, groups[group, 1]
            for level in range(values.shape[0]):
                total = weighted_sum(<const vec*> &weights[group, 0, 0], &values[level, start], nodes, splat(0))
                if with_further:
                    total = weighted_sum(<const vec*> &further_weights[group, 0, 0], &further_values[level, start],
                                         nodes, total)
                if first + LANES <= count:
                    store(&result[level, first], total)  # the next group overwrites what its spare lanes leave
                else:
                    scatter(total, &result[level, first], 1, count - first)
