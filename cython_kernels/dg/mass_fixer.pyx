"""Moves tracers from one air onto another that is nearly the same. The layout is that of sldg/remap.pyx.

    amounts  [element][group][node][width]
    ratios   [element, then ghost][group][width]    of a tracer's mass to the air's
    outflow  [element][side]                        of air, still to be moved
"""

from libc.stdint cimport int64_t
from common.lanewise cimport scatter
from common.limiter cimport BOUNDED, POSITIVE, Checks, keep_positive, keep_within, weighted
from common.simd cimport LANES, splat, vec

cdef enum:
    MAX_NODES = 64


cdef inline vec read(const double* first, int width) noexcept nogil:
    return (<const vec*> first)[0] if width == LANES else splat(first[0])


cdef inline void write(vec value, double* first, int width) noexcept nogil:
    if width == LANES:
        (<vec*> first)[0] = value
    else:
        scatter(value, first, 1, 1)


cdef inline double mean_of(int nodes, const double* weights, const double* values) noexcept nogil:
    cdef double total = 0
    cdef int node
    for node in range(nodes):
        total += weights[node] * values[node]
    return total


def mean_ratios(const double[:, :, :, ::1] amounts, const double[::1] weights, const double[:, ::1] air,
                double[:, :, ::1] ratios):
    cdef Py_ssize_t element, group
    cdef int node, width = amounts.shape[3]
    cdef vec mass, air_mass
    with nogil:
        for element in range(amounts.shape[0]):
            air_mass = splat(mean_of(weights.shape[0], &weights[0], &air[element, 0]))
            for group in range(amounts.shape[1]):
                mass = splat(0)
                for node in range(weights.shape[0]):
                    mass += weights[node] * read(&amounts[element, group, node, 0], width)
                write(mass / air_mass, &ratios[element, group, 0], width)


def first_unsound(const double[::1] weights, const double[:, ::1] air, const double[:, ::1] outflow):
    """The first element, if any, whose air is not positive or would all flow out."""
    cdef Py_ssize_t element, k
    cdef double leaving
    cdef bint positive
    for element in range(air.shape[0]):
        leaving, positive = 0, True
        for k in range(4):
            leaving += 0 if outflow[element, k] < 0 else outflow[element, k]
        for k in range(air.shape[1]):
            positive &= air[element, k] > 0
        if not (positive and leaving < mean_of(weights.shape[0], &weights[0], &air[element, 0])):
            return element
    return None


def fix_mass(double[:, :, :, ::1] amounts, const double[::1] weights, double[:, ::1] old_air,
           const double[:, ::1] new_air, const double[:, :, ::1] ratios, const int64_t[:, ::1] neighbours,
           const double[:, ::1] outflow, int limiter, const double[:, ::1] bounds):
    """The new air replaces the old, and the outflow takes the ratios of the element that it leaves.

    Each tracer keeps its shape in an element, and is shifted to the mean ratio that results. So any air that a
    forcing has added gets that ratio too.
    """
    cdef Py_ssize_t element, group
    cdef int node, side, nodes = weights.shape[0], width = amounts.shape[3]
    cdef Checks checks = Checks(&weights[0], NULL, 0)
    cdef double growth[MAX_NODES]
    cdef vec air[MAX_NODES]
    cdef vec amount[MAX_NODES]
    cdef double air_left
    cdef vec mean_air, ratio, gain, shift
    with nogil:
        for element in range(amounts.shape[0]):
            for node in range(nodes):
                air[node] = splat(new_air[element, node])
                growth[node] = new_air[element, node] / old_air[element, node]
            mean_air = weighted(nodes, &weights[0], air)
            air_left = mean_of(nodes, &weights[0], &old_air[element, 0])
            for side in range(4):
                air_left -= outflow[element, side]
            for group in range(amounts.shape[1]):
                ratio, gain = read(&ratios[element, group, 0], width), splat(0)
                for side in range(4):
                    gain -= min(outflow[element, side], 0) * (
                        read(&ratios[neighbours[element, side], group, 0], width) - ratio)
                for node in range(nodes):
                    amount[node] = growth[node] * read(&amounts[element, group, node, 0], width)
                shift = ratio + gain / splat(air_left) - weighted(nodes, &weights[0], amount) / mean_air
                for node in range(nodes):
                    amount[node] += shift * air[node]
                if limiter == POSITIVE:
                    keep_positive(nodes, checks, amount)
                elif limiter == BOUNDED:
                    keep_within(nodes, checks, amount, air, read(&bounds[0, group * width], width),
                                read(&bounds[1, group * width], width))
                for node in range(nodes):
                    write(amount[node], &amounts[element, group, node, 0], width)
            for node in range(nodes):
                old_air[element, node] = new_air[element, node]
