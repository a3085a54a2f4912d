"""Filters the divergent part of a change of the wind in the fastest vertical modes (docs/schemes/long-steps.md).

    state   as in dg/hydrostatic.pyx
    modal   [pack][mode][u_1, u_2][j][i][lane], one for each register of the state
    work    [pack][mode][the convergence of the change, then two terms of Clenshaw's recurrence][j][i][lane]
    metric  [pack][w J g^11, w J g^12, w J g^22, 1 / (w J bound)][j][i][lane]
    traces  [values, outward fluxes][pack][mode][side][node on it][lane]

The gradient has central fluxes. The convergence is its adjoint with the weight w, over a bound on the eigenvalues of
the two together. Each needs the neighbours' traces, so a pass does an element's own part of the convergence, and the
pass after the next exchange adds the neighbours' part.
"""

from libc.stdint cimport int32_t
from common.elements cimport MAX_N, MAX_NODES, Derivative, Stage, differentiate, split, stage_of
from common.simd cimport LANES, SINGLE, flush_subnormals, real, restore_subnormals, splat, vec
from dg.vector_invariant cimport face_node, node_on

cdef enum:
    VALUES = 0
    FLUXES = 1

cdef enum Task:
    PROJECT
    START_SERIES
    BEGIN_TERM
    END_TERM
    CORRECT


# The traces of the first `modes` modes, which cross the faces in one message.
cdef struct Traces:
    int modes
    vec* of[2]
    const vec* ghosts


cdef struct Calculus:
    Derivative derivative
    vec half_lift


cdef struct Pass:
    Task task
    int modes, layers, columns  # the last is the width of `series`
    int term                    # how many terms of the recurrence are complete, besides the first
    Calculus calculus
    const real* to_modes   # [mode][layer]
    const real* to_layers  # [layer][mode]
    const real* series     # [mode][coefficient], from the highest down
    const int32_t* degrees
    const int32_t* links
    const vec* metric
    vec* state
    vec* work
    vec* scratch  # [mode][u_1, u_2][node]
    Stage modal
    Traces present, following


cdef inline vec* own_trace(int n, const Traces* traces, int kind, Py_ssize_t pack, int mode) noexcept nogil:
    return traces.of[kind] + 4 * n * (pack * traces.modes + mode)


cdef inline const vec* trace_beyond(int n, const Pass* p, int kind, Py_ssize_t pack, int mode,
                                    int side) noexcept nogil:
    cdef Py_ssize_t link = p.links[4 * pack + side]
    if link < 0:
        return p.present.ghosts + n * ((-1 - link) * p.present.modes + mode)
    return own_trace(n, &p.present, kind, link, mode) + n * (side ^ 1)


cdef inline vec* work_field(int n, const Pass* p, Py_ssize_t pack, int mode, int field) noexcept nogil:
    return p.work + n * n * (3 * (pack * p.modes + mode) + field)


cdef inline vec* latest_term(int n, const Pass* p, Py_ssize_t pack, int mode, int term) noexcept nogil:
    """A mode whose series is complete keeps its sum."""
    return work_field(n, p, pack, mode, 1 + min(term, p.degrees[mode]) % 2)


cdef inline void slope_along(int n, const Calculus* c, const vec* values, int stride, vec before, vec after,
                             vec* slope) noexcept nogil:
    """The gradient along one line, given the neighbours' values beyond its ends."""
    differentiate(n, &c.derivative, values, stride, slope)
    slope[0] -= c.half_lift * (before - values[0])
    slope[n - 1] += c.half_lift * (after - values[(n - 1) * stride])


cdef inline void gradient(int n, const Pass* p, Py_ssize_t pack, int mode, const vec* values,
                          vec* result) noexcept nogil:
    cdef Calculus c = p.calculus  # a copy stays in registers
    cdef vec slope[MAX_N]
    cdef const vec* before
    cdef const vec* after
    cdef int direction, line, k, first, stride
    for direction in range(2):
        before = trace_beyond(n, p, VALUES, pack, mode, 2 * direction)
        after = trace_beyond(n, p, VALUES, pack, mode, 2 * direction + 1)
        for line in range(n):
            first, stride = node_on(n, direction, line, 0), node_on(n, direction, 0, 1)
            slope_along(n, &c, values + first, stride, before[line], after[line], slope)
            for k in range(n):
                result[direction * n * n + first + k * stride] = slope[k]


