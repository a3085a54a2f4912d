"""Advects the tracers of an atmosphere with the mass that its dynamics has moved (docs/schemes/tracers.md).

    ratios      [register][pack][layer of a block][tracer][j][i][lane]: the state's blocks, then two for the stages
    fluxes      [pack][layer][J m u^1 and J m u^2 at the nodes, then the outflow at each side's nodes][lane]
    loss        [pack][layer][j][i][lane]: the divergence of those fluxes
    columns     [pack][J, the surface pressure at the start, its fall][j][i][lane]
    summaries, allowances, corrections   [pack][layer of a block][tracer], each as in dg/tracer_layer.pxd

A block of layers goes through all stages while it is in the cache. The fluxes are integrals over the tracers' step,
on the unit sphere. The ghosts and links are as in dg/shallow_water.pyx.
"""

from libc.stdint cimport int32_t, int64_t
from common.elements cimport MAX_N, MAX_NODES, Face, outside
from common.lanewise cimport any_less, if_less, lane_of, larger, magnitude, nearest_whole, smaller
from common.limiter cimport MONOTONE, UNLIMITED
from common.packing cimport pack_up, unpack
from common.simd cimport LANES, lower, prefetch, splat, vec
from dg.tracer_column cimport MAX_LAYERS, Crossing, find_crossings, move_column
from dg.tracer_layer cimport (Airflow, Allowance, Bounds, Correction, Summary, advect, allowance, clip_and_restore,
                              element_sum, find_pairs, nearby_bounds, summary, withheld)
from dg.vector_invariant cimport face_node, node_on

cdef enum:
    AHEAD = 2  # the fields that a stage asks of the memory early
    MOST_MOVES = 32  # through the interfaces of a column in a substep; a flow that needs more has failed

cdef enum Task:
    FIRST_STAGE
    STAGE
    LAST_STAGE
    CORRECT


cdef struct Pass:
    int layers, layers_in_block, tracers, limiter
    Py_ssize_t block_size
    const double* matrix   # of the derivative along the panel angle
    const double* lift     # as in Airflow
    const double* weights  # of an element's nodes
    const double* delta_a
    const double* delta_b
    const double* bounds   # [tracer][low, high], unless the limiter is monotone
    const int32_t* links
    const vec* fluxes
    vec* loss
    vec* columns
    vec* state
    Summary* summaries
    Allowance* allowances
    Correction* corrections
    const vec* ghosts
    const Summary* ghost_summaries
    const Allowance* ghost_allowances
    # The present substep starts after the part `done` of the fluxes, and moves the part `share`.
    double done, share
    bint vertical_first
    # The present stage moves this part of the substep's.
    Task task
    int first_layer, stop_layer
    double fraction
    const vec* source
    vec* target


cdef inline Py_ssize_t index_in_block(const Pass* p, Py_ssize_t pack, int field) noexcept nogil:
    return pack * p.layers_in_block * p.tracers + field


cdef inline vec* first_tracer(int n, const Pass* p, Py_ssize_t pack, int layer) noexcept nogil:
    """Of a layer of the state."""
    cdef int block = layer // p.layers_in_block
    return p.state + block * p.block_size + n * n * index_in_block(p, pack, layer % p.layers_in_block * p.tracers)


cdef inline vec layer_air(int n, const Pass* p, Py_ssize_t pack, int layer, int at, double done) noexcept nogil:
    """What a layer holds between two substeps."""
    cdef const vec* column = p.columns + 3 * n * n * pack + at
    return column[0] * (p.delta_a[layer] + p.delta_b[layer] * (column[n * n] - done * column[2 * n * n]))


cdef inline vec layer_loss(int n, const Pass* p, Py_ssize_t pack, int layer, int at) noexcept nogil:
    return p.share * p.loss[(pack * p.layers + layer) * n * n + at]


cdef inline vec air_before(int n, const Pass* p, Py_ssize_t pack, int layer, int at) noexcept nogil:
    """Before the move along the layers."""
    if p.vertical_first:
        return layer_air(n, p, pack, layer, at, p.done + p.share) + layer_loss(n, p, pack, layer, at)
    return layer_air(n, p, pack, layer, at, p.done)


cdef inline Py_ssize_t beside(const Pass* p, Py_ssize_t link, int field) noexcept nogil:
    """The index of a neighbour's summary or allowance, among the ghosts if the link is negative."""
    return index_in_block(p, link if link >= 0 else -1 - link, field)


cdef inline Bounds given_bounds(const Pass* p, int tracer) noexcept nogil:
    return Bounds(splat(p.bounds[2 * tracer]), splat(p.bounds[2 * tracer + 1]))


