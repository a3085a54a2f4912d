"""Fourth-order finite volumes: stages of the classical Runge-Kutta method, one block at a time.

Equation numbers are those of McCorquodale, Ullrich, Johansen and Colella (2015). A plane is the
[SPAN][SPAN] array of blocks.pxd, and a face has the index of the cell after it.

    registers  [stage][block][field][plane]       means by area on the unit sphere
    steady     [slot][area, ...][plane]           what each block keeps for as long as it lives
    axis       [X, 1/(1 + X^2), the same on faces][MARGIN + cell]       X and Y are the panel tangents
    layout     [block][slot, i, j, columns, rows, first tap, end of taps]
    taps       [tap][side, index in the plane]    faces whose outward flux is added up in `tallies`

Lanes run along rows, and past their ends. Every cell goes through the same instructions.
"""

from libc.stdint cimport int64_t

from blocks cimport MARGIN, PLANE, SPAN, copy_near
from simd cimport LANES, all_positive, leading, load, lower, root, splat, store, vec

cdef double[4] STAGE_STEPS = [1 / 2., 1 / 2., 1., 1 / 6.]
cdef double[4] STAGE_WEIGHTS = [1 / 6., 1 / 3., 1 / 3., 1 / 6.]

# The fields of shallow water. The depth is REST + RISE: that of a lake at rest, and the surface above it.
cdef enum:
    REST, RISE, FIRST_COMPONENT, SECOND_COMPONENT

cdef enum:
    AREA, FACE_JACOBIANS, CORIOLIS = 3

# Planes of scratch space.
cdef enum:
    FLUXES = 0        # [field][direction], integrated along the face
    MEANS = 6         # by panel angle, not by area
    CENTRES = 10
    ROUGH_WIND = 14   # second order
    SOURCES = 16
    FACE_MEANS = 19
    ROUGH_FLUXES = 23
    SCRATCH = 26

scratch_planes = SCRATCH


cdef struct Block:
    Py_ssize_t number, first, columns, rows
    const double* state
    const double* steady
    const double* x  # rows of `axis`, by column
    const double* y
    Py_ssize_t axis_length
    double* scratch


cdef struct Water:
    vec rest, rise, normal, tangential


cdef struct Flux:
    vec mass, normal, tangential


cdef struct InverseMetric:
    vec normal, mixed


