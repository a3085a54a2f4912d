"""Steps shallow water on one rank's packs, with the terms of dg/vector_invariant.pxd.

    state   [pack][q]
    fixed   [pack][fixed]
    axes    [axis][row][node][lane]
    ghosts  [slot][depth, u_1, u_2][node][lane]       a face that cannot be read in place
    links   [pack][four neighbours, axis of i, axis of j]

A neighbour is the pack whose lanes lie across that side, or -1 - slot for a ghost face.
Every element goes through the same instructions, so results are bitwise reproducible however elements are packed.
"""

from libc.stdint cimport int32_t
from common.elements cimport MAX_N, Face, Stage, add_further_terms, differentiate, outside, split, stage_of
from common.lanewise cimport quantised
from common.simd cimport (LANES, SINGLE, all_positive, flush_subnormals, lower, prefetch, real, restore_subnormals,
                          splat, store, vec)
from dg.vector_invariant cimport (AXIS_ROWS, Constants, Element, Line, depth_of, line_derivatives,
                                  outward_mass_flux, prepare_row, signal_rate)

lanes = LANES

cdef enum:
    MAX_STAGES = 8
    LINKS = 6
    NORTH = 3


cdef struct Grid:
    const vec* fixed
    const vec* axes
    const vec* ghosts
    const int32_t* links
    vec* outflow                               # [pack][side], or NULL
    real outflow_weights[MAX_STAGES][MAX_N]    # of each node of a face
    real fine_below                            # for `quantised` heights


cdef struct Task:
    int32_t stage, pack


# The data that the next task will be the first to read.
# Packs are read out of order, which defeats the processor's own prefetching.
cdef struct Ahead:
    const vec* north
    const vec* fixed
    const vec* result


cdef inline Ahead look_ahead(int n, const Grid* grid, const Stage* stages, Task next) noexcept nogil:
    cdef Py_ssize_t size = 3 * n * n, north = grid.links[LINKS * next.pack + NORTH]
    cdef const Stage* stage = &stages[next.stage]
    return Ahead(stage.state + size * (next.pack if north < 0 else north), grid.fixed + size * next.pack,
                 stage.result + size * next.pack)


cdef inline void advance_element(int n, const Constants* c, Element* e, const Stage* stage, Py_ssize_t first,
                                 Ahead ahead) noexcept nogil:
    """Compute the tendency and the stage's update in one pass. `add_further_terms` adds any further earlier states."""
    cdef int i, j, node, nodes = n * n
    cdef const vec* earlier = stage.earlier[0] + first
    cdef vec* result = stage.result + first
    cdef vec step = splat(stage.step), half_step = splat(0.5 * stage.step), weight = splat(stage.weight[0])
    cdef vec depth, u_1, u_2, step_over_jacobian, spin
    cdef Line columns[MAX_N]
    cdef Line row

    for j in range(n):
        prefetch(ahead.result + 3 * n * j, 3 * n)
        prepare_row(n, c, j, e)
    for i in range(n):
        prefetch(ahead.north + 3 * n * i, 3 * n)
        line_derivatives(n, c, e, 1, i, &columns[i])
    for j in range(n):
        prefetch(ahead.fixed + 3 * n * j, 3 * n)
        line_derivatives(n, c, e, 0, j, &row)
        # The upwinding acts along a face, so it joins the head's slope on the line that runs along that face.
        columns[0].head[j] -= row.upwinding[0]
        columns[n - 1].head[j] -= row.upwinding[1]
        if j == 0 or j == n - 1:
            for i in range(n):
                row.head[i] -= columns[i].upwinding[j > 0]
        for i in range(n):
            node = j * n + i
            depth, u_1, u_2 = e.q[node], e.q[nodes + node], e.q[2 * nodes + node]
            depth += weight * (depth - earlier[node])
            u_1 += weight * (u_1 - earlier[nodes + node])
            u_2 += weight * (u_2 - earlier[2 * nodes + node])
            step_over_jacobian = step * e.inverse_jacobian[node]
            spin = step * e.fixed[nodes + node] + step_over_jacobian * (row.tangential[i] - columns[i].tangential[j])
            result[node] = depth - step_over_jacobian * (row.mass_flux[i] + columns[i].mass_flux[j])
            result[nodes + node] = u_1 + spin * e.wind_flux[1][node] - half_step * row.head[i]
            result[2 * nodes + node] = u_2 - spin * e.wind_flux[0][node] - half_step * columns[i].head[j]


cdef inline void accumulate_outflow(int n, const Constants* c, const Element* e, const real* weights,
                                    vec* outflow) noexcept nogil:
    """Add up the mass flux out of each side, for the mass-consistency fixer."""
    cdef int line
    for line in range(n):
        outflow[0] += weights[line] * outward_mass_flux(n, c, e, 0, line)
        outflow[1] += weights[line] * outward_mass_flux(n, c, e, 1, line)
        outflow[2] += weights[line] * outward_mass_flux(n, c, e, 2, line)
        outflow[3] += weights[line] * outward_mass_flux(n, c, e, 3, line)


