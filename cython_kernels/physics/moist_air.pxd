# The thermodynamics of dycore/equations/thermodynamics.py. There is no ice, and the latent heat is constant.

from common.lanewise cimport larger, smaller
from common.powers cimport exponential, logarithm
from common.simd cimport splat, vec


cdef struct Air:
    double gravity, gas_constant, specific_heat, vapour_gas_constant, latent_heat
    double triple_point_pressure, triple_point_temperature
    double kappa, epsilon  # R / cp, and the gas constant of air over that of vapour


cdef inline vec power(vec base, double exponent) noexcept nogil:
    """A base of zero counts as a tiny one."""
    return exponential(exponent * logarithm(larger(base, splat(1e-200))))


cdef inline vec saturation_pressure(const Air* air, vec temperature) noexcept nogil:
    cdef double scale = air.latent_heat / air.vapour_gas_constant, inverse = 1 / air.triple_point_temperature
    return air.triple_point_pressure * exponential(larger(scale * (inverse - splat(1) / temperature), splat(-600)))


cdef inline vec specific_humidity(const Air* air, vec vapour_pressure, vec pressure) noexcept nogil:
    """In air so thin that water would boil, it is 1."""
    vapour_pressure = smaller(vapour_pressure, pressure)
    return air.epsilon * vapour_pressure / (pressure - (1 - air.epsilon) * vapour_pressure)


cdef inline vec dilute_saturation(const Air* air, vec temperature, vec pressure) noexcept nogil:
    """The saturation humidity, where the vapour's own pressure is neglected."""
    return air.epsilon * saturation_pressure(air, temperature) / pressure


cdef inline vec latent_feedback(const Air* air, vec humidity, vec temperature) noexcept nogil:
    """How much a saturation humidity rises by the heat of a unit that condenses."""
    cdef double factor = air.latent_heat * air.latent_heat / (air.specific_heat * air.vapour_gas_constant)
    return factor * humidity / (temperature * temperature)


cdef inline vec virtual_temperature(const Air* air, vec temperature, vec humidity) noexcept nogil:
    cdef double excess = 1 / air.epsilon - 1
    return temperature * (1 + excess * humidity)


cdef inline void find_masses(const Air* air, int count, const vec* interfaces, vec* masses) noexcept nogil:
    cdef double inverse_gravity = 1 / air.gravity
    cdef int k
    for k in range(count):
        masses[k] = inverse_gravity * (interfaces[k + 1] - interfaces[k])