cdef inline Py_ssize_t vectors(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef inline vec difference(const double* q, int step) noexcept nogil:
    """Twice (A-1)."""
    return load(q + step) - load(q - step)


cdef inline vec curvature(const double* q, int step) noexcept nogil:
    """A mean along a line less the value at its centre (B-26)."""
    return (1 / 24.) * (load(q + step) + load(q - step) - 2 * load(q))


cdef inline vec cell_curvature(const double* q) noexcept nogil:
    """The same over a cell (B-22)."""
    return (1 / 24.) * ((load(q + 1) + load(q - 1)) + (load(q + SPAN) + load(q - SPAN)) - 4 * load(q))


cdef inline vec plain_mean(const double* q, vec skew_i, vec skew_j) noexcept nogil:
    """The mean by panel angle, from those by area (B-32)."""
    return load(q) - skew_i * difference(q, 1) - skew_j * difference(q, SPAN)


cdef inline vec face_mean(const double* q, int step) noexcept nogil:
    """(49)"""
    return (7 / 12.) * (load(q - step) + load(q)) - (1 / 12.) * (load(q - 2 * step) + load(q + step))


cdef inline vec fifth_difference(const double* q, int step) noexcept nogil:
    """(A-15)"""
    return (10 * (load(q) - load(q - step)) - 5 * (load(q + step) - load(q - 2 * step))
            + (load(q + 2 * step) - load(q - 3 * step)))


cdef class Operator:
    """What all equations share. They define `advance_block`, which ends in `update` for each field."""

    cdef double[:, ::1] registers, tallies
    cdef const double[:, ::1] steady, axis
    cdef const int64_t[:, ::1] layout, taps
    cdef const int64_t[:, :, ::1] near
    cdef double[::1] scratch
    cdef int fields, stage
    cdef double dt, spacing, damping

    def bind(self, registers, steady, axis, layout, near, taps, tallies, scratch, spacing):
        self.registers, self.steady, self.axis, self.layout, self.near = registers, steady, axis, layout, near
        self.taps, self.tallies, self.scratch, self.spacing = taps, tallies, scratch, spacing
        self.fields = tallies.shape[1]

    def advance(self, int stage, double dt, const int64_t[::1] blocks):
        """From register `stage` to the next, or from the last to the first. False if that leaves a bad state."""
        cdef double* state = &self.registers[stage, 0]
        cdef const int64_t* entry
        cdef Block block
        cdef Py_ssize_t k
        cdef bint healthy = True
        self.stage, self.dt = stage, dt
        with nogil:
            for k in range(blocks.shape[0]):
                entry = &self.layout[blocks[k], 0]
                block.number, block.first = blocks[k], blocks[k] * self.fields * PLANE
                block.columns, block.rows = entry[3], entry[4]
                block.state, block.steady, block.scratch = state + block.first, &self.steady[entry[0], 0], &self.scratch[0]
                block.x, block.y, block.axis_length = &self.axis[0, entry[1]], &self.axis[0, entry[2]], self.axis.shape[1]
                copy_near(state, &self.near[blocks[k], 0, 0], self.fields)
                self.advance_block(block)
                if stage == 3:
                    healthy &= self.is_healthy(block)
        return healthy

    cdef void advance_block(self, Block block) noexcept nogil:
        pass

    cdef bint is_healthy(self, Block block) noexcept nogil:
        return is_finite(block, &self.registers[0, block.first], self.fields)

    cdef void update(self, Block block, int field, const double* fluxes, const double* source) noexcept nogil:
        cdef Py_ssize_t tap, side, apart = self.registers.shape[1]
        cdef double* start = &self.registers[0, block.first + field * PLANE]
        cdef double step = STAGE_STEPS[self.stage] * self.dt, weight = STAGE_WEIGHTS[self.stage] * self.dt
        for tap in range(self.layout[block.number, 5], self.layout[block.number, 6]):
            side = self.taps[tap, 0]
            self.tallies[tap, field] += (weight if side % 2 else -weight) * fluxes[side // 2 * PLANE + self.taps[tap, 1]]
        if self.stage == 3:
            add_tendency(True, block, start, apart, start, fluxes, source, step)
        else:
            add_tendency(False, block, start, apart, start + (self.stage + 1) * apart, fluxes, source, step)


cdef inline void add_tendency(bint last, Block block, const double* start, Py_ssize_t apart, double* result,
                              const double* fluxes, const double* source, double step) noexcept nogil:
    """(30) in (34) to (37). The last stage takes k1 to k3 from the states that they led to."""
    cdef Py_ssize_t row, k, at
    cdef vec q, gain, change
    for row in range(MARGIN, MARGIN + block.rows):
        for k in range(vectors(block.columns)):
            at = row * SPAN + MARGIN + k * LANES
            gain = (load(fluxes + at) - load(fluxes + at + 1)) + (load(fluxes + PLANE + at) - load(fluxes + PLANE + at + SPAN))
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
        cdef double* flow = block.scratch + CENTRES * PLANE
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
            self.update(block, field, block.scratch, NULL)


cdef inline void add_terms(Block block, const double* terms, Py_ssize_t apart, const double* weights,
                           Py_ssize_t count, double* total) noexcept nogil:
    cdef Py_ssize_t row, k, term
    cdef vec sums[SPAN]
    for row in range(MARGIN - 1, MARGIN + block.rows + 2):
        for k in range(SPAN // LANES):
            sums[k] = weights[0] * load(terms + row * SPAN + k * LANES)
        for term in range(1, count):
            for k in range(SPAN // LANES):
                sums[k] += weights[term] * load(terms + term * apart + row * SPAN + k * LANES)
        for k in range(SPAN // LANES):
            store(total + row * SPAN + k * LANES, sums[k])


cdef inline void tracer_means(Block block, const double* q) noexcept nogil:
    cdef const double* area = block.steady
    cdef Py_ssize_t row, k, at
    cdef vec scale
    for row in range(MARGIN - 2, MARGIN + block.rows + 2):
        for k in range(vectors(block.columns + 4)):
            at = row * SPAN + MARGIN - 2 + k * LANES
            scale = splat(1 / 48.) / load(area + at)
            store(block.scratch + MEANS * PLANE + at,
                  plain_mean(q + at, scale * difference(area + at, 1), scale * difference(area + at, SPAN)))


cdef inline vec air_flux(int direction, bint streams, const double* flow) noexcept nogil:
    if not streams:
        return load(flow)
    return load(flow + 1) - load(flow) if direction else load(flow) - load(flow + SPAN)


cdef inline void tracer_fluxes(int direction, bint streams, Block block, int field, const double* flow,
                               double damping) noexcept nogil:
    """The air's flux times the tracer (B-33), and the dissipation (57)."""
    cdef int across = SPAN if direction else 1, along = 1 if direction else SPAN
    cdef const double* q = block.state + field * PLANE
    cdef const double* means = block.scratch + MEANS * PLANE
    cdef double* faces = block.scratch + FACE_MEANS * PLANE
    cdef Py_ssize_t row, k, at
    cdef vec shear, carried, size
    for row in range(MARGIN - 1 + direction, MARGIN + block.rows + 1):
        for k in range(vectors(block.columns + 1 + direction)):
            at = row * SPAN + MARGIN - direction + k * LANES
            store(faces + at, face_mean(means + at, across))
    for row in range(MARGIN, MARGIN + block.rows + direction):
        for k in range(vectors(block.columns + 1 - direction)):
            at = row * SPAN + MARGIN + k * LANES
            shear = air_flux(direction, streams, flow + at + along) - air_flux(direction, streams, flow + at - along)
            carried = air_flux(direction, streams, flow + at) * load(faces + at)
            carried += (1 / 48.) * shear * difference(faces + at, along)
            size = load(block.steady + at) + load(block.steady + at - across)
            store(block.scratch + direction * PLANE + at, carried - damping * size * fifth_difference(q + at, across))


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
            self.update(block, RISE + field, block.scratch + 2 * field * PLANE,
                        sources + field * PLANE if field or self.forced else NULL)

    cdef bint is_healthy(self, Block block) noexcept nogil:
        cdef const double* state = &self.registers[0, block.first]
        cdef vec shallowest = splat(1), depth
        cdef Py_ssize_t row, k, at
        for row in range(MARGIN, MARGIN + block.rows):
            for k in range(vectors(block.columns)):
                at = row * SPAN + MARGIN + k * LANES
                depth = load(state + at) + load(state + RISE * PLANE + at)
                shallowest = lower(shallowest, leading(block.columns - k * LANES, depth, splat(1)))
        return all_positive(shallowest) and is_finite(block, state + RISE * PLANE, 3)


cdef inline void rough_wind(Block block) noexcept nogil:
    """(47)"""
    cdef const double* q = block.state
    cdef Py_ssize_t row, k, at, component
    cdef vec inverse_depth
    for row in range(MARGIN - 3, MARGIN + block.rows + 3):
        for k in range(vectors(MARGIN + block.columns + 3)):
            at = row * SPAN + k * LANES
            inverse_depth = splat(1) / (load(q + REST * PLANE + at) + load(q + RISE * PLANE + at))
            for component in range(2):
                store(block.scratch + (ROUGH_WIND + component) * PLANE + at,
                      inverse_depth * load(q + (FIRST_COMPONENT + component) * PLANE + at))


cdef inline void primitive_means(Block block) noexcept nogil:
    """Steps 1, 3 and 4: the depths and the wind at centres, and their means."""
    cdef const double* area = block.steady
    cdef const double* q
    cdef double* out
    cdef Py_ssize_t row, k, at
    cdef int field
    cdef vec scale, skew_i, skew_j, inverse_depth
    cdef vec mean[4]
    cdef vec centre[4]
    for row in range(MARGIN - 2, MARGIN + block.rows + 2):
        for k in range(vectors(block.columns + 4)):
            at = row * SPAN + MARGIN - 2 + k * LANES
            q, out, scale = block.state + at, block.scratch + at, splat(1 / 48.) / load(area + at)
            skew_i, skew_j = scale * difference(area + at, 1), scale * difference(area + at, SPAN)
            for field in range(4):
                mean[field] = plain_mean(q + field * PLANE, skew_i, skew_j)
                centre[field] = mean[field] - cell_curvature(q + field * PLANE)
            inverse_depth = splat(1) / (centre[REST] + centre[RISE])
            for field in range(2):
                centre[2 + field] *= inverse_depth
                mean[2 + field] = centre[2 + field] + cell_curvature(out + (ROUGH_WIND + field) * PLANE)
            for field in range(4):
                store(out + (MEANS + field) * PLANE, mean[field])
                store(out + (CENTRES + field) * PLANE, centre[field])


cdef inline vec centre_slope(const double* means, const double* centres, int step) noexcept nogil:
    """The change over one cell, to fourth order, from centre values that reach only one cell further."""
    return 0.5 * difference(centres, step) + (1 / 12.) * (2 * difference(means, step) - difference(means, 2 * step))


cdef inline void water_sources(Block block, double gravity, double spacing, const double* forcing) noexcept nogil:
    """(11), (12), (15) and (16) at centres, times the Jacobian and the square of the spacing."""
    cdef Py_ssize_t row, k, at, column
    cdef const double* centre
    cdef double* out
    cdef double y, secant_y, pull = gravity / spacing
    cdef vec x, xy, secant_x, rho2, inverse_rho, bend, size, rise, depth, u, v, spin, slope_i, slope_j, first, second
    for row in range(MARGIN - 1, MARGIN + block.rows + 1):
        y = block.y[row]
        secant_y = 1 + y * y
        for k in range(vectors(block.columns + 2)):
            column = MARGIN - 1 + k * LANES
            at = row * SPAN + column
            centre, out = block.scratch + CENTRES * PLANE + at, block.scratch + SOURCES * PLANE + at
            x = load(block.x + column)
            xy, secant_x, rho2 = x * y, 1 + x * x, secant_y + x * x
            inverse_rho = splat(1) / root(rho2)
            rise, u, v = load(centre + RISE * PLANE), load(centre + 2 * PLANE), load(centre + 3 * PLANE)
            depth = load(centre) + rise

            # The curvature of the coordinates turns the wind as the planet's rotation does.
            bend, spin = 2 * inverse_rho * inverse_rho, inverse_rho * load(block.steady + CORIOLIS * PLANE + at)
            first = depth * (spin + bend * y * u) * (secant_y * v - xy * u)
            second = depth * (spin - bend * x * v) * (xy * v - secant_x * u)

            slope_i = centre_slope(block.state + at, centre, 1) * load(block.x + block.axis_length + column)
            slope_j = centre_slope(block.state + at, centre, SPAN) * block.y[block.axis_length + row]
            first += pull * rise * rho2 * (slope_i + xy * slope_j * load(block.x + block.axis_length + column))
            second += pull * rise * rho2 * (slope_j + xy * slope_i * block.y[block.axis_length + row])

            size = (0.5 * spacing * spacing * secant_y) * secant_x * bend * inverse_rho
            if forcing:
                first += depth * load(forcing + PLANE + at) + u * load(forcing + at)
                second += depth * load(forcing + 2 * PLANE + at) + v * load(forcing + at)
                store(out, size * load(forcing + at))
            store(out + PLANE, size * first)
            store(out + 2 * PLANE, size * second)


cdef inline InverseMetric face_metric(int direction, Block block, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """(4)"""
    cdef Py_ssize_t length = block.axis_length
    cdef vec across, inverse_across, along, inverse_along, normal
    if direction:
        across, inverse_across = splat(block.y[2 * length + row]), splat(block.y[3 * length + row])
        along, inverse_along = load(block.x + column), load(block.x + length + column)
    else:
        across, inverse_across = load(block.x + 2 * length + column), load(block.x + 3 * length + column)
        along, inverse_along = splat(block.y[row]), splat(block.y[length + row])
    normal = 1 + along * along * inverse_across
    return InverseMetric(normal, normal * across * (along * inverse_along))


cdef inline Flux water_flux(Water w, InverseMetric metric, double gravity) noexcept nogil:
    """(18), less the pressure of the lake at rest."""
    cdef vec mass = (w.rest + w.rise) * w.normal, pressure = gravity * w.rise * (w.rest + 0.5 * w.rise)
    return Flux(mass, mass * w.normal + pressure * metric.normal, mass * w.tangential + pressure * metric.mixed)


cdef inline void rough_fluxes(int direction, Block block, double gravity) noexcept nogil:
    """Step 5, and (52): face means, as [rest, rise, normal, tangential], and the fluxes of those."""
    cdef int across = SPAN if direction else 1
    cdef Py_ssize_t row, k, column
    cdef const double* means
    cdef double* out
    cdef Water w
    cdef Flux flux
    for row in range(MARGIN - 1 + direction, MARGIN + block.rows + 1):
        for k in range(vectors(block.columns + 1 + direction)):
            column = MARGIN - direction + k * LANES
            out = block.scratch + row * SPAN + column
            means = out + MEANS * PLANE
            w = Water(face_mean(means, across), face_mean(means + PLANE, across),
                      face_mean(means + (2 + direction) * PLANE, across),
                      face_mean(means + (3 - direction) * PLANE, across))
            flux = water_flux(w, face_metric(direction, block, row, column), gravity)
            store(out + FACE_MEANS * PLANE, w.rest)
            store(out + (FACE_MEANS + 1) * PLANE, w.rise)
            store(out + (FACE_MEANS + 2) * PLANE, w.normal)
            store(out + (FACE_MEANS + 3) * PLANE, w.tangential)
            store(out + ROUGH_FLUXES * PLANE, flux.mass)
            store(out + (ROUGH_FLUXES + 1) * PLANE, flux.normal)
            store(out + (ROUGH_FLUXES + 2) * PLANE, flux.tangential)


cdef inline vec face_centre(const double* means, int along) noexcept nogil:
    return load(means) - curvature(means, along)


cdef inline vec face_integral(vec centre, const double* rough, const double* q, const double* size, int across,
                              int along, double damping) noexcept nogil:
    """Steps 8 to 10."""
    cdef vec mean = centre + curvature(rough, along) - damping * fifth_difference(q, across)
    return load(size) * mean + (1 / 48.) * difference(size, along) * difference(rough, along)


cdef inline void water_fluxes(int direction, Block block, double gravity, double damping) noexcept nogil:
    """Steps 6 to 10."""
    cdef int across = SPAN if direction else 1, along = 1 if direction else SPAN
    cdef int normal = FIRST_COMPONENT + direction, tangential = SECOND_COMPONENT - direction
    cdef Py_ssize_t row, k, at, column
    cdef const double* faces
    cdef const double* rough
    cdef const double* size
    cdef const double* q
    cdef double* out
    cdef Flux flux
    for row in range(MARGIN, MARGIN + block.rows + direction):
        for k in range(vectors(block.columns + 1 - direction)):
            column = MARGIN + k * LANES
            at = row * SPAN + column
            faces, rough = block.scratch + FACE_MEANS * PLANE + at, block.scratch + ROUGH_FLUXES * PLANE + at
            q, size = block.state + at, block.steady + (FACE_JACOBIANS + direction) * PLANE + at
            flux = water_flux(
                Water(face_centre(faces, along), face_centre(faces + PLANE, along),
                      face_centre(faces + 2 * PLANE, along), face_centre(faces + 3 * PLANE, along)),
                face_metric(direction, block, row, column), gravity)
            flux = Flux(
                face_integral(flux.mass, rough, q + RISE * PLANE, size, across, along, damping),
                face_integral(flux.normal, rough + PLANE, q + normal * PLANE, size, across, along, damping),
                face_integral(flux.tangential, rough + 2 * PLANE, q + tangential * PLANE, size, across, along, damping))
            out = block.scratch + direction * PLANE + at
            store(out, flux.mass)
            store(out + 2 * (normal - RISE) * PLANE, flux.normal)
            store(out + 2 * (tangential - RISE) * PLANE, flux.tangential)