cdef inline void take_stage(int n, const Pass* p, Py_ssize_t pack, int layer, const Face* faces) noexcept nogil:
    cdef int nodes = n * n, at, tracer, field, side
    cdef Py_ssize_t index, link
    cdef const Summary* neighbours[4]
    cdef const vec* start = first_tracer(n, p, pack, layer)
    cdef Airflow flow
    cdef vec after[MAX_NODES]
    cdef vec mass = splat(0)
    cdef bint limited = p.limiter != UNLIMITED
    flow.lift = p.lift
    find_pairs(n, p.matrix, p.fraction * p.share, p.fluxes + (pack * p.layers + layer) * (2 * nodes + 4 * n), &flow)
    for at in range(nodes):
        flow.air[at] = air_before(n, p, pack, layer, at)
        after[at] = flow.air[at] - p.fraction * layer_loss(n, p, pack, layer, at)
        flow.inverse_air[at] = splat(1) / after[at]
    if limited and p.task != STAGE:
        mass = element_sum(n, p.weights, &flow.air[0] if p.task == FIRST_STAGE else &after[0])
    for tracer in range(p.tracers):
        field = (layer - p.first_layer) * p.tracers + tracer
        index = index_in_block(p, pack, field)
        prefetch(p.source + (index + AHEAD) * nodes, nodes)
        prefetch(start + (tracer + AHEAD) * nodes, nodes)
        advect(n, &flow, faces, field, start + tracer * nodes, p.source + index * nodes, p.target + index * nodes)
        if limited and p.task == FIRST_STAGE:
            p.summaries[index] = summary(n, p.weights, flow.air, mass, start + tracer * nodes)
        elif limited and p.task == LAST_STAGE:
            for side in range(4):
                link = p.links[4 * pack + side]
                neighbours[side] = (p.ghost_summaries if link < 0 else p.summaries) + beside(p, link, field)
            p.corrections[index].bounds = (nearby_bounds(p.summaries[index], neighbours) if p.limiter == MONOTONE
                                           else given_bounds(p, tracer))
            p.allowances[index] = allowance(n, p.weights, &flow, mass, faces, field, p.source + index * nodes,
                                            p.summaries[index].mean, neighbours, &p.corrections[index])


cdef inline void correct(int n, const Pass* p, Py_ssize_t pack, int layer) noexcept nogil:
    """Make the last stage the state."""
    cdef int nodes = n * n, at, tracer, field, side
    cdef vec* state = first_tracer(n, p, pack, layer)
    cdef Py_ssize_t index, link
    cdef const Allowance* neighbours[4]
    cdef vec masses[MAX_NODES]
    for at in range(nodes):
        masses[at] = p.weights[at] * (air_before(n, p, pack, layer, at) - layer_loss(n, p, pack, layer, at))
    for tracer in range(p.tracers):
        field = (layer - p.first_layer) * p.tracers + tracer
        index = index_in_block(p, pack, field)
        if p.limiter == UNLIMITED:
            for at in range(nodes):
                state[tracer * nodes + at] = p.source[index * nodes + at]
            continue
        for side in range(4):
            link = p.links[4 * pack + side]
            neighbours[side] = (p.ghost_allowances if link < 0 else p.allowances) + beside(p, link, field)
        clip_and_restore(n, masses, p.corrections[index].bounds,
                         withheld(&p.corrections[index], p.allowances[index], neighbours), p.source + index * nodes,
                         state + tracer * nodes)


cdef inline void move_columns(int n, const Pass* p, Py_ssize_t pack, vec** rows, int at) noexcept nogil:
    """A column in which a layer would give away more than it holds takes several moves."""
    cdef Crossing layers[MAX_LAYERS]
    cdef vec before[MAX_LAYERS]
    cdef vec after[MAX_LAYERS]
    cdef vec start, end, loss, above, descent = splat(0), most = splat(0), moves, part
    cdef int k, tracer, move = 0
    for k in range(p.layers):
        loss, start = layer_loss(n, p, pack, k, at), layer_air(n, p, pack, k, at, p.done)
        end = layer_air(n, p, pack, k, at, p.done + p.share)
        if p.vertical_first:
            end += loss
        else:
            start -= loss
        above, descent = descent, descent + (start - end) if k < p.layers - 1 else splat(0)
        layers[k].air, layers[k].descent = start, descent
        most = larger(most, (larger(descent, splat(0)) - smaller(above, splat(0))) / smaller(start, end))
    moves = larger(smaller(nearest_whole(most + 0.5), splat(MOST_MOVES)), splat(1))
    part = splat(1) / moves
    for k in range(p.layers):
        layers[k].descent *= part
    while any_less(splat(move), moves):
        find_crossings(p.layers, layers)
        for tracer in range(p.tracers):
            for k in range(p.layers):
                before[k] = rows[k][tracer * n * n + at]
                prefetch(rows[k] + tracer * n * n + at + 1, 1)
            move_column(p.layers, layers, p.limiter != UNLIMITED, p.limiter == MONOTONE, given_bounds(p, tracer),
                        before, after)
            for k in range(p.layers):
                rows[k][tracer * n * n + at] = if_less(splat(move), moves, after[k], before[k])
        move += 1


