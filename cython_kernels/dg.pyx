"""Nodal DG for the vector-invariant shallow-water equations (docs/schemes/dg.md has the formulas).

A pack is LANES elements that are advanced together, one in each lane. With n nodes along an element:

    state   [pack][depth, u_1, u_2][j][i][lane]       covariant wind on the unit sphere, in m/s
    fixed   [pack][g b, a f, 1/rho][j][i][lane]       rho^2 = 1 + X^2 + Y^2, X and Y the panel tangents
    axes    [axis][X, 1/(1 + X^2), sqrt(1 + X^2)][node][lane]
    ghosts  [slot][depth, u_1, u_2][node][lane]       a face that cannot be read in place
    links   [pack][four neighbours, axis of i, axis of j]

A neighbour is the pack whose lanes lie across that side, or -1 - slot for a ghost face.
Every element goes through the same instructions, so no result depends on how elements are packed.
"""

from libc.stdint cimport int32_t
from elements cimport MAX_N, MAX_NODES, Derivative, Face, Stage, differentiate, outside, split, stage_of, update
from simd cimport LANES, all_positive, lower, prefetch, splat, vec

lanes = LANES

cdef enum:
    ROW = 16  # packs along a full tile


cdef struct Constants:
    Derivative derivative  # along the panel angle
    double half_lift     # half the inverse of an end node's quadrature weight
    double gravity
    double mass_penalty  # half_lift * c / g
    double wind_penalty  # half_lift * g / c


cdef struct Grid:
    const vec* fixed
    const vec* axes
    const vec* ghosts
    const int32_t* links
    vec* outflow          # [pack][side], or NULL
    double tally[MAX_N]   # the weight in it of each node of a face


# What the lines of an element share; index 0 and 1 are the two directions.
cdef struct Element:
    vec wind_flux[2][MAX_NODES]  # J u^1, J u^2
    vec bernoulli[MAX_NODES]
    vec inverse_jacobian[MAX_NODES]
    vec lifted_mass_flux[4][MAX_N]  # by side and line


cdef struct Jumps:
    vec mass_flux, bernoulli, tangential


cdef inline vec wind_flux(vec u, vec other_u, vec x, vec other_x, vec inverse_rho) noexcept nogil:
    """J times the contravariant wind in the direction whose covariant wind is u and tangent x."""
    return inverse_rho * ((1 + other_x * other_x) * u + x * other_x * other_u)


cdef inline vec bernoulli(vec geopotential, vec u, vec flux, vec other_u, vec other_flux,
                          vec inverse_jacobian) noexcept nogil:
    return geopotential + 0.5 * inverse_jacobian * (u * flux + other_u * other_flux)


cdef inline void prepare(int n, const Constants* c, const vec* q, const vec* fixed, const vec* x, const vec* y,
                         Element* element) noexcept nogil:
    cdef vec u_1, u_2, flux_1, flux_2, inverse_rho, rho2, inverse_jacobian
    cdef int i, j, node, nodes = n * n
    for j in range(n):
        for i in range(n):
            node = j * n + i
            u_1, u_2, inverse_rho = q[nodes + node], q[2 * nodes + node], fixed[2 * nodes + node]
            rho2 = (1 + y[j] * y[j]) + x[i] * x[i]
            inverse_jacobian = (rho2 * x[n + i]) * (rho2 * y[n + j]) * inverse_rho
            flux_1 = wind_flux(u_1, u_2, x[i], y[j], inverse_rho)
            flux_2 = wind_flux(u_2, u_1, y[j], x[i], inverse_rho)
            element.wind_flux[0][node] = flux_1
            element.wind_flux[1][node] = flux_2
            element.inverse_jacobian[node] = inverse_jacobian
            element.bernoulli[node] = bernoulli(
                c.gravity * q[node] + fixed[node], u_1, flux_1, u_2, flux_2, inverse_jacobian)


