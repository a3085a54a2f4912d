"""Damps the highest polynomial mode of the wind within each element and layer, the faster the larger it is.

    state   as in dg/hydrostatic.pyx, with the nodes and lanes of a field as one axis
    metric  [pack][J g^11, J g^12, J g^22][node][lane]

Along each line it finds the coefficient s of the highest Legendre polynomial in J times a contravariant component,
and takes that polynomial times s over the layer's mass from the covariant one. That can only lower the kinetic energy.
"""

from common.elements cimport MAX_N, MAX_NODES
from common.lanewise cimport magnitude, smaller
from common.simd cimport real, splat, vec


cdef inline void damp_layer(int n, const real* analysis, const real* polynomial, const vec* metric, const vec* mass,
                            real per_speed, real most, vec* wind) noexcept nogil:
    cdef int nodes = n * n, at, component, direction, line, k, first, stride
    cdef vec flux[2][MAX_NODES]
    cdef vec inverse_mass[MAX_NODES]
    cdef vec size, least = mass[0]
    for at in range(nodes):
        flux[0][at] = metric[at] * wind[at] + metric[nodes + at] * wind[nodes + at]
        flux[1][at] = metric[nodes + at] * wind[at] + metric[2 * nodes + at] * wind[nodes + at]
        inverse_mass[at], least = splat(1) / mass[at], smaller(least, mass[at])
    for component in range(2):
        for direction in range(2):
            stride = n if direction else 1
            for line in range(n):
                first, size = line if direction else line * n, splat(0)
                for k in range(n):
                    size += analysis[k] * flux[component][first + k * stride]
                size *= least * smaller(per_speed * magnitude(size), splat(most))
                for k in range(n):
                    at = first + k * stride
                    wind[component * nodes + at] -= polynomial[k] * size * inverse_mass[at]


def damp(real[:, :, ::1] state, const real[:, :, ::1] metric, const real[::1] delta_a, const real[::1] delta_b,
         const real[::1] analysis, const real[::1] polynomial, double per_speed, double most):
    """`per_speed` is the part of a mode to remove for each m/s of its size, up to `most`."""
    cdef int n = analysis.shape[0], layer, at
    cdef Py_ssize_t pack
    cdef vec mass[MAX_NODES]
    cdef vec* wind
    cdef const vec* factors
    with nogil:
        for pack in range(state.shape[0]):
            for layer in range(delta_a.shape[0]):
                for at in range(n * n):
                    mass[at] = delta_a[layer] + delta_b[layer] * (<const vec*> &state[pack, 0, 0])[at]
                wind, factors = <vec*> &state[pack, 2 + 3 * layer, 0], <const vec*> &metric[pack, 0, 0]
                if n == 4:  # the default degrees get constant loop bounds
                    damp_layer(4, &analysis[0], &polynomial[0], factors, mass, per_speed, most, wind)
                elif n == 5:
                    damp_layer(5, &analysis[0], &polynomial[0], factors, mass, per_speed, most, wind)
                else:
                    damp_layer(n, &analysis[0], &polynomial[0], factors, mass, per_speed, most, wind)
