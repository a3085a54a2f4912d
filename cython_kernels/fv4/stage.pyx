"""Fourth-order finite volumes: classical Runge-Kutta stages, one block of fv4/differences.pxd at a time.

    registers  [stage][block][field][plane]       means by area on the unit sphere
    steady     [slot][area, ...][plane]           the data of a block that does not change in time
    axis       [X, 1/(1 + X^2), the same on faces][MARGIN + cell]       X and Y are the panel tangents
    layout     [block][slot, i, j, columns, rows, first tap, end of taps]
    taps       [tap][side, index in the plane]    faces whose outward flux is added up in `flux_register`
"""

from libc.stdint cimport int64_t
from common.blocks cimport MARGIN, PLANE, SPAN, copy_near
from common.simd cimport LANES, all_positive, leading, load, lower, splat, store, vec
from fv4.differences cimport FLOW, FLUXES, SCRATCH, SOURCES, Block, cell_curvature, vectors
from fv4.shallow_water cimport RISE, primitive_means, rough_fluxes, rough_wind, water_fluxes, water_sources
from fv4.transport cimport add_terms, tracer_fluxes, tracer_means

cdef double[4] STAGE_STEPS = [1 / 2., 1 / 2., 1., 1 / 6.]
cdef double[4] STAGE_WEIGHTS = [1 / 6., 1 / 3., 1 / 3., 1 / 6.]

scratch_planes = SCRATCH


