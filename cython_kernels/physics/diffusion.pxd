# An implicit step of vertical diffusion, for the changes d of a column's values x:
#
#     inertia[k] d[k] = c[k] (x[k + 1] + d[k + 1] - x[k] - d[k]) - c[k - 1] (x[k] + d[k] - x[k - 1] - d[k - 1])
#
# The inertia is a layer's mass over the step, and c the conductance of the interface below it. A flux from the ground
# enters the lowest layer, whose change is found first, so that the flux can depend on it.

from common.simd cimport splat, vec


cdef inline vec eliminate(int count, const vec* inertia, const vec* conductance, const vec* values, vec* coupling,
                          vec* change) noexcept nogil:
    """Afterwards the lowest layer changes by `change[count - 1]`, plus the result times the flux."""
    cdef vec above = splat(0), inflow = splat(0), inverse = splat(0), below, flux
    cdef int k
    for k in range(max(count, 1)):
        below = conductance[k] if k < count - 1 else splat(0)
        flux = below * (values[min(k + 1, count - 1)] - values[k])
        inverse = splat(1) / (inertia[k] + above + below)
        coupling[k], change[k] = below * inverse, (inflow + flux) * inverse
        above, inflow = below * (1 - coupling[k]), below * change[k] - flux
    return inverse


cdef inline void substitute(int count, const vec* coupling, vec by_flux, vec* change) noexcept nogil:
    """`by_flux` is what the flux from the ground adds to the lowest layer's change."""
    cdef int k
    change[count - 1] += by_flux
    for k in range(count - 2, -1, -1):
        change[k] += coupling[k] * change[k + 1]
