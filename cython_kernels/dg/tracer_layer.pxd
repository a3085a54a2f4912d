# Moves the tracers along one layer of one pack, with the mass fluxes of the dynamics (docs/schemes/tracers.md).
#
# The high-order solution is nodal DG with upwind faces. Flux-corrected transport (Zalesak 1979) keeps each element's
# mean within bounds, and the nodes are then clipped to them with no change of that mean.

from common.elements cimport MAX_N, MAX_NODES, Face
from common.lanewise cimport clamp, if_less, larger, smaller
from common.limiter cimport share
from common.simd cimport splat, vec
from dg.vector_invariant cimport face_node, node_on


# What the tracers of a layer share in a stage. Air is J times a pressure thickness.
cdef struct Airflow:
    vec air[MAX_NODES]                  # at the start of the step
    vec inverse_air[MAX_NODES]          # at the end of the stage
    vec pairs[2][MAX_NODES * MAX_N]     # by direction and node: the weight of each other node of the line
    vec outflow[4 * MAX_N]              # at each face node, times the lift
    const double* lift                  # [end][node]: how an exact mass matrix spreads a face's term; else NULL


# What an element tells its neighbours about a tracer: first this,
cdef struct Summary:
    vec mean, least, most


# and then the shares of the excess fluxes that it can bear.
cdef struct Allowance:
    vec gain, loss


cdef struct Bounds:
    vec low, high


cdef struct Correction:
    vec excess[4]  # of the outflow of tracer through each side, over that of the upwind scheme for the means
    Bounds bounds


cdef inline void find_pairs_along(int n, int direction, const double* matrix, double fraction, const vec* flux,
                                  Airflow* flow) noexcept nogil:
    cdef int line, i, j, a, b
    cdef vec both
    for line in range(n):
        for i in range(n):
            for j in range(i + 1, n):
                a, b = node_on(n, direction, line, i), node_on(n, direction, line, j)
                both = 0.5 * fraction * (flux[a] + flux[b])
                flow.pairs[direction][a * n + j] = matrix[i * n + j] * both
                flow.pairs[direction][b * n + i] = matrix[j * n + i] * both


cdef inline void find_pairs(int n, const double* matrix, double fraction, const vec* fluxes,
                            Airflow* flow) noexcept nogil:
    """For that fraction of the layer's fluxes."""
    cdef int at
    find_pairs_along(n, 0, matrix, fraction, fluxes, flow)
    find_pairs_along(n, 1, matrix, fraction, fluxes + n * n, flow)
    for at in range(4 * n):
        flow.outflow[at] = fraction * fluxes[2 * n * n + at]


cdef inline vec beyond(const Face* faces, int side, int line, int field) noexcept nogil:
    return faces[side].first[line * faces[side].node_stride + field * faces[side].field_stride]


cdef inline void advect_line(int n, const Airflow* flow, const Face* faces, int field, const vec* q, int direction,
                             int line, vec* loss) noexcept nogil:
    """The divergence of the flux of q along one line, less q times that of the air."""
    cdef vec values[MAX_N]
    cdef vec first, last
    cdef int i, j, before = 2 * direction, after = 2 * direction + 1
    for i in range(n):
        values[i], loss[i] = q[node_on(n, direction, line, i)], splat(-0.0)  # which the compiler may drop
    loss[0] = smaller(flow.outflow[before * n + line], splat(0)) * (beyond(faces, before, line, field) - values[0])
    loss[n - 1] = smaller(flow.outflow[after * n + line], splat(0)) * (beyond(faces, after, line, field) - values[n - 1])
    if flow.lift:
        first, last = loss[0], loss[n - 1]
        for i in range(n):
            loss[i] = flow.lift[i] * first + flow.lift[n + i] * last
    for i in range(n):
        for j in range(i + 1, n):
            loss[i] += flow.pairs[direction][node_on(n, direction, line, i) * n + j] * (values[j] - values[i])
            loss[j] -= flow.pairs[direction][node_on(n, direction, line, j) * n + i] * (values[j] - values[i])


