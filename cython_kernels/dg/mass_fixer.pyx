"""The mass-consistency fixer: it moves tracers from the advected air density onto that of the dynamics.

    tracer_mass  [element][group][node][width]          as in sldg/remap.pyx
    ratios       [element, then ghost][group][width]    mean mixing ratios
    outflow      [element][side]                        the air mass that is still to cross each side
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


def mean_ratios(const double[:, :, :, ::1] tracer_mass, const double[::1] weights, const double[:, ::1] density,
                double[:, :, ::1] ratios):
    cdef Py_ssize_t element, group
    cdef int node, width = tracer_mass.shape[3]
    cdef vec mass, air_mass
    with nogil:
        for element in range(tracer_mass.shape[0]):
            air_mass = splat(mean_of(weights.shape[0], &weights[0], &density[element, 0]))
            for group in range(tracer_mass.shape[1]):
                mass = splat(0)
                for node in range(weights.shape[0]):
                    mass += weights[node] * read(&tracer_mass[element, group, node, 0], width)
                write(mass / air_mass, &ratios[element, group, 0], width)


def first_unsound(const double[::1] weights, const double[:, ::1] density, const double[:, ::1] outflow):
    """The first element, if any, whose air density is not positive or whose whole air mass would flow out."""
    cdef Py_ssize_t element, k
    cdef double leaving
    cdef bint positive
    for element in range(density.shape[0]):
        leaving, positive = 0, True
        for k in range(4):
            leaving += 0 if outflow[element, k] < 0 else outflow[element, k]
        for k in range(density.shape[1]):
            positive &= density[element, k] > 0
        if not (positive and leaving < mean_of(weights.shape[0], &weights[0], &density[element, 0])):
            return element
    return None


def fix_mass(double[:, :, :, ::1] tracer_mass, const double[::1] weights, double[:, ::1] old_density,
             const double[:, ::1] new_density, const double[:, :, ::1] ratios, const int64_t[:, ::1] neighbours,
             const double[:, ::1] outflow, int limiter, const double[:, ::1] bounds):
    """Replace the old air density by the new one. The outflow has the mixing ratios of the element that it leaves.

    Each tracer keeps its shape in an element, and is shifted to the mean mixing ratio that results. So any air mass
    that a forcing has added gets that ratio too.
    """
    cdef Py_ssize_t element, group
    cdef int node, side, nodes = weights.shape[0], width = tracer_mass.shape[3]
    cdef Checks checks = Checks(&weights[0], NULL, 0)
    cdef double growth[MAX_NODES]
    cdef vec density[MAX_NODES]
    cdef vec mass[MAX_NODES]
    cdef double remaining_mass
    cdef vec mean_density, ratio, gain, shift
    with nogil:
        for element in range(tracer_mass.shape[0]):
            for node in range(nodes):
                density[node] = splat(new_density[element, node])
                growth[node] = new_density[element, node] / old_density[element, node]
            mean_density = weighted(nodes, &weights[0], density)
            remaining_mass = mean_of(nodes, &weights[0], &old_density[element, 0])
            for side in range(4):
                remaining_mass -= outflow[element, side]
            for group in range(tracer_mass.shape[1]):
                ratio, gain = read(&ratios[element, group, 0], width), splat(0)
                for side in range(4):
                    gain -= min(outflow[element, side], 0) * (
                        read(&ratios[neighbours[element, side], group, 0], width) - ratio)
                for node in range(nodes):
                    mass[node] = growth[node] * read(&tracer_mass[element, group, node, 0], width)
                shift = ratio + gain / splat(remaining_mass) - weighted(nodes, &weights[0], mass) / mean_density
                for node in range(nodes):
                    mass[node] += shift * density[node]
                if limiter == POSITIVE:
                    keep_positive(nodes, checks, mass)
                elif limiter == BOUNDED:
                    keep_within(nodes, checks, mass, density, read(&bounds[0, group * width], width),
                                read(&bounds[1, group * width], width))
                for node in range(nodes):
                    write(mass[node], &tracer_mass[element, group, node, 0], width)
            for node in range(nodes):
                old_density[element, node] = new_density[element, node]
