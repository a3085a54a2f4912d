"""Moves tracers from one air onto another that is nearly the same. The layout is that of remap.pyx.

    amounts  [element][group][node][width]
    means    [element][group][width]
"""

from lanewise cimport scatter
from limiter cimport BOUNDED, POSITIVE, Checks, keep_positive, keep_within, weighted
from simd cimport LANES, splat, vec

cdef enum:
    MAX_NODES = 64


cdef inline vec read(const double* first, int width) noexcept nogil:
    return (<const vec*> first)[0] if width == LANES else splat(first[0])


cdef inline void write(vec value, double* first, int width) noexcept nogil:
    if width == LANES:
        (<vec*> first)[0] = value
    else:
        scatter(value, first, 1, 1)


def element_means(const double[:, :, :, ::1] amounts, const double[::1] weights, double[:, :, ::1] means):
    cdef Py_ssize_t element, group
    cdef int node, width = amounts.shape[3]
    cdef vec total
    with nogil:
        for element in range(amounts.shape[0]):
            for group in range(amounts.shape[1]):
                total = splat(0)
                for node in range(weights.shape[0]):
                    total += weights[node] * read(&amounts[element, group, node, 0], width)
                write(total, &means[element, group, 0], width)


def rebase(double[:, :, :, ::1] amounts, const double[::1] weights, const double[:, ::1] old_air,
           const double[:, ::1] new_air, const double[:, :, ::1] ratios, int limiter, const double[:, ::1] bounds):
    """Each tracer keeps its shape in an element, and is shifted so that its mean ratio to the air is `ratios`."""
    cdef Py_ssize_t element, group
    cdef int node, nodes = weights.shape[0], width = amounts.shape[3]
    cdef Checks checks = Checks(&weights[0], NULL, 0)
    cdef double growth[MAX_NODES]
    cdef vec air[MAX_NODES]
    cdef vec amount[MAX_NODES]
    cdef vec mean_air, shift
    with nogil:
        for element in range(amounts.shape[0]):
            for node in range(nodes):
                air[node] = splat(new_air[element, node])
                growth[node] = new_air[element, node] / old_air[element, node]
            mean_air = weighted(nodes, &weights[0], air)
            for group in range(amounts.shape[1]):
                for node in range(nodes):
                    amount[node] = growth[node] * read(&amounts[element, group, node, 0], width)
                shift = read(&ratios[element, group, 0], width) - weighted(nodes, &weights[0], amount) / mean_air
                for node in range(nodes):
                    amount[node] += shift * air[node]
                if limiter == POSITIVE:
                    keep_positive(nodes, checks, amount)
                elif limiter == BOUNDED:
                    keep_within(nodes, checks, amount, air, read(&bounds[0, group * width], width),
                                read(&bounds[1, group * width], width))
                for node in range(nodes):
                    write(amount[node], &amounts[element, group, node, 0], width)