cdef inline void advect(int n, const Airflow* flow, const Face* faces, int field, const vec* start, const vec* q,
                        vec* result) noexcept nogil:
    """The mass at the start, less the divergence of the flux of q. In this form a constant stays exactly that."""
    cdef vec of_columns[MAX_NODES]
    cdef vec of_row[MAX_N]
    cdef int line, i, at
    for line in range(n):
        advect_line(n, flow, faces, field, q, 1, line, of_columns + line * n)
    for line in range(n):
        advect_line(n, flow, faces, field, q, 0, line, of_row)
        for i in range(n):
            at = line * n + i
            result[at] = q[at] + flow.inverse_air[at] * (flow.air[at] * (start[at] - q[at])
                                                         - (of_row[i] + of_columns[i * n + line]))


cdef inline vec element_sum(int n, const double* weights, const vec* values) noexcept nogil:
    cdef vec total = splat(0)
    cdef int at
    for at in range(n * n):
        total += weights[at] * values[at]
    return total


cdef inline Summary summary(int n, const double* weights, const vec* air, vec mass, const vec* q) noexcept nogil:
    cdef vec total = splat(0), least = q[0], most = q[0]
    cdef int at
    for at in range(1, n * n):
        total += weights[at] * air[at] * (q[at] - q[0])
        least, most = smaller(least, q[at]), larger(most, q[at])
    return Summary(q[0] + total / mass, least, most)


cdef inline Bounds nearby_bounds(Summary own, const Summary** neighbours) noexcept nogil:
    cdef Bounds bounds = Bounds(own.least, own.most)
    cdef int side
    for side in range(4):
        bounds = Bounds(smaller(bounds.low, neighbours[side].least), larger(bounds.high, neighbours[side].most))
    return bounds


cdef inline Allowance allowance(int n, const double* weights, const Airflow* flow, vec new_mass, const Face* faces,
                                int field, const vec* q, vec mean, const Summary** neighbours,
                                Correction* correction) noexcept nogil:
    """It also finds the excess fluxes, from the last stage."""
    cdef vec gains = splat(0), losses = splat(0), upwind_gain = splat(0), outflow, upwind_mean, excess, flux
    cdef int side, line
    for side in range(4):
        outflow = excess = splat(0)
        for line in range(n):
            outflow += weights[line] * flow.outflow[side * n + line]
        upwind_mean = if_less(outflow, splat(0), neighbours[side].mean, mean)
        upwind_gain -= outflow * (upwind_mean - mean)
        for line in range(n):
            flux = weights[line] * flow.outflow[side * n + line]
            excess += flux * (if_less(flux, splat(0), beyond(faces, side, line, field), q[face_node(n, side, line)])
                              - upwind_mean)
        correction.excess[side] = excess
        gains, losses = gains - smaller(excess, splat(0)), losses + larger(excess, splat(0))
    return Allowance(share((correction.bounds.high - mean) * new_mass - upwind_gain, gains),
                     share((mean - correction.bounds.low) * new_mass + upwind_gain, losses))


cdef inline vec withheld(const Correction* correction, Allowance own, const Allowance** neighbours) noexcept nogil:
    """The tracer mass that stays in the element, since it or a neighbour cannot bear the whole excess."""
    cdef vec total = splat(0), excess
    cdef int side
    for side in range(4):
        excess = correction.excess[side]
        total += excess * (1 - if_less(excess, splat(0), smaller(own.gain, neighbours[side].loss),
                                       smaller(own.loss, neighbours[side].gain)))
    return total


cdef inline void clip_and_restore(int n, const vec* masses, Bounds bounds, vec missing, const vec* q,
                                  vec* result) noexcept nogil:
    """Clip the nodes, and share out the mass that is missing by the room that each has left (Bradley et al. 2019)."""
    cdef vec bound, room = splat(0), part
    cdef int at
    for at in range(n * n):
        result[at] = clamp(q[at], bounds.low, bounds.high)
        missing += masses[at] * (q[at] - result[at])
    bound = if_less(missing, splat(0), bounds.low, bounds.high)
    for at in range(n * n):
        room += masses[at] * (bound - result[at])
    part = if_less(missing, splat(0), share(-missing, -room), share(missing, room))
    for at in range(n * n):
        result[at] = clamp(result[at] + part * (bound - result[at]), bounds.low, bounds.high)
