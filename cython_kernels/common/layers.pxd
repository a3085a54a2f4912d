# The vertical discretisation of the hydrostatic equations (docs/schemes/hydrostatic.md).
#
# Layers count downwards, and their interfaces lie at the pressures A + B ps. A column is walked from the ground up.
# The Exner function here is cp (p / p0)^kappa, so that it times the potential temperature is the enthalpy.
# A layer's Exner function is that which gives an isothermal layer, or else an isentropic one, its mean enthalpy.

from common.powers cimport exponential, logarithm
from common.simd cimport real, splat, vec


# One row of grids/vertical.py's table. The last line is for sigma, in units of the values at the ground.
cdef struct Level:
    real a_above, b_above, delta_a, delta_b, a_middle, b_middle
    real own_exner  # the Exner function at the layer's own pressure, over the layer's
    real inverse_delta_b, exner, lower, upper, share_below, rise, inverse_exner_below


cdef struct Vertical:
    const Level* levels
    int count
    bint hybrid, isothermal
    real kappa, specific_heat, inverse_reference_pressure


cdef struct Column:
    vec surface_pressure, inverse_surface_pressure
    vec exner         # with sigma, at the ground; else at the interface that the walk has reached
    vec geopotential  # at that interface; with isothermal layers, in the layer below it
    vec enthalpy, inverse_exner, upper  # for isothermal layers: of that layer, at that interface, and of that layer


# A layer of a column. `lower` and `upper` are the differences of the Exner function across its two halves.
cdef struct Slab:
    vec mass, inverse_mass, exner, lower, upper
    vec rise  # for isothermal layers: the geopotential over that of the layer below, for a unit of enthalpy


cdef inline Vertical vertical_of(tuple layers) except *:
    """From `Layers.for_kernels`. The caller keeps the table."""
    cdef const real[:, ::1] table = layers[0]
    hybrid, isothermal, kappa, specific_heat, reference_pressure = layers[1:]
    return Vertical(<const Level*> &table[0, 0], table.shape[0], hybrid, isothermal, kappa, specific_heat,
                    <double> (1 / reference_pressure))


cdef inline vec exner_function(const Vertical* vertical, vec pressure) noexcept nogil:
    cdef vec ratio = vertical.inverse_reference_pressure * pressure
    return vertical.specific_heat * exponential(vertical.kappa * logarithm(ratio))


cdef inline Column at_ground(const Vertical* vertical, vec surface_pressure, vec geopotential) noexcept nogil:
    cdef vec exner = exner_function(vertical, surface_pressure)
    return Column(surface_pressure, splat(1) / surface_pressure, exner, geopotential, splat(0), splat(1) / exner,
                  splat(0))


cdef inline Slab sigma_slab(const Level* level, const Column* column) noexcept nogil:
    return Slab(level.delta_b * column.surface_pressure, level.inverse_delta_b * column.inverse_surface_pressure,
                level.exner * column.exner, level.lower * column.exner, level.upper * column.exner, splat(level.rise))


cdef inline Slab hybrid_slab(const Vertical* vertical, const Level* level, Column* column) noexcept nogil:
    cdef vec top = level.a_above + level.b_above * column.surface_pressure
    cdef vec mass = level.delta_a + level.delta_b * column.surface_pressure
    cdef vec inverse_mass = splat(1) / mass, below = column.exner, inverse_below = column.inverse_exner, exner
    cdef bint has_top = level.a_above or level.b_above
    cdef vec above = exner_function(vertical, top) if has_top else splat(0), rise = splat(0)
    if vertical.isothermal:
        column.inverse_exner = splat(1) / above if has_top else splat(0)
        exner = splat(1 - vertical.kappa) / (
            inverse_below + (inverse_below - column.inverse_exner) * top * inverse_mass)
        rise, column.upper = (column.upper + below - exner) * inverse_below, exner - above
    else:
        exner = (below + (below - above) * top * inverse_mass) * splat(1 / (1 + vertical.kappa))
    column.exner = above
    return Slab(mass, inverse_mass, exner, below - exner, exner - above, rise)


cdef inline Slab next_slab(const Vertical* vertical, const Level* level, Column* column) noexcept nogil:
    return hybrid_slab(vertical, level, column) if vertical.hybrid else sigma_slab(level, column)


cdef inline vec logarithmic_mean(vec first, vec second) noexcept nogil:
    """To fourth order in their difference."""
    cdef vec total = first + second, difference = first - second
    return 0.5 * total - difference * difference / (6 * total)


cdef inline vec rise_through(bint isothermal, bint lowest, Column* column, Slab slab, vec theta) noexcept nogil:
    """Returns the layer's geopotential."""
    cdef vec middle, enthalpy
    if isothermal:
        enthalpy = theta * slab.exner
        column.geopotential += slab.rise * (enthalpy if lowest else logarithmic_mean(enthalpy, column.enthalpy))
        column.enthalpy = enthalpy
        return column.geopotential
    middle = column.geopotential + theta * slab.lower
    column.geopotential = middle + theta * slab.upper
    return middle