cdef inline vec finish_step(int nodes, vec* q, const vec* fixed, real fine_below, vec lowest) noexcept nogil:
    """Returns the lowest depth."""
    cdef int node
    for node in range(nodes):
        if SINGLE:
            q[node] = quantised(q[node], fine_below)
        # Zero times anything that is not finite is NaN.
        lowest = lower(lowest, depth_of(q[node], fixed[node]) + 0.0 * (q[node] + q[nodes + node] + q[2 * nodes + node]))
    return lowest


cdef inline bint do_tasks(int n, Constants c, const Grid* grid, const Stage* stages, const Task* task,
                          const Task* stop) noexcept nogil:
    cdef vec lowest = splat(1)
    cdef const Stage* stage
    cdef const int32_t* links
    cdef Py_ssize_t pack, size = 3 * n * n
    cdef Element e
    cdef int side
    while task < stop:
        stage, pack = &stages[task.stage], task.pack
        links = grid.links + LINKS * pack
        e.q, e.fixed = stage.state + size * pack, grid.fixed + size * pack
        e.axis[0], e.axis[1] = grid.axes + AXIS_ROWS * n * links[4], grid.axes + AXIS_ROWS * n * links[5]
        for side in range(4):
            e.faces[side] = outside(n, 3, stage.state, grid.ghosts, links[side], side)
        advance_element(n, &c, &e, stage, size * pack, look_ahead(n, grid, stages, task[1]))
        if stage.terms > 1:
            add_further_terms(stage, size * pack, size)
        if grid.outflow:
            accumulate_outflow(n, &c, &e, grid.outflow_weights[task.stage], grid.outflow + 4 * pack)
        if stage.check:
            lowest = finish_step(n * n, stage.result + size * pack, e.fixed, grid.fine_below, lowest)
        task += 1
    return all_positive(lowest)


cdef bint do_tasks_at_degree(int n, const Constants* c, const Grid* grid, const Stage* stages, const Task* first,
                             const Task* stop) noexcept nogil:
    # Each branch is compiled with its own constant loop bounds.
    return (do_tasks(2, c[0], grid, stages, first, stop) if n == 2 else
            do_tasks(3, c[0], grid, stages, first, stop) if n == 3 else
            do_tasks(4, c[0], grid, stages, first, stop) if n == 4 else
            do_tasks(5, c[0], grid, stages, first, stop) if n == 5 else
            do_tasks(6, c[0], grid, stages, first, stop) if n == 6 else
            do_tasks(7, c[0], grid, stages, first, stop) if n == 7 else
            do_tasks(8, c[0], grid, stages, first, stop))


