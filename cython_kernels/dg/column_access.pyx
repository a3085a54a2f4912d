"""Moves the fields of an atmosphere between the packed state and plain columns.

    state   as in dg/hydrostatic.pyx, with the nodes and lanes of a field as one axis
    basis   [pack], then as in dg/wind_basis.pxd
    fields  [layer][element, node]
    tiles   [layer][pack, node, lane]: the columns of a few packs, in their own order, which stay in the cache
"""

from libc.stdint cimport int64_t
from common.elements cimport MAX_NODES
from common.lanewise cimport any_less, if_less, smaller
from common.layers cimport Column, Level, Slab, Vertical, at_ground, next_slab, rise_through, vertical_of
from common.packing cimport pack_up, unpack
from common.powers cimport exponential
from common.simd cimport LANES, prefetch, splat, vec
from dg.wind_basis cimport Wind, east_north, unless_calm

cdef enum:
    MOST_FOLDINGS = 50  # within the range of `exponential`


cdef inline vec* layer_of(const double* state, int layer, int nodes) noexcept nogil:
    """A layer's mass times theta, which its two wind components follow. `state` is that of one pack."""
    return <vec*> state + (1 + 3 * layer) * nodes


cdef class Columns:
    cdef Vertical vertical
    cdef int nodes
    cdef const double[:, :, ::1] basis
    cdef const int64_t[:, ::1] elements
    cdef object table

    def __init__(self, tuple vertical, const double[:, :, ::1] basis, const int64_t[:, ::1] elements):
        self.table, self.vertical = vertical[0], vertical_of(vertical)
        self.basis, self.elements, self.nodes = basis, elements, basis.shape[2] // LANES

    cdef void start_at_ground(self, const double* surface_pressure, Column* columns) noexcept nogil:
        cdef int at
        for at in range(self.nodes):
            columns[at] = at_ground(&self.vertical, (<const vec*> surface_pressure)[at], splat(0))

    def read_surface_pressure(self, const double[:, :, ::1] state, double[::1] surface_pressure):
        cdef Py_ssize_t pack
        with nogil:
            for pack in range(state.shape[0]):
                unpack(<const vec*> &state[pack, 0, 0], self.nodes, &self.elements[pack, 0], &surface_pressure[0])

    def read_temperature(self, const double[:, :, ::1] state, double[:, ::1] temperature, double[:, ::1] geopotential):
        """The geopotential, which may be None, counts from the ground."""
        cdef int nodes = self.nodes, layer, at
        cdef bint with_geopotential = geopotential is not None
        cdef double inverse_heat = 1 / self.vertical.specific_heat
        cdef Py_ssize_t pack
        cdef const vec* q
        cdef Column columns[MAX_NODES]
        cdef vec temperatures[MAX_NODES]
        cdef vec geopotentials[MAX_NODES]
        cdef vec theta
        cdef Slab slab
        with nogil:
            for pack in range(state.shape[0]):
                self.start_at_ground(&state[pack, 0, 0], columns)
                for layer in range(self.vertical.count - 1, -1, -1):
                    q = layer_of(&state[pack, 0, 0], layer, nodes)
                    for at in range(nodes):
                        slab = next_slab(&self.vertical, &self.vertical.levels[layer], &columns[at])
                        theta = q[at] * slab.inverse_mass
                        temperatures[at] = theta * slab.exner * inverse_heat
                        if with_geopotential:
                            geopotentials[at] = rise_through(self.vertical.isothermal, layer == self.vertical.count - 1,
                                                             &columns[at], slab, theta)
                    unpack(temperatures, nodes, &self.elements[pack, 0], &temperature[layer, 0])
                    if with_geopotential:
                        unpack(geopotentials, nodes, &self.elements[pack, 0], &geopotential[layer, 0])

    def read_wind(self, const double[:, :, ::1] state, double[:, ::1] u, double[:, ::1] v):
        cdef int nodes = self.nodes, layer, at
        cdef Py_ssize_t pack
        cdef const vec* q
        cdef vec east[MAX_NODES]
        cdef vec north[MAX_NODES]
        cdef Wind wind
        with nogil:
            for pack in range(state.shape[0]):
                for layer in range(self.vertical.count):
                    q = layer_of(&state[pack, 0, 0], layer, nodes)
                    for at in range(nodes):
                        wind = east_north(<const vec*> &self.basis[pack, 0, 0] + at, nodes, q[nodes + at],
                                          q[2 * nodes + at])
                        east[at], north[at] = wind.east, wind.north
                    unpack(east, nodes, &self.elements[pack, 0], &u[layer, 0])
                    unpack(north, nodes, &self.elements[pack, 0], &v[layer, 0])

    def add_temperature(self, double[:, :, ::1] state, double weight, const double[:, ::1] temperature):
        cdef int nodes = self.nodes, layer, at
        cdef double heat = weight * self.vertical.specific_heat
        cdef Py_ssize_t pack
        cdef vec* q
        cdef Column columns[MAX_NODES]
        cdef vec given[MAX_NODES]
        cdef Slab slab
        with nogil:
            for pack in range(state.shape[0]):
                self.start_at_ground(&state[pack, 0, 0], columns)
                for layer in range(self.vertical.count - 1, -1, -1):
                    q = layer_of(&state[pack, 0, 0], layer, nodes)
                    pack_up(&temperature[layer, 0], nodes, &self.elements[pack, 0], given)
                    for at in range(nodes):
                        slab = next_slab(&self.vertical, &self.vertical.levels[layer], &columns[at])
                        q[at] += heat * given[at] * slab.mass / slab.exner

    def add_wind(self, double[:, :, ::1] state, double weight, const double[:, ::1] u, const double[:, ::1] v):
        cdef int nodes = self.nodes, layer, at, k
        cdef Py_ssize_t pack
        cdef vec* q
        cdef const vec* frame
        cdef vec east[MAX_NODES]
        cdef vec north[MAX_NODES]
        cdef vec old
        with nogil:
            for pack in range(state.shape[0]):
                frame = <const vec*> &self.basis[pack, 0, 0]
                for layer in range(self.vertical.count):
                    q = layer_of(&state[pack, 0, 0], layer, nodes)
                    pack_up(&u[layer, 0], nodes, &self.elements[pack, 0], east)
                    pack_up(&v[layer, 0], nodes, &self.elements[pack, 0], north)
                    for at in range(nodes):
                        for k in range(2):
                            old = q[(1 + k) * nodes + at]
                            q[(1 + k) * nodes + at] = unless_calm(east[at], north[at], old + weight * (
                                frame[2 * k * nodes + at] * east[at] + frame[(2 * k + 1) * nodes + at] * north[at]), old)

    def damp_aloft(self, double[:, :, ::1] state, double pressure, double at_top, double ground):
        """Above that pressure, the wind decays by `at_top` e-foldings times the square of the relative distance.

        Unless it is zero, `ground` stands for the surface pressure.
        """
        cdef int nodes = self.nodes, layer, at
        cdef Py_ssize_t pack
        cdef const Level* level
        cdef vec* wind
        cdef double inverse = 1 / pressure
        cdef vec surface_pressure, depth, factor
        with nogil:
            for pack in range(state.shape[0]):
                for at in range(nodes):
                    surface_pressure = splat(ground) if ground else (<vec*> &state[pack, 0, 0])[at]
                    for layer in range(self.vertical.count):
                        level, wind = &self.vertical.levels[layer], layer_of(&state[pack, 0, 0], layer, nodes) + nodes
                        depth = 1 - inverse * (level.a_middle + level.b_middle * surface_pressure)
                        if not any_less(splat(0), depth):
                            break
                        factor = exponential(-smaller(at_top * depth * depth, splat(MOST_FOLDINGS)))
                        factor = if_less(splat(0), depth, factor, splat(1))
                        wind[at] *= factor
                        wind[nodes + at] *= factor

    def read_tile(self, const double[:, :, ::1] state, double[::1] surface_pressure, double[:, ::1] temperature):
        """`state` holds the packs of the tile."""
        cdef int nodes = self.nodes, layer, at
        cdef Vertical vertical = self.vertical  # these two are copies, so that they can stay in registers
        cdef Level level
        cdef double inverse_heat = 1 / vertical.specific_heat
        cdef Py_ssize_t pack
        cdef const vec* q
        cdef vec* row
        cdef Column columns[MAX_NODES]
        cdef Slab slab
        with nogil:
            for pack in range(state.shape[0]):
                self.start_at_ground(&state[pack, 0, 0], columns)
                for at in range(nodes):
                    (<vec*> &surface_pressure[0])[pack * nodes + at] = columns[at].surface_pressure
                for layer in range(vertical.count - 1, -1, -1):
                    q, level = layer_of(&state[pack, 0, 0], layer, nodes), vertical.levels[layer]
                    row = <vec*> &temperature[layer, 0] + pack * nodes
                    prefetch(q + state.shape[1] * nodes, nodes)  # of the next pack
                    for at in range(nodes):
                        slab = next_slab(&vertical, &level, &columns[at])
                        row[at] = q[at] * slab.inverse_mass * slab.exner * inverse_heat

    def update_tile(self, double[:, :, ::1] state, const double[:, ::1] temperature, const double[:, ::1] warming,
                    const double[:, ::1] slowing):
        """Add to the temperature that `read_tile` found, and multiply the wind of the lowest layers."""
        cdef int nodes = self.nodes, layer, at, first_slowed = temperature.shape[0] - slowing.shape[0]
        cdef Py_ssize_t pack
        cdef vec* q
        cdef const vec* old
        cdef const vec* change
        with nogil:
            for pack in range(state.shape[0]):
                for layer in range(temperature.shape[0]):
                    q = layer_of(&state[pack, 0, 0], layer, nodes)
                    old = <const vec*> &temperature[layer, 0] + pack * nodes
                    change = <const vec*> &warming[layer, 0] + pack * nodes
                    for at in range(nodes):
                        q[at] += q[at] * change[at] / old[at]
                    if layer >= first_slowed:
                        change = <const vec*> &slowing[layer - first_slowed, 0] + pack * nodes
                        for at in range(nodes):
                            q[nodes + at] *= change[at]
                            q[2 * nodes + at] *= change[at]

    def integrate(self, const double[:, :, ::1] state, double[::1] energy, double[::1] momentum):
        """Each column's kinetic energy and enthalpy, and its eastward momentum, all times gravity."""
        cdef int nodes = self.nodes, layer, at
        cdef Py_ssize_t pack
        cdef const vec* q
        cdef Column columns[MAX_NODES]
        cdef vec energies[MAX_NODES]
        cdef vec momenta[MAX_NODES]
        cdef Wind first[MAX_NODES]
        cdef Wind second[MAX_NODES]
        cdef Vertical vertical = self.vertical
        cdef Level level
        cdef Slab slab
        cdef vec east, north
        with nogil:
            for pack in range(state.shape[0]):
                self.start_at_ground(&state[pack, 0, 0], columns)
                for at in range(nodes):  # the wind of a unit of each component is the same in every layer
                    first[at] = east_north(<const vec*> &self.basis[pack, 0, 0] + at, nodes, splat(1), splat(0))
                    second[at] = east_north(<const vec*> &self.basis[pack, 0, 0] + at, nodes, splat(0), splat(1))
                    energies[at] = momenta[at] = splat(0)
                for layer in range(vertical.count - 1, -1, -1):
                    q, level = layer_of(&state[pack, 0, 0], layer, nodes), vertical.levels[layer]
                    prefetch(q + state.shape[1] * nodes, 3 * nodes)  # of the next pack
                    for at in range(nodes):
                        slab = next_slab(&vertical, &level, &columns[at])
                        east = first[at].east * q[nodes + at] + second[at].east * q[2 * nodes + at]
                        north = first[at].north * q[nodes + at] + second[at].north * q[2 * nodes + at]
                        energies[at] += q[at] * slab.exner + 0.5 * slab.mass * (east * east + north * north)
                        momenta[at] += slab.mass * east
                unpack(energies, nodes, &self.elements[pack, 0], &energy[0])
                unpack(momenta, nodes, &self.elements[pack, 0], &momentum[0])