cdef void move_vertically(int n, const Pass* p, Py_ssize_t packs) noexcept nogil:
    cdef vec* rows[MAX_LAYERS]
    cdef Py_ssize_t pack
    cdef int layer, at
    for pack in range(packs):
        for layer in range(p.layers):
            rows[layer] = first_tracer(n, p, pack, layer)
        for at in range(n * n):
            move_columns(n, p, pack, rows, at)


cdef inline void sweep(int n, const Pass* p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t pack
    cdef Face faces[4]
    cdef int side, layer
    for pack in range(first, stop):
        for side in range(4):
            faces[side] = outside(n, p.layers_in_block * p.tracers, p.source, p.ghosts, p.links[4 * pack + side], side)
        for layer in range(p.first_layer, p.stop_layer):
            if p.task == CORRECT:
                correct(n, p, pack, layer)
            else:
                take_stage(n, p, pack, layer, faces)


cdef void sweep_at_degree(int n, const Pass* p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    # The default degrees are compiled with their own constant loop bounds, except in the baseline build.
    if LANES == 2 or not 4 <= n <= 5:
        sweep(max(n, 3), p, first, stop)
    elif n == 4:
        sweep(4, p, first, stop)
    else:
        sweep(5, p, first, stop)


cdef inline void find_loss(int n, const double* matrix, const vec* fluxes, vec* loss) noexcept nogil:
    """As in dg/hydrostatic_layer.pxd."""
    cdef int direction, line, i, j, at, side
    cdef const vec* flux
    cdef vec total
    for direction in range(2):
        flux = fluxes + direction * n * n
        for line in range(n):
            for i in range(n):
                at = node_on(n, direction, line, i)
                total = loss[at] if direction else splat(0)
                for j in range(n):
                    if j != i:
                        total += matrix[i * n + j] * (flux[at] + flux[node_on(n, direction, line, j)])
                loss[at] = total
    for side in range(4):
        for line in range(n):
            loss[face_node(n, side, line)] += fluxes[2 * n * n + side * n + line]


cdef inline vec survey_pack(int n, const Pass* p, Py_ssize_t pack, double per_flux, double per_loss) noexcept nogil:
    """Returns minus the substeps that its elements need, since `lower` keeps a NaN."""
    cdef int nodes = n * n, layer, at
    cdef vec* fall = p.columns + (3 * pack + 2) * nodes
    cdef const vec* fluxes
    cdef vec* loss
    cdef vec need = splat(0), air
    for at in range(nodes):
        fall[at] = splat(0)
    for layer in range(p.layers):
        fluxes = p.fluxes + (pack * p.layers + layer) * (2 * nodes + 4 * n)
        loss = p.loss + (pack * p.layers + layer) * nodes
        find_loss(n, p.matrix, fluxes, loss)
        for at in range(nodes):
            air = layer_air(n, p, pack, layer, at, 0)
            need = lower(need, -larger(per_flux * (magnitude(fluxes[at]) + magnitude(fluxes[nodes + at])),
                                       per_loss * magnitude(loss[at])) / air)
            fall[at] += loss[at]
    for at in range(nodes):
        fall[at] /= fall[at - 2 * nodes]
    return need


cdef class Transport:
    """It borrows the arrays that it is given. `take_substep` is MPI-collective."""

    cdef int n
    cdef Py_ssize_t packs, interior
    cdef Pass p
    cdef double[:, ::1] ratios
    cdef const int64_t[:, ::1] elements
    cdef object ghosts, ghost_summaries, ghost_allowances, borrowed

    def __init__(self, double[:, ::1] ratios, const double[::1] fluxes, double[::1] loss, double[::1] columns,
                 double[::1] summaries, double[::1] allowances, double[::1] corrections, tuple ghosts,
                 const int32_t[:, ::1] links, const int64_t[:, ::1] elements, Py_ssize_t interior,
                 const double[:, ::1] derivative, const double[::1] weights, const double[:, ::1] thickness,
                 const double[:, ::1] lift, int limiter, const double[:, ::1] bounds):
        """`ghosts` are the GhostFaces of the ratios, the summaries and the allowances."""
        cdef const double[::1] of_ratios, of_summaries, of_allowances
        self.n, self.packs, self.interior = derivative.shape[0], links.shape[0], interior
        if not (3 <= self.n <= MAX_N and 2 <= thickness.shape[1] <= MAX_LAYERS):
            raise ValueError(f"no kernel for {self.n} nodes along an element and {thickness.shape[1]} layers")
        self.ratios, self.elements = ratios, elements
        self.ghosts, self.ghost_summaries, self.ghost_allowances = ghosts
        of_ratios, of_summaries, of_allowances = [each.values for each in ghosts]
        self.borrowed = (fluxes, loss, columns, summaries, allowances, corrections, links, derivative, weights,
                         thickness, lift, bounds)
        if lift is not None:
            self.p.lift = &lift[0, 0]
        self.p.layers, self.p.tracers, self.p.limiter = thickness.shape[1], bounds.shape[0], limiter
        self.p.block_size = ratios.shape[1] // LANES
        self.p.layers_in_block = self.p.block_size // (self.packs * self.p.tracers * self.n * self.n)
        self.p.matrix, self.p.weights, self.p.bounds = &derivative[0, 0], &weights[0], &bounds[0, 0]
        self.p.delta_a, self.p.delta_b, self.p.links = &thickness[0, 0], &thickness[1, 0], &links[0, 0]
        self.p.fluxes, self.p.loss, self.p.columns = <const vec*> &fluxes[0], <vec*> &loss[0], <vec*> &columns[0]
        self.p.state, self.p.summaries = <vec*> &ratios[0, 0], <Summary*> &summaries[0]
        self.p.allowances, self.p.corrections = <Allowance*> &allowances[0], <Correction*> &corrections[0]
        self.p.ghosts, self.p.ghost_summaries = <const vec*> &of_ratios[0], <const Summary*> &of_summaries[0]
        self.p.ghost_allowances = <const Allowance*> &of_allowances[0]

    def survey(self, double per_flux, double per_loss, double[::1] needs):
        """Find the divergence of the fluxes, and the substeps that each element needs for them and for that."""
        cdef Py_ssize_t pack
        cdef int lane
        cdef vec need
        with nogil:
            for pack in range(self.packs):
                if self.n == 4:
                    need = survey_pack(4, &self.p, pack, per_flux, per_loss)
                else:
                    need = survey_pack(self.n, &self.p, pack, per_flux, per_loss)
                for lane in range(LANES):
                    needs[self.elements[pack, lane]] = -lane_of(need, lane)

    def take_substep(self, double done, double share, bint vertical_first, tuple fractions):
        """Each stage moves one of the `fractions` of the substep's fluxes, from the state at its start."""
        self.p.done, self.p.share, self.p.vertical_first = done, share, vertical_first
        if vertical_first:
            move_vertically(self.n, &self.p, self.packs)
        for block in range(self.ratios.shape[0] - 2):
            self.move_along_layers(block, fractions)
        if not vertical_first:
            move_vertically(self.n, &self.p, self.packs)

    cdef move_along_layers(self, int block, tuple fractions):
        cdef int stage, source = block, target
        cdef bint limited = self.p.limiter != UNLIMITED
        self.p.first_layer = block * self.p.layers_in_block
        self.p.stop_layer = min(self.p.first_layer + self.p.layers_in_block, self.p.layers)
        for stage in range(len(fractions)):
            self.p.task = FIRST_STAGE if stage == 0 else LAST_STAGE if stage == len(fractions) - 1 else STAGE
            self.p.fraction, target = fractions[stage], self.ratios.shape[0] - 1 - stage % 2
            self.p.source, self.p.target = <vec*> &self.ratios[source, 0], <vec*> &self.ratios[target, 0]
            if limited and self.p.task == LAST_STAGE:
                self.ghost_summaries.begin(0)
                self.ghost_summaries.end()
            self.run(self.ghosts, source)
            source = target
        self.p.task, self.p.source = CORRECT, self.p.target
        if limited:
            self.run(self.ghost_allowances, 0)
        else:
            sweep_at_degree(self.n, &self.p, 0, self.packs)

    cdef run(self, ghosts, int register):
        ghosts.begin(register)
        sweep_at_degree(self.n, &self.p, 0, self.interior)
        ghosts.end()
        sweep_at_degree(self.n, &self.p, self.interior, self.packs)

    cdef inline vec* field(self, Py_ssize_t pack, int layer, int tracer) noexcept nogil:
        return first_tracer(self.n, &self.p, pack, layer) + tracer * self.n * self.n

    def read(self, int tracer, double[:, ::1] values):
        """As [layer][element, node]."""
        cdef Py_ssize_t pack
        cdef int layer
        with nogil:
            for pack in range(self.packs):
                for layer in range(self.p.layers):
                    unpack(self.field(pack, layer, tracer), self.n * self.n, &self.elements[pack, 0], &values[layer, 0])

    def write(self, int tracer, const double[:, ::1] values):
        cdef Py_ssize_t pack
        cdef int layer
        with nogil:
            for pack in range(self.packs):
                for layer in range(self.p.layers):
                    pack_up(&values[layer, 0], self.n * self.n, &self.elements[pack, 0], self.field(pack, layer, tracer))
