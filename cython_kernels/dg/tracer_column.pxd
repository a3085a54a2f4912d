# Moves the tracers through the interfaces of one column in each lane (docs/schemes/tracers.md).
#
# The fluxes are those of the piecewise parabolic method (Colella and Woodward 1984), with interface values of sixth
# order in the layers' index. Flux-corrected transport keeps them within bounds.

from common.lanewise cimport clamp, if_less, larger, magnitude, smaller
from common.limiter cimport share
from common.simd cimport splat, vec
from dg.tracer_layer cimport Allowance, Bounds

cdef enum:
    MAX_LAYERS = 256


# What the tracers share in a layer, and at the interface below it.
cdef struct Crossing:
    vec air, inverse_air  # after the move
    vec descent
    vec of_near, of_far   # the weights of the upwind layer's two interface values in the excess flux


cdef inline void find_crossings(int count, Crossing* layers) noexcept nogil:
    """Given the descents, and the air before the move."""
    cdef vec above = splat(0), courant, descent
    cdef int k
    for k in range(count):
        descent = layers[k].descent
        courant = magnitude(descent) / if_less(descent, splat(0), layers[min(k + 1, count - 1)].air, layers[k].air)
        layers[k].of_near, layers[k].of_far = descent * (1 - courant) * (1 - courant), descent * (1 - courant) * courant
        layers[k].air += above - descent
        layers[k].inverse_air, above = splat(1) / layers[k].air, descent


cdef inline void interface_values(int count, const vec* q, vec* values) noexcept nogil:
    """Above each layer, and at the ground. The stencil narrows towards the ends."""
    cdef vec inner
    cdef int k
    values[0], values[count] = 1.5 * q[0] - 0.5 * q[1], 1.5 * q[count - 1] - 0.5 * q[count - 2]
    for k in range(1, count):
        inner = q[k - 1] + q[k]
        values[k] = 0.5 * inner
        if 2 < k < count - 2:
            values[k] += (2. / 15) * (inner - (q[k - 2] + q[k + 1])) - (1. / 60) * (inner - (q[k - 3] + q[k + 2]))
        elif 1 < k < count - 1:
            values[k] += (1. / 12) * (inner - (q[k - 2] + q[k + 1]))


cdef inline void move_column(int count, const Crossing* layers, bint limited, bint monotone, Bounds given,
                             const vec* q, vec* result) noexcept nogil:
    cdef vec values[MAX_LAYERS + 1]
    cdef vec excess[MAX_LAYERS]  # of the flux through the interface below, over the upwind one
    cdef Allowance allowed[MAX_LAYERS]
    cdef Bounds bounds[MAX_LAYERS]
    cdef vec above, below, upwind, descent, descent_above = splat(0), excess_above = splat(0), flux
    cdef int k
    interface_values(count, q, values)
    for k in range(count):
        above, below, descent = q[max(k - 1, 0)], q[min(k + 1, count - 1)], layers[k].descent
        upwind = if_less(descent, splat(0), below, q[k])
        excess[k] = layers[k].of_near * (values[k + 1] - upwind) - layers[k].of_far * (
            if_less(descent, splat(0), values[min(k + 2, count)], values[k]) - upwind)
        result[k] = q[k] + layers[k].inverse_air * (larger(descent_above, splat(0)) * (above - q[k])
                                                    - descent * (upwind - q[k]))
        if limited:
            bounds[k] = given
            if monotone:
                bounds[k] = Bounds(smaller(q[k], smaller(above, below)), larger(q[k], larger(above, below)))
            allowed[k].gain = share((bounds[k].high - result[k]) * layers[k].air,
                                    larger(excess_above, splat(0)) - smaller(excess[k], splat(0)))
            allowed[k].loss = share((result[k] - bounds[k].low) * layers[k].air,
                                    larger(excess[k], splat(0)) - smaller(excess_above, splat(0)))
        descent_above, excess_above = descent, excess[k]
    excess_above = splat(0)
    for k in range(count):
        flux = excess[k]
        if limited and k < count - 1:
            flux *= if_less(flux, splat(0), smaller(allowed[k].gain, allowed[k + 1].loss),
                            smaller(allowed[k].loss, allowed[k + 1].gain))
        result[k], excess_above = result[k] + layers[k].inverse_air * (excess_above - flux), flux
        if limited:  # against rounding
            result[k] = clamp(result[k], bounds[k].low, bounds[k].high)
