"""Moves shallow-water fields between the packed state and plain arrays, for the physics.

    state   [pack][depth, two covariant components][node][lane]
    basis   [pack], then as in dg/wind_basis.pxd
    fields  [element][node]
"""

from libc.stdint cimport int64_t
from common.elements cimport MAX_NODES
from common.packing cimport pack_up, unpack
from common.simd cimport LANES, vec
from dg.wind_basis cimport Wind, east_north, unless_calm


def read(const double[:, :, ::1] state, const double[:, :, ::1] basis, const int64_t[:, ::1] elements,
         double[::1] depth, double[::1] u, double[::1] v):
    """The depth, or both winds, may be None."""
    cdef Py_ssize_t pack
    cdef int node, nodes = state.shape[2] // LANES
    cdef bint with_depth = depth is not None, with_wind = u is not None
    cdef const vec* q
    cdef vec east[MAX_NODES]
    cdef vec north[MAX_NODES]
    cdef Wind wind
    with nogil:
        for pack in range(state.shape[0]):
            q = <const vec*> &state[pack, 0, 0]
            if with_depth:
                unpack(q, nodes, &elements[pack, 0], &depth[0])
            if with_wind:
                for node in range(nodes):
                    wind = east_north(<const vec*> &basis[pack, 0, 0] + node, nodes, q[nodes + node],
                                      q[2 * nodes + node])
                    east[node], north[node] = wind.east, wind.north
                unpack(east, nodes, &elements[pack, 0], &u[0])
                unpack(north, nodes, &elements[pack, 0], &v[0])


def add(double[:, :, ::1] state, const double[:, :, ::1] basis, const int64_t[:, ::1] elements, double weight,
        const double[::1] depth, const double[::1] u, const double[::1] v):
    """Add `weight` times the fields. The depth, or both winds, may be None."""
    cdef Py_ssize_t pack
    cdef int node, k, nodes = state.shape[2] // LANES
    cdef bint with_depth = depth is not None, with_wind = u is not None
    cdef vec* q
    cdef const vec* frame
    cdef vec first[MAX_NODES]
    cdef vec second[MAX_NODES]
    cdef vec east, north, old
    with nogil:
        for pack in range(state.shape[0]):
            q, frame = <vec*> &state[pack, 0, 0], <const vec*> &basis[pack, 0, 0]
            if with_depth:
                pack_up(&depth[0], nodes, &elements[pack, 0], first)
                for node in range(nodes):
                    q[node] += weight * first[node]
            if with_wind:
                pack_up(&u[0], nodes, &elements[pack, 0], first)
                pack_up(&v[0], nodes, &elements[pack, 0], second)
                for node in range(nodes):
                    east, north = weight * first[node], weight * second[node]
                    for k in range(2):
                        old = q[(1 + k) * nodes + node]
                        q[(1 + k) * nodes + node] = unless_calm(east, north, old + (
                            frame[2 * k * nodes + node] * east + frame[(2 * k + 1) * nodes + node] * north), old)


def scale_wind(double[:, :, ::1] state, double factor):
    cdef Py_ssize_t pack
    cdef int at, nodes = state.shape[2] // LANES
    with nogil:
        for pack in range(state.shape[0]):
            for at in range(2 * nodes):
                (<vec*> &state[pack, 1, 0])[at] *= factor
