"""The Laplacian of a scalar and of a vector on the unit sphere, in two passes with a halo exchange before each.

    source  [pack][s, u_1, u_2][j][i][lane]
    slopes  [pack][divergence, d1 s, d2 s, vorticity][j][i][lane]
    metric  [pack][J g^11, J g^12, J g^22, 1/J][j][i][lane]

In both, fields 1 and 2 are a covariant vector. Its Laplacian is grad(divergence) + k x grad(vorticity).
Both passes have central fluxes, so the result is symmetric and never positive. Those fluxes alone do not see the
shortest wave, so the second pass also penalises the jumps of the source. dg/stability.py assumes this form.
"""

from libc.stdint cimport int32_t
from common.elements cimport MAX_N, MAX_NODES, Derivative, Face, differentiate, outside, split
from common.simd cimport splat, vec
from dg.vector_invariant cimport face_node, node_on

cdef enum:
    SOURCE_FIELDS = 3
    SLOPE_FIELDS = 4
    METRIC_FIELDS = 4
    DIVERGENCE = 0
    VORTICITY = 3


cdef struct Constants:
    Derivative derivative  # along the panel angle
    vec half_lift          # half the inverse of an end node's quadrature weight
    vec penalty            # the flux for a unit jump, over J g^dd


# An array of packs, with the faces that cannot be read in place.
cdef struct Packed:
    vec* values
    const vec* ghosts


cdef struct Element:
    const vec* q
    const vec* metric
    Face faces[4]


cdef struct Pass:
    Packed source, slopes
    const vec* metric
    const int32_t* links
    vec* target                   # NULL in the first pass
    double keep, scale            # target = keep * target + scale * Laplacian
    vec* outflow                  # [pack][side], or NULL
    double outflow_weights[MAX_N]


cdef inline Element element(int n, const Pass* p, Packed packed, int fields, Py_ssize_t pack) noexcept nogil:
    cdef Element e
    cdef int side
    e.q, e.metric = packed.values + fields * n * n * pack, p.metric + METRIC_FIELDS * n * n * pack
    for side in range(4):
        e.faces[side] = outside(n, fields, packed.values, packed.ghosts, p.links[4 * pack + side], side)
    return e


cdef inline vec beyond(const Element* e, int side, int line, int field) noexcept nogil:
    return e.faces[side].first[line * e.faces[side].node_stride + field * e.faces[side].field_stride]


cdef inline vec raised(int n, const Element* e, int direction, int node, vec first, vec second) noexcept nogil:
    """J times a contravariant component, from the covariant ones."""
    return e.metric[direction * n * n + node] * first + e.metric[(direction + 1) * n * n + node] * second


cdef inline vec own_flux(int n, const Element* e, int direction, int node) noexcept nogil:
    return raised(n, e, direction, node, e.q[n * n + node], e.q[2 * n * n + node])


