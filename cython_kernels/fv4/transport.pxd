# The advective fluxes of a tracer in a given wind, for one block of fv4/differences.pxd.

from common.blocks cimport MARGIN, PLANE, SPAN
from common.simd cimport LANES, load, splat, store, vec
from fv4.differences cimport (FACE_MEANS, FLUXES, MEANS, Block, difference, face_mean, fifth_difference, plain_mean,
                              vectors)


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


cdef inline vec mass_flux(int direction, bint streams, const double* flow) noexcept nogil:
    if not streams:
        return load(flow)
    return load(flow + 1) - load(flow) if direction else load(flow) - load(flow + SPAN)


cdef inline void tracer_fluxes(int direction, bint streams, Block block, int field, const double* flow,
                               double damping) noexcept nogil:
    """The air's mass flux times the tracer (B-33), and the dissipation (57)."""
    cdef int across = SPAN if direction else 1, along = 1 if direction else SPAN
    cdef const double* q = block.state + field * PLANE
    cdef const double* means = block.scratch + MEANS * PLANE
    cdef double* faces = block.scratch + FACE_MEANS * PLANE
    cdef Py_ssize_t row, k, at
    cdef vec shear, advected, size
    for row in range(MARGIN - 1 + direction, MARGIN + block.rows + 1):
        for k in range(vectors(block.columns + 1 + direction)):
            at = row * SPAN + MARGIN - direction + k * LANES
            store(faces + at, face_mean(means + at, across))
    for row in range(MARGIN, MARGIN + block.rows + direction):
        for k in range(vectors(block.columns + 1 - direction)):
            at = row * SPAN + MARGIN + k * LANES
            shear = mass_flux(direction, streams, flow + at + along) - mass_flux(direction, streams, flow + at - along)
            advected = mass_flux(direction, streams, flow + at) * load(faces + at)
            advected += (1 / 48.) * shear * difference(faces + at, along)
            size = load(block.steady + at) + load(block.steady + at - across)
            store(block.scratch + (FLUXES + direction) * PLANE + at,
                  advected - damping * size * fifth_difference(q + at, across))