cdef inline Jumps face_terms(int n, const Constants* c, int direction, int line, int end, Face face,
                             const vec* q, const vec* fixed, const vec* along, const vec* across,
                             const Element* element, vec mass_flux) noexcept nogil:
    """What the numerical flux adds to the three derivatives at one end of a line."""
    cdef int nodes = n * n
    cdef int node = line * n + end if direction == 0 else end * n + line
    cdef const vec* other = face.first + line * face.node_stride
    cdef vec depth = other[0]
    cdef vec normal = other[(1 + direction) * face.field_stride]
    cdef vec tangential = other[(2 - direction) * face.field_stride]
    cdef vec inverse_rho = fixed[2 * nodes + node], inverse_jacobian = element.inverse_jacobian[node]
    cdef vec normal_flux = wind_flux(normal, tangential, along[end], across[line], inverse_rho)
    cdef vec tangential_flux = wind_flux(tangential, normal, across[line], along[end], inverse_rho)
    cdef vec flux_jump = depth * normal_flux - mass_flux
    cdef vec bernoulli_jump = bernoulli(c.gravity * depth + fixed[node], normal, normal_flux, tangential,
                                        tangential_flux, inverse_jacobian) - element.bernoulli[node]

    # The face's length per unit angle is sqrt(1 + X^2) (1 + Y^2) / rho^2; neither it nor its inverse divides.
    cdef vec root = along[2 * n + end]
    cdef vec length = root * (1 + across[line] * across[line]) * (inverse_rho * inverse_rho)
    cdef vec inverse_length = root * inverse_jacobian * inverse_rho
    cdef double lift = c.half_lift if end else -c.half_lift
    return Jumps(
        lift * flux_jump - c.mass_penalty * length * bernoulli_jump,
        lift * bernoulli_jump - c.wind_penalty * inverse_length * flux_jump,
        lift * (tangential - q[(2 - direction) * nodes + node]),
    )


cdef inline void line_derivatives(int n, const Constants* c, int direction, int line, const Face* faces,
                                  const vec* q, const vec* fixed, const vec* along, const vec* across,
                                  Element* element, vec* d_mass_flux, vec* d_bernoulli,
                                  vec* d_tangential) noexcept nogil:
    """Derivatives along one line of nodes, with the face corrections of the strong form."""
    cdef vec mass_flux[MAX_N]
    cdef Jumps jumps
    cdef int k, end
    cdef int stride = 1 if direction == 0 else n
    cdef int first = line * n if direction == 0 else line
    for k in range(n):
        mass_flux[k] = q[first + k * stride] * element.wind_flux[direction][first + k * stride]
    differentiate(n, &c.derivative, mass_flux, 1, d_mass_flux)
    differentiate(n, &c.derivative, &element.bernoulli[first], stride, d_bernoulli)
    differentiate(n, &c.derivative, q + (2 - direction) * n * n + first, stride, d_tangential)
    for k in range(2):
        end = k * (n - 1)
        jumps = face_terms(n, c, direction, line, end, faces[2 * direction + k], q, fixed, along, across,
                           element, mass_flux[end])
        element.lifted_mass_flux[2 * direction + k][line] = jumps.mass_flux
        d_mass_flux[end] += jumps.mass_flux
        d_bernoulli[end] += jumps.bernoulli
        d_tangential[end] += jumps.tangential


