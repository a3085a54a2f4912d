"""Nodal DG for advection with the upwind flux, on packs of elements as in dg/shallow_water.pyx.

    state   [pack][field][j][i][lane]               times the Jacobian: the air density, if any, and the tracer masses
    wind    [pack][along i, along j][j][i][lane]    in elements per unit time
    ghosts  [slot][field][node][lane]
    links   [pack][side]
"""

from libc.stdint cimport int32_t
from common.elements cimport MAX_N, MAX_NODES, Derivative, Face, Stage, differentiate, outside, split, stage_of, update
from common.lanewise cimport larger
from common.limiter cimport BOUNDED, POSITIVE, Checks, keep_positive, keep_within, weighted
from common.simd cimport LANES, all_positive, splat, vec

lanes = LANES


cdef struct Setup:
    Derivative derivative
    double lift  # the inverse of an end node's quadrature weight
    int fields, first_tracer, limiter
    Checks at_nodes
    const double* bounds  # [low, high][tracer]
    const vec* wind
    const vec* ghosts
    const int32_t* links


cdef inline void line_divergence(int n, const Setup* setup, const vec* mass, const vec* wind, int stride,
                                 vec before, vec after, vec* divergence) noexcept nogil:
    """The divergence on a line whose neighbours end in `before` and `after`. Only inflow corrects the strong form."""
    cdef vec flux[MAX_N]
    cdef int k, last = (n - 1) * stride
    for k in range(n):
        flux[k] = wind[k * stride] * mass[k * stride]
    differentiate(n, &setup.derivative, flux, 1, divergence)
    divergence[0] += setup.lift * larger(wind[0], splat(0)) * (mass[0] - before)
    divergence[n - 1] += setup.lift * larger(-wind[last], splat(0)) * (mass[last] - after)


cdef inline vec beyond(Face face, int field, int line) noexcept nogil:
    return face.first[field * face.field_stride + line * face.node_stride]


cdef inline void advance_field(int n, const Setup* setup, const Stage* stage, const Face* faces, Py_ssize_t pack,
                               int field) noexcept nogil:
    cdef int i, j, nodes = n * n
    cdef Py_ssize_t first = (pack * setup.fields + field) * nodes
    cdef const vec* mass = stage.state + first
    cdef const vec* wind = setup.wind + 2 * nodes * pack
    cdef vec along_j[MAX_NODES]
    cdef vec along_i[MAX_N]
    for i in range(n):
        line_divergence(n, setup, mass + i, wind + nodes + i, n, beyond(faces[2], field, i),
                        beyond(faces[3], field, i), &along_j[i * n])
    for j in range(n):
        line_divergence(n, setup, mass + j * n, wind + j * n, 1, beyond(faces[0], field, j),
                        beyond(faces[1], field, j), along_i)
        for i in range(n):
            update(stage, first + j * n + i, -(along_i[i] + along_j[i * n + j]))


cdef inline bint advance_packs(int n, Setup setup, Stage stage, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec zero = splat(0)  # or NaN, once it has met a value that is not finite
    cdef vec* result
    cdef Face faces[4]
    cdef Py_ssize_t pack
    cdef int side, field, tracer, nodes = n * n, tracers = setup.fields - setup.first_tracer
    for pack in range(start, stop):
        for side in range(4):
            faces[side] = outside(n, setup.fields, stage.state, setup.ghosts, setup.links[4 * pack + side], side)
        for field in range(setup.fields):
            advance_field(n, &setup, &stage, faces, pack, field)
            result, tracer = stage.result + (pack * setup.fields + field) * nodes, field - setup.first_tracer
            if tracer >= 0 and setup.limiter == POSITIVE:
                keep_positive(nodes, setup.at_nodes, result)
            elif tracer >= 0 and setup.limiter == BOUNDED:
                keep_within(nodes, setup.at_nodes, result, result - field * nodes, splat(setup.bounds[tracer]),
                            splat(setup.bounds[tracers + tracer]))
            if stage.check:
                zero += 0.0 * weighted(nodes, setup.at_nodes.weights, result)
    return all_positive(1 + zero)


cdef class Operator:
    """The discrete equation on one rank's packs. It borrows the arrays that it is given."""

    cdef int n
    cdef Setup setup
    cdef double[:, ::1] registers
    cdef object borrowed

    def __init__(self, double[:, ::1] registers, const double[::1] ghosts, const int32_t[:, ::1] links,
                 const double[:, ::1] derivative, double lift, const double[::1] node_weights, bint with_density,
                 int limiter, const double[:, ::1] bounds):
        self.n, self.registers, self.borrowed = derivative.shape[0], registers, (ghosts, links, node_weights, bounds)
        if not 2 <= self.n <= MAX_N:
            raise ValueError(f"no kernel for {self.n} nodes along an element")
        cdef Setup* setup = &self.setup
        setup.derivative, setup.lift = split(self.n, &derivative[0, 0]), lift
        setup.fields, setup.first_tracer = with_density + bounds.shape[1], with_density
        setup.limiter, setup.at_nodes, setup.bounds = limiter, Checks(&node_weights[0], NULL, 0), &bounds[0, 0]
        setup.ghosts, setup.links = <const vec*> &ghosts[0], &links[0, 0]

    def advance(self, const double[::1] wind, int source, int target, tuple terms, double step, bint check,
                Py_ssize_t start, Py_ssize_t stop):
        """One Runge-Kutta stage on packs start to stop. With `check`, it returns whether the result is finite."""
        cdef Stage stage = stage_of(&self.registers[0, 0], self.registers.shape[1], source, target, terms, step, check)
        cdef bint finite
        self.setup.wind = <const vec*> &wind[0]
        with nogil:
            # Each branch is compiled with its own constant loop bounds.
            finite = (advance_packs(2, self.setup, stage, start, stop) if self.n == 2 else
                      advance_packs(3, self.setup, stage, start, stop) if self.n == 3 else
                      advance_packs(4, self.setup, stage, start, stop) if self.n == 4 else
                      advance_packs(5, self.setup, stage, start, stop) if self.n == 5 else
                      advance_packs(6, self.setup, stage, start, stop) if self.n == 6 else
                      advance_packs(7, self.setup, stage, start, stop) if self.n == 7 else
                      advance_packs(8, self.setup, stage, start, stop))
        return finite
