# The bound-preserving filter of Zhang and Shu (2010), equation (2.9) of Guo, Nair and Qiu (2014):
# a polynomial is drawn towards its mean, just far enough to lie within bounds. Its mass is conserved.

from common.lanewise cimport clamp, larger, smaller
from common.simd cimport splat, vec

cdef enum:
    UNLIMITED, POSITIVE, BOUNDED, MONOTONE  # the last only in dg/flux_transport.pyx


# A polynomial must be within bounds at its nodes, and at `count` combinations of them.
cdef struct Checks:
    const double* weights  # of the nodes in the mean
    const double* hull     # [count][node]
    int count


cdef inline vec weighted(int nodes, const double* weights, const vec* values) noexcept nogil:
    cdef vec total = weights[0] * values[0]
    cdef int k
    for k in range(1, nodes):
        total += weights[k] * values[k]
    return total


cdef inline vec share(vec room, vec spread) noexcept nogil:
    """The fraction of a spread about the mean that fits in the room between the mean and a bound."""
    return clamp(room / larger(spread, splat(1e-300)), splat(0), splat(1))


cdef inline void keep_positive(int nodes, Checks checks, vec* mass) noexcept nogil:
    cdef vec mean = weighted(nodes, checks.weights, mass), least = mass[0], cut
    cdef int k
    for k in range(1, nodes):
        least = smaller(least, mass[k])
    for k in range(checks.count):
        least = smaller(least, weighted(nodes, checks.hull + k * nodes, mass))
    cut = 1 - share(mean, mean - least)
    for k in range(nodes):
        # Rounding may leave the least value just below zero.
        mass[k] = larger(splat(0), mass[k] - cut * (mass[k] - mean))


cdef inline void keep_within(int nodes, Checks checks, vec* mass, const vec* density, vec low,
                             vec high) noexcept nogil:
    """The bounds are on the mixing ratio, which is the tracer mass over the air density."""
    cdef vec mean = weighted(nodes, checks.weights, mass) / weighted(nodes, checks.weights, density)
    cdef vec least = mean, most = mean, ratio, cut
    cdef int k
    for k in range(nodes):
        ratio = mass[k] / density[k]
        least, most = smaller(least, ratio), larger(most, ratio)
    for k in range(checks.count):
        ratio = weighted(nodes, checks.hull + k * nodes, mass) / weighted(nodes, checks.hull + k * nodes, density)
        least, most = smaller(least, ratio), larger(most, ratio)
    cut = 1 - smaller(share(mean - low, mean - least), share(high - mean, most - mean))
    for k in range(nodes):
        # Rounding must not change a sign. Clipping it at any other bound would make the mass drift.
        mass[k] = larger(smaller(2 * low * density[k], splat(0)), mass[k] - cut * (mass[k] - mean * density[k]))