cdef class Operator:
    """The discrete equations on one rank's packs. It borrows the arrays that it is given."""

    cdef int n
    cdef Constants constants
    cdef Grid grid
    cdef real[:, ::1] registers
    cdef const int32_t[:, ::1] tasks
    cdef const int32_t[::1] phases
    cdef object begin_ghosts, end_ghosts, borrowed

    def __init__(self, real[:, ::1] registers, const real[::1] fixed, const real[::1] axes, ghosts,
                 const int32_t[:, ::1] links, wavefront, const double[:, ::1] derivative, double half_lift,
                 double gravity, double shear_penalty, double fine_below):
        """`registers` holds whole states; `ghosts` is a GhostFaces, and `wavefront` a WavefrontSchedule."""
        cdef int n = derivative.shape[0]
        cdef const real[::1] ghost_values = ghosts.values
        self.tasks, self.phases = wavefront
        if not (2 <= n <= MAX_N and self.phases.shape[0] <= 2 * MAX_STAGES + 1):
            raise ValueError(f"no kernel for {n} nodes along an element and {self.phases.shape[0] // 2} stages")
        self.n, self.registers, self.borrowed = n, registers, (fixed, axes, ghost_values, links)
        self.begin_ghosts, self.end_ghosts = ghosts.begin, ghosts.end
        self.grid.fixed, self.grid.axes = <const vec*> &fixed[0], <const vec*> &axes[0]
        self.grid.ghosts, self.grid.links = <const vec*> &ghost_values[0], &links[0, 0]
        self.constants.derivative = split(n, &derivative[0, 0])
        self.constants.half_lift, self.constants.twice_gravity = splat(half_lift), splat(2 * gravity)
        self.constants.shear_penalty, self.grid.fine_below = splat(shear_penalty), fine_below

    def accumulate_outflow(self, real[:, :, ::1] outflow, const double[:, ::1] weights):
        """Make the stages add their mass fluxes, times weights[stage, node], to `outflow`, which the caller keeps."""
        cdef int stage, line
        self.grid.outflow = <vec*> &outflow[0, 0, 0]
        for stage in range(weights.shape[0]):
            for line in range(self.n):
                self.grid.outflow_weights[stage][line] = weights[stage, line]

    def advance(self, tuple rk_stages, double dt_over_radius, int first, int stop):
        """Run the wavefront schedule for the stages in range(first, stop), with no Python code between them.

        After the last stage, it returns whether the result is finite with a positive depth.
        """
        cdef Stage stages[MAX_STAGES]
        cdef bint healthy = True
        cdef int k
        for k in range(len(rk_stages)):
            source, target, terms, step, _ = rk_stages[k]
            stages[k] = stage_of(&self.registers[0, 0], self.registers.shape[1], source, target, terms,
                                 <double> step * dt_over_radius, k == len(rk_stages) - 1)
        for k in range(first, stop):
            self.begin_ghosts(rk_stages[k][0])
            healthy &= self.do_phase(stages, 2 * k)
            self.end_ghosts()
            healthy &= self.do_phase(stages, 2 * k + 1)
        return healthy

    cdef bint do_phase(self, const Stage* stages, int phase) noexcept:
        cdef const Task* tasks = <const Task*> &self.tasks[0, 0]
        cdef unsigned mode = flush_subnormals()
        with nogil:
            healthy = do_tasks_at_degree(self.n, &self.constants, &self.grid, stages, tasks + self.phases[phase],
                                         tasks + self.phases[phase + 1])
        restore_subnormals(mode)
        return healthy

    cdef void point_to(self, Element* e, int source, Py_ssize_t pack) noexcept nogil:
        cdef Py_ssize_t first = 3 * self.n * self.n * pack
        cdef int axis
        e.q, e.fixed = <const vec*> &self.registers[source, 0] + first, self.grid.fixed + first
        for axis in range(2):
            e.axis[axis] = self.grid.axes + AXIS_ROWS * self.n * self.grid.links[LINKS * pack + 4 + axis]

    def integrate(self, int source, const real[::1] weights, const real[:, :, ::1] turning, real[:, :, ::1] result):
        """The mass, the energy and the angular momentum as [quantity, pack, lane].

        The first two have these weights of the nodes times J. The third is the sum of h (w_0 + w_1 u_1 + w_2 u_2),
        with the weights `turning`, which are laid out as the state is.
        """
        cdef int n = self.n, nodes = n * n, j, i, node
        cdef Py_ssize_t pack
        cdef const vec* w
        cdef vec mass, twice_energy, angular_momentum, depth, u_1, u_2, x, y, twist, inverse_rho, column, per_rho
        cdef Element e
        with nogil:
            for pack in range(result.shape[1]):
                self.point_to(&e, source, pack)
                w = <const vec*> &turning[pack, 0, 0]
                mass = twice_energy = angular_momentum = splat(0)
                for j in range(n):
                    for i in range(n):
                        node, x, y = j * n + i, e.axis[0][i], e.axis[1][j]
                        depth, u_1, u_2 = e.q[node], e.q[nodes + node], e.q[2 * nodes + node]
                        twist, inverse_rho = y * u_1 + x * u_2, e.fixed[2 * nodes + node]
                        per_rho = weights[node] * depth * inverse_rho
                        column = per_rho * (1 + x * x) * (1 + y * y) * inverse_rho * inverse_rho
                        mass += column
                        twice_energy += (column * (0.5 * self.constants.twice_gravity * depth + e.fixed[node])
                                         + per_rho * (u_1 * u_1 + u_2 * u_2 + twist * twist))
                        angular_momentum += depth * (w[node] + w[nodes + node] * u_1 + w[2 * nodes + node] * u_2)
                store(&result[0, pack, 0], mass)
                store(&result[1, pack, 0], 0.5 * twice_energy)
                store(&result[2, pack, 0], angular_momentum)

    def fastest(self, int source, Py_ssize_t packs, double wave_speed, bint penalised, bint weakly):
        """The largest `signal_rate` of a state, or NaN."""
        cdef int n = self.n, j, i
        cdef Py_ssize_t pack
        cdef vec least = splat(0)  # of the negated rates, since `lower` keeps a NaN
        cdef Element e
        with nogil:
            for pack in range(packs):
                self.point_to(&e, source, pack)
                for j in range(n):
                    prepare_row(n, &self.constants, j, &e)
                    for i in range(n):
                        least = lower(least, -signal_rate(n, &self.constants, &e, j, i, splat(wave_speed), penalised,
                                                          weakly))
        rates = [-(<real*> &least)[j] for j in range(LANES)]
        return max(rates) if sum(rates) >= 0 else float("nan")

    def curl(self, int source, real[:, :, :, ::1] result):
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
                        derivative[end] += splat(2 * k - 1) * self.constants.half_lift * (
                            face.first[line * face.node_stride + (2 - direction) * face.field_stride]
                            - tangential[first + end * stride])
                    for k in range(n):
                        out[first + k * stride] += splat(1 - 2 * direction) * derivative[k]
