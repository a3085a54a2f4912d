"""The wind of a shallow-water run, summed over its steps to advect its passive tracers.

    state   [pack][depth, two covariant components][node][lane]
    total   [pack][component][node][lane]
    metric  [pack][g^11, g^12, g^22, Jacobian][node][lane]
"""

from libc.stdint cimport int64_t
from common.lanewise cimport lane_of
from common.simd cimport LANES, load, vec


def add(double[:, :, ::1] total, const double[:, :, ::1] state, bint first):
    """The trapezoidal rule: the first wind replaces the total, and counts half."""
    cdef Py_ssize_t pack, k
    cdef const vec* wind
    cdef vec* sums
    with nogil:
        for pack in range(total.shape[0]):
            sums, wind = <vec*> &total[pack, 0, 0], <const vec*> &state[pack, 1, 0]
            for k in range(2 * total.shape[2] // LANES):
                sums[k] = 0.5 * wind[k] if first else sums[k] + wind[k]


def unpack(const double[:, :, ::1] total, const double[:, :, ::1] state, const double[:, :, ::1] metric,
           double share, const int64_t[:, ::1] elements, double[:, :, ::1] wind, double[:, ::1] density):
    """Write the contravariant wind as [element][axis][node], and the air density: the Jacobian times the last depth.

    The wind is `share` of the total, in which the last wind counts half too. `elements` is -1 in a spare lane.
    """
    cdef Py_ssize_t pack, node, at, element
    cdef vec u, v, along_i, along_j, mass
    cdef int lane
    with nogil:
        for pack in range(total.shape[0]):
            for node in range(density.shape[1]):
                at = node * LANES
                u = share * (load(&total[pack, 0, at]) - 0.5 * load(&state[pack, 1, at]))
                v = share * (load(&total[pack, 1, at]) - 0.5 * load(&state[pack, 2, at]))
                along_i = load(&metric[pack, 0, at]) * u + load(&metric[pack, 1, at]) * v
                along_j = load(&metric[pack, 1, at]) * u + load(&metric[pack, 2, at]) * v
                mass = load(&metric[pack, 3, at]) * load(&state[pack, 0, at])
                for lane in range(LANES):
                    element = elements[pack, lane]
                    if element >= 0:
                        wind[element, 0, node], wind[element, 1, node] = lane_of(along_i, lane), lane_of(along_j, lane)
                        density[element, node] = lane_of(mass, lane)