cdef inline void tally_outflow(int n, double lift, const double* weights, const vec* depth, const Element* element,
                               vec* outflow) noexcept nogil:
    """Adds up the numerical mass flux out of each side, for the tracers."""
    cdef int side, line, end, node
    cdef double outward
    for side in range(4):
        end, outward = side % 2 * (n - 1), 2 * (side % 2) - 1
        for line in range(n):
            node = line * n + end if side < 2 else end * n + line
            outflow[side] += weights[line] * (outward * depth[node] * element.wind_flux[side // 2][node]
                                              + (1 / lift) * element.lifted_mass_flux[side][line])


cdef inline void advance_pack(int n, bint tallied, const Constants* c, const Grid* grid, const Stage* stage,
                              Py_ssize_t pack) noexcept nogil:
    cdef int i, j, side, node, nodes = n * n
    cdef Py_ssize_t first = 3 * nodes * pack
    cdef const vec* q = stage.state + first
    cdef const vec* fixed = grid.fixed + first
    cdef const vec* x = grid.axes + 3 * n * grid.links[6 * pack + 4]
    cdef const vec* y = grid.axes + 3 * n * grid.links[6 * pack + 5]
    cdef Face faces[4]
    cdef Element element
    cdef vec d2_mass_flux[MAX_NODES]
    cdef vec d2_bernoulli[MAX_NODES]
    cdef vec d2_u_1[MAX_NODES]
    cdef vec d1_mass_flux[MAX_N]
    cdef vec d1_bernoulli[MAX_N]
    cdef vec d1_u_2[MAX_N]
    cdef vec inverse_jacobian, absolute_vorticity

    for side in range(4):
        faces[side] = outside(n, 3, stage.state, grid.ghosts, grid.links[6 * pack + side], side)
    prepare(n, c, q, fixed, x, y, &element)
    for i in range(n):
        # A pack is read out of order, which defeats the processor's own prefetching.
        prefetch(q + 3 * nodes * (ROW + 1) + 3 * n * i, 3 * n)
        prefetch(fixed + 3 * nodes + 3 * n * i, 3 * n)
        line_derivatives(n, c, 1, i, faces, q, fixed, y, x, &element,
                         &d2_mass_flux[i * n], &d2_bernoulli[i * n], &d2_u_1[i * n])
    for j in range(n):
        prefetch(stage.result + first + 3 * nodes + 3 * n * j, 3 * n)
        line_derivatives(n, c, 0, j, faces, q, fixed, x, y, &element, d1_mass_flux, d1_bernoulli, d1_u_2)
        for i in range(n):
            node = j * n + i
            inverse_jacobian = element.inverse_jacobian[node]
            absolute_vorticity = fixed[nodes + node] + inverse_jacobian * (d1_u_2[i] - d2_u_1[i * n + j])
            update(stage, first + node, -inverse_jacobian * (d1_mass_flux[i] + d2_mass_flux[i * n + j]))
            update(stage, first + nodes + node, absolute_vorticity * element.wind_flux[1][node] - d1_bernoulli[i])
            update(stage, first + 2 * nodes + node,
                   -absolute_vorticity * element.wind_flux[0][node] - d2_bernoulli[i * n + j])
    if tallied:
        tally_outflow(n, 2 * c.half_lift, grid.tally, q, &element, grid.outflow + 4 * pack)


cdef inline bint advance_packs(int n, bint tallied, Constants c, Grid grid, Stage stage, Py_ssize_t start,
                               Py_ssize_t stop) noexcept nogil:
    cdef vec lowest = splat(1)
    cdef Py_ssize_t pack
    cdef const vec* q
    cdef int node, nodes = n * n
    for pack in range(start, stop):
        advance_pack(n, tallied, &c, &grid, &stage, pack)
        if stage.check:
            q = stage.result + 3 * nodes * pack
            for node in range(nodes):
                # Zero times anything that is not finite is NaN.
                lowest = lower(lowest, q[node] + 0.0 * (q[node] + q[nodes + node] + q[2 * nodes + node]))
    return all_positive(lowest)


cdef inline bint advance_at_degree(int n, bint tallied, const Constants* c, const Grid* grid, const Stage* stage,
                                   Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    # Each branch is compiled with its own constant loop bounds.
    if n == 2:
        return advance_packs(2, tallied, c[0], grid[0], stage[0], start, stop)
    if n == 3:
        return advance_packs(3, tallied, c[0], grid[0], stage[0], start, stop)
    if n == 4:
        return advance_packs(4, tallied, c[0], grid[0], stage[0], start, stop)
    if n == 5:
        return advance_packs(5, tallied, c[0], grid[0], stage[0], start, stop)
    if n == 6:
        return advance_packs(6, tallied, c[0], grid[0], stage[0], start, stop)
    if n == 7:
        return advance_packs(7, tallied, c[0], grid[0], stage[0], start, stop)
    return advance_packs(8, tallied, c[0], grid[0], stage[0], start, stop)


# Compiled apart, so that a run without tracers pays nothing for them.
cdef bint advance_plain(int n, const Constants* c, const Grid* grid, const Stage* stage, Py_ssize_t start,
                        Py_ssize_t stop) noexcept nogil:
    return advance_at_degree(n, False, c, grid, stage, start, stop)


cdef bint advance_tallied(int n, const Constants* c, const Grid* grid, const Stage* stage, Py_ssize_t start,
                          Py_ssize_t stop) noexcept nogil:
    return advance_at_degree(n, True, c, grid, stage, start, stop)


cdef class Operator:
    """The discrete equations on one rank's packs. It borrows the arrays that it is given."""

    cdef int n
    cdef Constants constants
    cdef Grid grid
    cdef double[:, ::1] registers
    cdef object borrowed

    def __init__(self, double[:, ::1] registers, const double[::1] fixed, const double[::1] axes,
                 const double[::1] ghosts, const int32_t[:, ::1] links, const double[:, ::1] derivative,
                 double lift, double gravity, double penalty_speed):
        """`registers` holds whole states. A `penalty_speed` of zero leaves the penalties out."""
        cdef int n = derivative.shape[0]
        if not 2 <= n <= MAX_N:
            raise ValueError(f"no kernel for {n} nodes along an element")
        self.n, self.registers, self.borrowed = n, registers, (fixed, axes, ghosts, links)
        self.grid.fixed, self.grid.axes = <const vec*> &fixed[0], <const vec*> &axes[0]
        self.grid.ghosts, self.grid.links = <const vec*> &ghosts[0], &links[0, 0]
        self.constants.derivative = split(n, &derivative[0, 0])
        self.constants.half_lift = 0.5 * lift
        self.constants.gravity = gravity
        self.constants.mass_penalty = 0.5 * lift * penalty_speed / gravity
        self.constants.wind_penalty = 0.5 * lift * gravity / penalty_speed if penalty_speed else 0

    def tally(self, double[:, :, ::1] outflow, const double[::1] weights):
        """Make the stages that follow add their mass fluxes to `outflow`, which the caller keeps."""
        cdef int line
        self.grid.outflow = <vec*> &outflow[0, 0, 0]
        for line in range(self.n):
            self.grid.tally[line] = weights[line]

    def advance(self, int source, int target, tuple terms, double step, bint check, Py_ssize_t start,
                Py_ssize_t stop):
        """One Runge-Kutta stage on packs start to stop; `step` is its time step over the radius.

        With `check`, returns whether the result is finite with a positive depth.
        """
        cdef Stage stage = stage_of(&self.registers[0, 0], self.registers.shape[1], source, target, terms, step, check)
        cdef bint healthy
        with nogil:
            healthy = (advance_tallied if self.grid.outflow else advance_plain)(
                self.n, &self.constants, &self.grid, &stage, start, stop)
        return healthy

    def curl(self, int source, double[:, :, :, ::1] result):
        """J times the relative vorticity on the unit sphere, with the face corrections that a step uses."""
        cdef int n = self.n, nodes = self.n * self.n
        cdef const vec* state = <vec*> &self.registers[source, 0]
        cdef const vec* tangential
        cdef vec* out
        cdef vec derivative[MAX_N]
        cdef Face face
        cdef Py_ssize_t pack
        cdef int direction, line, k, end, stride, first
        result[...] = 0
        for pack in range(result.shape[0]):
            out = <vec*> &result[pack, 0, 0, 0]
            for direction in range(2):
                tangential = state + (3 * pack + 2 - direction) * nodes
                stride = 1 if direction == 0 else n
                for line in range(n):
                    first = line * n if direction == 0 else line
                    differentiate(n, &self.constants.derivative, tangential + first, stride, derivative)
                    for k in range(2):
                        end = k * (n - 1)
                        face = outside(n, 3, state, self.grid.ghosts, self.grid.links[6 * pack + 2 * direction + k],
                                       2 * direction + k)
                        derivative[end] += (2 * k - 1) * self.constants.half_lift * (
                            face.first[line * face.node_stride + (2 - direction) * face.field_stride]
                            - tangential[first + end * stride])
                    for k in range(n):
                        out[first + k * stride] += (1 - 2 * direction) * derivative[k]