cdef inline vec flux_beyond(int n, const Element* e, int side, int line) noexcept nogil:
    return raised(n, e, side // 2, face_node(n, side, line), beyond(e, side, line, 1), beyond(e, side, line, 2))


cdef inline void central(int n, const Constants* c, const vec* values, int stride, vec before, vec after,
                         vec* slope) noexcept nogil:
    """The derivative along a line, with the mean of both sides at its ends."""
    differentiate(n, &c.derivative, values, stride, slope)
    slope[0] -= c.half_lift * (before - values[0])
    slope[n - 1] += c.half_lift * (after - values[(n - 1) * stride])


cdef inline void partial(int n, const Constants* c, const Element* e, int field, int direction,
                         vec* result) noexcept nogil:
    cdef vec slope[MAX_N]
    cdef int line, k
    for line in range(n):
        central(n, c, e.q + field * n * n + node_on(n, direction, line, 0), node_on(n, direction, 0, 1),
                beyond(e, 2 * direction, line, field), beyond(e, 2 * direction + 1, line, field), slope)
        for k in range(n):
            result[node_on(n, direction, line, k)] = slope[k]


cdef inline void flux_slope(int n, const Constants* c, const Element* e, int direction, vec* result) noexcept nogil:
    """One direction's part of J times the divergence of the vector."""
    cdef vec flux[MAX_N]
    cdef vec slope[MAX_N]
    cdef int line, k
    for line in range(n):
        for k in range(n):
            flux[k] = own_flux(n, e, direction, node_on(n, direction, line, k))
        central(n, c, flux, 1, flux_beyond(n, e, 2 * direction, line), flux_beyond(n, e, 2 * direction + 1, line),
                slope)
        for k in range(n):
            result[node_on(n, direction, line, k)] = slope[k]


cdef inline void first_derivatives(int n, const Constants* c, const Pass* p, Py_ssize_t pack) noexcept nogil:
    cdef Element e = element(n, p, p.source, SOURCE_FIELDS, pack)
    cdef int node, nodes = n * n
    cdef vec* slopes = p.slopes.values + SLOPE_FIELDS * nodes * pack
    cdef vec spread[2][MAX_NODES]
    cdef vec shear[2][MAX_NODES]
    partial(n, c, &e, 0, 0, slopes + nodes)
    partial(n, c, &e, 0, 1, slopes + 2 * nodes)
    partial(n, c, &e, 2, 0, shear[0])
    partial(n, c, &e, 1, 1, shear[1])
    flux_slope(n, c, &e, 0, spread[0])
    flux_slope(n, c, &e, 1, spread[1])
    for node in range(nodes):
        slopes[DIVERGENCE * nodes + node] = e.metric[3 * nodes + node] * (spread[0][node] + spread[1][node])
        slopes[VORTICITY * nodes + node] = e.metric[3 * nodes + node] * (shear[0][node] - shear[1][node])


cdef inline vec penalty_inflow(int n, const Constants* c, const Element* e, int side, int line,
                               int field) noexcept nogil:
    cdef int node = face_node(n, side, line)
    return (c.penalty * e.metric[side // 2 * 2 * n * n + node]
            * (beyond(e, side, line, field) - e.q[field * n * n + node]))


cdef inline void add_penalty(int n, const Constants* c, const Element* e, int side, vec scale,
                             vec* target) noexcept nogil:
    cdef int line, field, node
    cdef vec lift
    for line in range(n):
        node = face_node(n, side, line)
        lift = 2 * scale * c.half_lift * e.metric[3 * n * n + node]
        for field in range(SOURCE_FIELDS):
            target[field * n * n + node] += lift * penalty_inflow(n, c, e, side, line, field)


cdef void accumulate_outflow(int n, const Constants* c, const Pass* p, Py_ssize_t pack) noexcept nogil:
    """Add up the scalar's flux out of each side, for the mass-consistency fixer."""
    cdef Element source = element(n, p, p.source, SOURCE_FIELDS, pack), e = element(n, p, p.slopes, SLOPE_FIELDS, pack)
    cdef int side, line
    cdef vec mean
    for side in range(4):
        for line in range(n):
            mean = 0.5 * (own_flux(n, &e, side // 2, face_node(n, side, line)) + flux_beyond(n, &e, side, line))
            p.outflow[4 * pack + side] -= p.scale * p.outflow_weights[line] * (
                (mean if side % 2 else -mean) + penalty_inflow(n, c, &source, side, line, 0))


cdef inline void second_derivatives(int n, const Constants* c, const Pass* p, Py_ssize_t pack) noexcept nogil:
    cdef Element source = element(n, p, p.source, SOURCE_FIELDS, pack), e = element(n, p, p.slopes, SLOPE_FIELDS, pack)
    cdef int node, nodes = n * n
    cdef vec* target = p.target + SOURCE_FIELDS * nodes * pack
    cdef vec keep = splat(p.keep), scale = splat(p.scale)
    cdef vec spread[2][MAX_NODES]
    cdef vec of_divergence[2][MAX_NODES]
    cdef vec of_vorticity[2][MAX_NODES]
    flux_slope(n, c, &e, 0, spread[0])
    flux_slope(n, c, &e, 1, spread[1])
    partial(n, c, &e, DIVERGENCE, 0, of_divergence[0])
    partial(n, c, &e, DIVERGENCE, 1, of_divergence[1])
    partial(n, c, &e, VORTICITY, 0, of_vorticity[0])
    partial(n, c, &e, VORTICITY, 1, of_vorticity[1])
    for node in range(nodes):
        target[node] = keep * target[node] + scale * e.metric[3 * nodes + node] * (spread[0][node] + spread[1][node])
        target[nodes + node] = keep * target[nodes + node] + scale * (
            of_divergence[0][node] - raised(n, &e, 1, node, of_vorticity[0][node], of_vorticity[1][node]))
        target[2 * nodes + node] = keep * target[2 * nodes + node] + scale * (
            of_divergence[1][node] + raised(n, &e, 0, node, of_vorticity[0][node], of_vorticity[1][node]))
    add_penalty(n, c, &source, 0, scale, target)
    add_penalty(n, c, &source, 1, scale, target)
    add_penalty(n, c, &source, 2, scale, target)
    add_penalty(n, c, &source, 3, scale, target)
    if p.outflow:
        accumulate_outflow(n, c, p, pack)


cdef inline int do_packs(int n, Constants c, const Pass* p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t pack
    for pack in range(first, stop):
        if p.target:
            second_derivatives(n, &c, p, pack)
        else:
            first_derivatives(n, &c, p, pack)
    return 0


cdef int do_packs_at_degree(int n, const Constants* c, const Pass* p, Py_ssize_t first,
                            Py_ssize_t stop) noexcept nogil:
    # Each branch is compiled with its own constant loop bounds.
    return (do_packs(2, c[0], p, first, stop) if n == 2 else
            do_packs(3, c[0], p, first, stop) if n == 3 else
            do_packs(4, c[0], p, first, stop) if n == 4 else
            do_packs(5, c[0], p, first, stop) if n == 5 else
            do_packs(6, c[0], p, first, stop) if n == 6 else
            do_packs(7, c[0], p, first, stop) if n == 7 else
            do_packs(8, c[0], p, first, stop))


cdef class Laplacian:
    """The operator on one rank's packs. It borrows the arrays that it is given."""

    cdef int n
    cdef Py_ssize_t interior, packs
    cdef Constants constants
    cdef Pass current
    cdef double[:, ::1] sources
    cdef object source_ghosts, slope_ghosts, borrowed

    def __init__(self, double[:, ::1] sources, source_ghosts, double[:, ::1] slopes, slope_ghosts,
                 const double[::1] metric, const int32_t[:, ::1] links, Py_ssize_t interior,
                 const double[:, ::1] derivative, const double[::1] outflow_weights, double half_lift, double penalty):
        """`sources` and `slopes` are the registers of the two GhostFaces. The first `interior` packs need no halo."""
        cdef int line, n = derivative.shape[0]
        cdef const double[::1] source_faces = source_ghosts.values, slope_faces = slope_ghosts.values
        if not 2 <= n <= MAX_N:
            raise ValueError(f"no kernel for {n} nodes along an element")
        self.n, self.interior, self.packs, self.sources = n, interior, links.shape[0], sources
        self.source_ghosts, self.slope_ghosts, self.borrowed = source_ghosts, slope_ghosts, (slopes, metric, links)
        self.current.source.ghosts = <const vec*> &source_faces[0]
        self.current.slopes = Packed(<vec*> &slopes[0, 0], <const vec*> &slope_faces[0])
        self.current.metric, self.current.links = <const vec*> &metric[0], &links[0, 0]
        for line in range(n):
            self.current.outflow_weights[line] = outflow_weights[line]
        self.constants.derivative = split(n, &derivative[0, 0])
        self.constants.half_lift, self.constants.penalty = splat(half_lift), splat(penalty)

    def add(self, int source, double scale, double[::1] target, double keep, double[:, :, ::1] outflow):
        """Set `target` to `keep` times itself, plus `scale` times the Laplacian of another register, `source`.

        Unless `outflow` is None, it gains what this takes from the scalar through each side.
        """
        self.current.source.values, self.current.target = <vec*> &self.sources[source, 0], NULL
        self.do_pass(self.source_ghosts, source)
        self.current.target, self.current.keep, self.current.scale = <vec*> &target[0], keep, scale
        self.current.outflow = NULL if outflow is None else <vec*> &outflow[0, 0, 0]
        self.do_pass(self.slope_ghosts, 0)

    cdef do_pass(self, ghosts, int register):
        ghosts.begin(register)
        with nogil:
            do_packs_at_degree(self.n, &self.constants, &self.current, 0, self.interior)
        ghosts.end()
        with nogil:
            do_packs_at_degree(self.n, &self.constants, &self.current, self.interior, self.packs)
