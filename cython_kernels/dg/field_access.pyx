"""Moves shallow-water fields between the packed state and plain arrays, for the physics.

    state   [pack][depth, two covariant components][node][lane]
    basis   [pack][east and north of the first basis vector, then of the second][node][lane]
    fields  [element][node]
"""

from libc.stdint cimport int64_t
from common.elements cimport MAX_NODES
from common.lanewise cimport lane_of, pick
from common.simd cimport LANES, load, splat, store, vec


def read(const double[:, :, ::1] state, const double[:, :, ::1] basis, const int64_t[:, ::1] elements,
         double[:, ::1] depth, double[:, ::1] u, double[:, ::1] v):
    cdef Py_ssize_t pack, node, at, element, nodes = depth.shape[1]
    cdef vec east[MAX_NODES]
    cdef vec north[MAX_NODES]
    cdef vec a, b, c, d, first, second, inverse
    cdef int lane
    with nogil:
        for pack in range(state.shape[0]):
            for node in range(nodes):
                at = node * LANES
                a, b = load(&basis[pack, 0, at]), load(&basis[pack, 1, at])
                c, d = load(&basis[pack, 2, at]), load(&basis[pack, 3, at])
                first, second = load(&state[pack, 1, at]), load(&state[pack, 2, at])
                inverse = splat(1) / (a * d - b * c)
                east[node], north[node] = (d * first - b * second) * inverse, (a * second - c * first) * inverse
            for lane in range(LANES):
                element = elements[pack, lane]
                for node in range(nodes):
                    depth[element, node] = state[pack, 0, node * LANES + lane]
                    u[element, node], v[element, node] = lane_of(east[node], lane), lane_of(north[node], lane)


def add(double[:, :, ::1] state, const double[:, :, ::1] basis, const int64_t[:, ::1] elements, double weight,
        const double[::1] depth, const double[::1] u, const double[::1] v):
    """Add `weight` times the fields, which are flat here. The depth, or both winds, may be None."""
    cdef Py_ssize_t pack, node, at, k, nodes = state.shape[2] // LANES
    cdef bint with_depth = depth is not None, with_wind = u is not None
    cdef int64_t offsets[LANES]
    cdef vec east, north
    cdef int lane
    with nogil:
        for pack in range(state.shape[0]):
            for lane in range(LANES):
                offsets[lane] = elements[pack, lane] * nodes
            for node in range(nodes):
                at = node * LANES
                if with_depth:
                    store(&state[pack, 0, at], load(&state[pack, 0, at]) + weight * pick(&depth[node], offsets))
                if with_wind:
                    east, north = weight * pick(&u[node], offsets), weight * pick(&v[node], offsets)
                    for k in range(2):
                        store(&state[pack, 1 + k, at], load(&state[pack, 1 + k, at]) + (
                            load(&basis[pack, 2 * k, at]) * east + load(&basis[pack, 2 * k + 1, at]) * north))