cdef class Operator:
    """The base of all equation sets. Each defines `advance_block`, which ends by calling `update` for each field."""

    cdef double[:, ::1] registers, flux_register
    cdef const double[:, ::1] steady, axis
    cdef const int64_t[:, ::1] layout, taps
    cdef const int64_t[:, :, ::1] near
    cdef double[::1] scratch
    cdef int fields, stage
    cdef double dt, spacing, damping

    def bind(self, registers, steady, axis, layout, near, taps, flux_register, scratch, spacing):
        self.registers, self.steady, self.axis, self.layout, self.near = registers, steady, axis, layout, near
        self.taps, self.flux_register, self.scratch, self.spacing = taps, flux_register, scratch, spacing
        self.fields = flux_register.shape[1]

    def advance(self, int stage, double dt, const int64_t[::1] blocks):
        """Advance register `stage` into the next, or the last into the first. Return whether the state is valid."""
        cdef double* state = &self.registers[stage, 0]
        cdef const int64_t* entry
        cdef Block block
        cdef Py_ssize_t k, first, following
        cdef bint healthy = True
        self.stage, self.dt = stage, dt
        block.scratch, block.axis_length = &self.scratch[0], self.axis.shape[1]
        with nogil:
            for k in range(blocks.shape[0]):
                entry = &self.layout[blocks[k], 0]
                block.number, first = blocks[k], blocks[k] * self.fields * PLANE
                block.columns, block.rows = entry[3], entry[4]
                block.state, block.steady = state + first, &self.steady[entry[0], 0]
                block.x, block.y = &self.axis[0, entry[1]], &self.axis[0, entry[2]]
                block.start = &self.registers[0, first]
                block.result = &self.registers[(stage + 1) % 4, first]
                following = blocks[min(k + 1, blocks.shape[0] - 1)]
                block.next_state = state + following * self.fields * PLANE
                block.next_steady = &self.steady[self.layout[following, 0], 0]
                copy_near(state, &self.near[blocks[k], 0, 0], self.fields)
                self.advance_block(block)
                if stage == 3:
                    healthy &= self.is_healthy(block)
        return healthy

    cdef void advance_block(self, Block block) noexcept nogil:
        pass

    cdef bint is_healthy(self, Block block) noexcept nogil:
        return is_finite(block, block.result, self.fields)

    cdef void update(self, Block block, int field, const double* fluxes, const double* source) noexcept nogil:
        cdef Py_ssize_t tap, side, face, apart = self.registers.shape[1]
        cdef const double* start = block.start + field * PLANE
        cdef double* result = block.result + field * PLANE
        cdef double step = STAGE_STEPS[self.stage] * self.dt, weight = STAGE_WEIGHTS[self.stage] * self.dt
        for tap in range(self.layout[block.number, 5], self.layout[block.number, 6]):
            side, face = self.taps[tap, 0], self.taps[tap, 1]
            self.flux_register[tap, field] += (weight if side % 2 else -weight) * fluxes[side // 2 * PLANE + face]
        if self.stage == 3:
            add_tendency(True, block, start, apart, result, fluxes, source, step)
        else:
            add_tendency(False, block, start, apart, result, fluxes, source, step)


cdef inline void add_tendency(bint last, Block block, const double* start, Py_ssize_t apart, double* result,
                              const double* fluxes, const double* source, double step) noexcept nogil:
    """Equation (30) within (34) to (37). The last stage takes k1 to k3 from the states that they led to."""
    cdef Py_ssize_t row, k, at
    cdef vec q, gain, change
    for row in range(MARGIN, MARGIN + block.rows):
        for k in range(vectors(block.columns)):
            at = row * SPAN + MARGIN + k * LANES
            gain = load(fluxes + at) - load(fluxes + at + 1)
            gain += load(fluxes + PLANE + at) - load(fluxes + PLANE + at + SPAN)
            if source:
                gain += load(source + at) + cell_curvature(source + at)
            q, change = load(start + at), step * gain / load(block.steady + at)
            if last:
                change += (1 / 3.) * ((load(start + apart + at) - q) + 2 * (load(start + 2 * apart + at) - q)
                                      + (load(start + 3 * apart + at) - q))
            store(result + at, q + change)


cdef inline bint is_finite(Block block, const double* state, int fields) noexcept nogil:
    cdef vec one = splat(1)
    cdef Py_ssize_t field, row, k
    for field in range(fields):
        for row in range(MARGIN, MARGIN + block.rows):
            for k in range(vectors(block.columns)):
                one += leading(block.columns - k * LANES,
                               0 * load(state + field * PLANE + row * SPAN + MARGIN + k * LANES), splat(0))
    return all_positive(one)


cdef class Transport(Operator):
    """`wind` is [slot][term][plane]: stream functions at vertices, or else pairs of fluxes through faces."""

    cdef const double[:, ::1] wind
    cdef const int64_t[::1] wind_slots
    cdef const double[::1] weights
    cdef Py_ssize_t first_term
    cdef bint streams

    def __init__(self, damping, streams):
        self.damping, self.streams = damping, streams

    def blow(self, wind, slots, first_term, weights):
        self.wind, self.wind_slots, self.first_term, self.weights = wind, slots, first_term, weights

    cdef void advance_block(self, Block block) noexcept nogil:
        cdef const double* terms = &self.wind[self.wind_slots[block.number], self.first_term * PLANE]
        cdef double* flow = block.scratch + FLOW * PLANE
        cdef double damping = self.damping / (2 * self.spacing)
        cdef int field, direction, planes = 1 if self.streams else 2
        for direction in range(planes):
            add_terms(block, terms + direction * PLANE, planes * PLANE, &self.weights[0], self.weights.shape[0],
                      flow + direction * PLANE)
        for field in range(self.fields):
            tracer_means(block, block.state + field * PLANE)
            if self.streams:
                tracer_fluxes(0, True, block, field, flow, damping)
                tracer_fluxes(1, True, block, field, flow, damping)
            else:
                tracer_fluxes(0, False, block, field, flow, damping)
                tracer_fluxes(1, False, block, field, flow + PLANE, damping)
            self.update(block, field, block.scratch + FLUXES * PLANE, NULL)


cdef class ShallowWater(Operator):
    """Winds are contravariant, in m/s on the unit sphere, and `dt` is over the radius."""

    cdef double gravity
    cdef const double[:, ::1] forcing  # [block][depth, two winds][plane], at centres
    cdef bint forced

    def __init__(self, damping, gravity):
        self.damping, self.gravity = damping, gravity

    def force(self, forcing):
        self.forcing, self.forced = forcing, True

    cdef void advance_block(self, Block block) noexcept nogil:
        cdef double* sources = block.scratch + SOURCES * PLANE
        cdef int field
        rough_wind(block)
        primitive_means(block)
        if self.forced:
            water_sources(block, self.gravity, self.spacing, &self.forcing[block.number, 0])
        else:
            water_sources(block, self.gravity, self.spacing, NULL)
        rough_fluxes(0, block, self.gravity)
        water_fluxes(0, block, self.gravity, self.damping)
        rough_fluxes(1, block, self.gravity)
        water_fluxes(1, block, self.gravity, self.damping)
        for field in range(3):
            self.update(block, RISE + field, block.scratch + (FLUXES + 2 * field) * PLANE,
                        sources + field * PLANE if field or self.forced else NULL)

    cdef bint is_healthy(self, Block block) noexcept nogil:
        cdef const double* state = block.result
        cdef vec shallowest = splat(1), depth
        cdef Py_ssize_t row, k, at
        for row in range(MARGIN, MARGIN + block.rows):
            for k in range(vectors(block.columns)):
                at = row * SPAN + MARGIN + k * LANES
                depth = load(state + at) + load(state + RISE * PLANE + at)
                shallowest = lower(shallowest, leading(block.columns - k * LANES, depth, splat(1)))
        return all_positive(shallowest) and is_finite(block, state + RISE * PLANE, 3)