cdef inline void own_divergence(int n, const Calculus* c, const vec* flux, int stride, vec* outward,
                                vec* slope) noexcept nogil:
    """Along one line, without the neighbours' fluxes. It writes the line's own into the traces of its two sides."""
    differentiate(n, &c.derivative, flux, stride, slope)
    slope[0] += c.half_lift * flux[0]
    slope[n - 1] -= c.half_lift * flux[(n - 1) * stride]
    outward[0], outward[n] = -flux[0], flux[(n - 1) * stride]


cdef inline void own_convergence(int n, const Pass* p, Py_ssize_t pack, int mode, const vec* wind,
                                 vec* result) noexcept nogil:
    """It also writes the traces of the flux."""
    cdef Calculus c = p.calculus
    cdef int line, k, at, nodes = n * n
    cdef const vec* metric = p.metric + 4 * nodes * pack
    cdef vec* outward = own_trace(n, &p.present, FLUXES, pack, mode)
    cdef vec along[MAX_N]
    cdef vec across[MAX_NODES]
    cdef vec of_rows[MAX_NODES]
    cdef vec slope[MAX_N]
    for line in range(n):
        for k in range(n):
            at = line * n + k
            along[k] = metric[at] * wind[at] + metric[nodes + at] * wind[nodes + at]
            across[at] = metric[nodes + at] * wind[at] + metric[2 * nodes + at] * wind[nodes + at]
        own_divergence(n, &c, along, 1, outward + line, of_rows + line * n)
    for line in range(n):
        own_divergence(n, &c, across + line, n, outward + 2 * n + line, slope)
        for k in range(n):
            at = k * n + line
            result[at] = -metric[3 * nodes + at] * (of_rows[at] + slope[k])


cdef inline void add_inflow(int n, const Pass* p, Py_ssize_t pack, int mode, real factor, vec* result) noexcept nogil:
    """The neighbours' part of the convergence."""
    cdef const vec* scale = p.metric + (4 * pack + 3) * n * n
    cdef const vec* inward
    cdef vec weight = factor * p.calculus.half_lift
    cdef int side, line, at
    for side in range(4):
        inward = trace_beyond(n, p, FLUXES, pack, mode, side)
        for line in range(n):
            at = face_node(n, side, line)
            result[at] += weight * scale[at] * inward[line]


cdef inline void write_traces(int n, const Pass* p, Py_ssize_t pack, int term) noexcept nogil:
    cdef const vec* values
    cdef vec* trace
    cdef int mode, side, line
    for mode in range(p.following.modes):
        values, trace = latest_term(n, p, pack, mode, term), own_trace(n, &p.following, VALUES, pack, mode)
        for side in range(4):
            for line in range(n):
                trace[side * n + line] = values[face_node(n, side, line)]


cdef inline void multiply(int n, const real* matrix, int rows, int columns, const vec* source, int source_stride,
                          vec* target, int target_stride, bint subtract) noexcept nogil:
    """A matrix times a column of winds, for as many values at a time as stay in the processor's registers."""
    cdef vec sums[2 * MAX_N]
    cdef int part, row, column, k
    for part in range(n):
        for row in range(rows):
            for k in range(2 * n):
                sums[k] = splat(0)
            for column in range(columns):
                for k in range(2 * n):
                    sums[k] += matrix[row * columns + column] * source[column * source_stride + k]
            for k in range(2 * n):
                target[row * target_stride + k] = target[row * target_stride + k] - sums[k] if subtract else sums[k]
        source, target = source + 2 * n, target + 2 * n


