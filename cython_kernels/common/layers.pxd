# The vertical discretisation of the hydrostatic equations, after Arakawa and Suarez (1983).
#
# Layers count downwards, and their interfaces lie at the pressures A + B ps. A column is walked from the ground up.
# The Exner function here is cp (p / p0)^kappa, so that it times the potential temperature is the enthalpy.

from common.powers cimport exponential, logarithm
from common.simd cimport real, splat, vec


# One row of grids/vertical.py's table. The second line is for sigma, in units of the values at the ground.
cdef struct Level:
    real a_above, b_above, delta_a, delta_b, a_middle, b_middle
    real inverse_delta_b, exner, lower, upper, share_below


cdef struct Vertical:
    const Level* levels
    int count
    bint hybrid
    real kappa, specific_heat, inverse_reference_pressure


cdef struct Column:
    vec surface_pressure, inverse_surface_pressure
    vec exner         # with sigma, at the ground; else at the interface that the walk has reached
    vec geopotential  # at that interface


# A layer of a column. `lower` and `upper` are the differences of the Exner function across its two halves.
cdef struct Slab:
    vec mass, inverse_mass, exner, lower, upper


cdef inline Vertical vertical_of(const real[:, ::1] table, bint hybrid, double kappa, double specific_heat,
                                 double reference_pressure) noexcept:
    return Vertical(<const Level*> &table[0, 0], table.shape[0], hybrid, kappa, specific_heat, 1 / reference_pressure)


cdef inline vec exner_function(const Vertical* vertical, vec pressure) noexcept nogil:
    cdef vec ratio = vertical.inverse_reference_pressure * pressure
    return vertical.specific_heat * exponential(vertical.kappa * logarithm(ratio))


cdef inline Column at_ground(const Vertical* vertical, vec surface_pressure, vec geopotential) noexcept nogil:
    return Column(surface_pressure, splat(1) / surface_pressure, exner_function(vertical, surface_pressure),
                  geopotential)


cdef inline Slab sigma_slab(const Level* level, const Column* column) noexcept nogil:
    return Slab(level.delta_b * column.surface_pressure, level.inverse_delta_b * column.inverse_surface_pressure,
                level.exner * column.exner, level.lower * column.exner, level.upper * column.exner)


cdef inline Slab hybrid_slab(const Vertical* vertical, const Level* level, Column* column) noexcept nogil:
    """The layer's Exner function is its mean over the pressure."""
    cdef vec top = level.a_above + level.b_above * column.surface_pressure
    cdef vec mass = level.delta_a + level.delta_b * column.surface_pressure
    cdef vec inverse_mass = splat(1) / mass, below = column.exner
    cdef vec above = exner_function(vertical, top) if level.a_above or level.b_above else splat(0)
    cdef vec exner = (below + (below - above) * top * inverse_mass) * splat(1 / (1 + vertical.kappa))
    column.exner = above
    return Slab(mass, inverse_mass, exner, below - exner, exner - above)


cdef inline Slab next_slab(const Vertical* vertical, const Level* level, Column* column) noexcept nogil:
    return hybrid_slab(vertical, level, column) if vertical.hybrid else sigma_slab(level, column)


cdef inline vec rise_through(Column* column, Slab slab, vec theta) noexcept nogil:
    """Returns the layer's geopotential."""
    cdef vec middle = column.geopotential + theta * slab.lower
    column.geopotential = middle + theta * slab.upper
    return middle