cdef inline vec* top_wind(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    return p.state + n * n * ((1 + 3 * p.layers) * pack + 2)


cdef inline void project(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    """The change is what the modal wind has beyond what the stage would make of it without a tendency."""
    cdef int mode, at, size = 2 * n * n
    cdef Py_ssize_t index
    cdef vec change[2 * MAX_NODES]
    cdef vec now
    multiply(n, p.to_modes, p.modes, p.layers, top_wind(n, p, pack), 3 * n * n, p.scratch, size, False)
    for mode in range(p.modes):
        for at in range(size):
            index = (pack * p.modes + mode) * size + at
            now = p.modal.state[index]
            change[at] = p.scratch[mode * size + at] - now - p.modal.weight[0] * (now - p.modal.earlier[0][index])
            p.modal.result[index] = p.scratch[mode * size + at]
        own_convergence(n, p, pack, mode, change, work_field(n, p, pack, mode, 0))


cdef inline void start_series(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    cdef int mode, at, nodes = n * n
    cdef vec* work
    for mode in range(p.modes):
        work = work_field(n, p, pack, mode, 0)
        add_inflow(n, p, pack, mode, 1, work)
        for at in range(nodes):
            work[nodes + at], work[2 * nodes + at] = p.series[mode * p.columns] * work[at], splat(0)
    write_traces(n, p, pack, 0)


cdef inline real recurrence_factor(const Pass* p, int mode) noexcept nogil:
    return 1 if p.term + 1 == p.degrees[mode] else 2


cdef inline void begin_term(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    """The series is in 1 - 2 x, where x is the convergence of the gradient."""
    cdef vec slopes[2 * MAX_NODES]
    cdef vec convergence[MAX_NODES]
    cdef const vec* source
    cdef const vec* now
    cdef vec* before
    cdef real coefficient, factor
    cdef int mode, at
    for mode in range(p.present.modes):
        source, now = work_field(n, p, pack, mode, 0), latest_term(n, p, pack, mode, p.term)
        before = latest_term(n, p, pack, mode, p.term + 1)
        coefficient, factor = p.series[mode * p.columns + p.term + 1], recurrence_factor(p, mode)
        gradient(n, p, pack, mode, now, slopes)
        own_convergence(n, p, pack, mode, slopes, convergence)
        for at in range(n * n):
            before[at] = coefficient * source[at] + factor * (now[at] - 2 * convergence[at]) - before[at]


cdef inline void end_term(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    cdef int mode
    for mode in range(p.present.modes):
        add_inflow(n, p, pack, mode, -2 * recurrence_factor(p, mode), latest_term(n, p, pack, mode, p.term + 1))
    write_traces(n, p, pack, p.term + 1)


cdef inline void correct(int n, const Pass* p, Py_ssize_t pack) noexcept nogil:
    cdef int mode, at, size = 2 * n * n
    for mode in range(p.modes):
        gradient(n, p, pack, mode, latest_term(n, p, pack, mode, p.term), p.scratch + mode * size)
    for at in range(p.modes * size):
        p.modal.result[pack * p.modes * size + at] -= p.scratch[at]
    multiply(n, p.to_layers, p.layers, p.modes, p.scratch, size, top_wind(n, p, pack), 3 * n * n, True)


cdef inline void sweep(int n, const Pass* p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t pack
    for pack in range(first, stop):
        if p.task == PROJECT:
            project(n, p, pack)
        elif p.task == START_SERIES:
            start_series(n, p, pack)
        elif p.task == BEGIN_TERM:
            begin_term(n, p, pack)
        elif p.task == END_TERM:
            end_term(n, p, pack)
        else:
            correct(n, p, pack)


cdef void sweep_at_degree(int n, const Pass* p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    # The usual degrees are compiled with their own constant loop bounds, except in the baseline build.
    cdef unsigned mode = flush_subnormals()
    if LANES == (4 if SINGLE else 2) or not 4 <= n <= 6:
        sweep(max(n, 3), p, first, stop)
    elif n == 4:
        sweep(4, p, first, stop)
    elif n == 5:
        sweep(5, p, first, stop)
    else:
        sweep(6, p, first, stop)
    restore_subnormals(mode)


cdef class Exchange:
    """The traces of the first few modes, with the GhostFaces that are filled from them."""

    cdef Traces traces
    cdef object begin, end, borrowed

    def __init__(self, real[:, ::1] traces, faces, int modes):
        cdef const real[::1] ghosts = faces.values
        self.traces.modes, self.traces.ghosts = modes, <const vec*> &ghosts[0]
        self.traces.of[VALUES], self.traces.of[FLUXES] = <vec*> &traces[VALUES, 0], <vec*> &traces[FLUXES, 0]
        self.begin, self.end, self.borrowed = faces.begin, faces.end, (traces, faces)


cdef class Filter:
    """It borrows the arrays that it is given. `finish` and `first_term` are MPI-collective."""

    cdef int n
    cdef Py_ssize_t packs, interior
    cdef Pass p
    cdef real[:, ::1] registers, modal
    cdef list exchanges
    cdef Exchange of_all
    cdef object borrowed

    def __init__(self, real[:, ::1] registers, real[:, ::1] modal, real[::1] work, real[::1] scratch,
                 const real[::1] metric, const int32_t[:, ::1] links, Py_ssize_t interior,
                 const double[:, ::1] derivative, double half_lift, const real[:, ::1] to_modes,
                 const real[:, ::1] to_layers, const real[:, ::1] series, const int32_t[::1] degrees, list exchanges):
        """`exchanges` has one for all modes, and then one for each term, with the modes that have that term."""
        self.n, self.packs, self.interior = derivative.shape[0], links.shape[0], interior
        if not 3 <= self.n <= MAX_N:
            raise ValueError(f"no kernel for {self.n} nodes along an element")
        self.registers, self.modal, self.of_all, self.exchanges = registers, modal, exchanges[0], exchanges[1:]
        self.borrowed = work, scratch, metric, links, to_modes, to_layers, series, degrees
        self.p.modes, self.p.layers, self.p.columns = to_modes.shape[0], to_modes.shape[1], series.shape[1]
        self.p.calculus.derivative, self.p.calculus.half_lift = split(self.n, &derivative[0, 0]), splat(half_lift)
        self.p.to_modes, self.p.to_layers, self.p.series = &to_modes[0, 0], &to_layers[0, 0], &series[0, 0]
        self.p.degrees, self.p.links, self.p.metric = &degrees[0], &links[0, 0], <const vec*> &metric[0]
        self.p.work, self.p.scratch = <vec*> &work[0], <vec*> &scratch[0]

    def start(self, int source, int target, tuple terms):
        """Name the registers of a stage, which may have one term. With one register, the change was made in place."""
        self.p.modal = stage_of(&self.modal[0, 0], self.modal.shape[1], source, target, terms, 0, False)
        self.p.state, self.p.present = <vec*> &self.registers[target, 0], self.of_all.traces

    def project(self, Py_ssize_t first, Py_ssize_t stop):
        """Take note of the change in these packs."""
        self.p.task = PROJECT
        sweep_at_degree(self.n, &self.p, first, stop)

    def finish(self):
        """Filter the change, once all packs have been projected."""
        cdef Exchange exchange
        self.prepare_term(0)
        self.run(START_SERIES, self.of_all, FLUXES)
        for term, exchange in enumerate(self.exchanges):
            self.p.term = term
            self.prepare_term(term + 1)
            self.run(BEGIN_TERM, exchange, VALUES)
            self.run(END_TERM, exchange, FLUXES)
        self.p.term = len(self.exchanges)
        self.run(CORRECT, self.of_all, VALUES)

    cdef prepare_term(self, int term):
        """Make the traces of values go where that term, or else the correction, will read them."""
        self.p.following = (<Exchange> self.exchanges[term] if term < len(self.exchanges) else self.of_all).traces

    cdef run(self, Task task, Exchange exchange, int kind):
        self.p.task, self.p.present = task, exchange.traces
        exchange.begin(kind)
        sweep_at_degree(self.n, &self.p, 0, self.interior)
        exchange.end()
        sweep_at_degree(self.n, &self.p, self.interior, self.packs)

    def first_term(self):
        """Take the first term of the recurrence alone, from what `work` holds. That serves to apply the Laplacian."""
        cdef Py_ssize_t pack
        self.p.term = 0
        self.prepare_term(0)
        for pack in range(self.packs):
            write_traces(self.n, &self.p, pack, 0)
        self.run(BEGIN_TERM, self.exchanges[0], VALUES)
        self.run(END_TERM, self.exchanges[0], FLUXES)
