"""The simplified Betts-Miller convection of Frierson (2007), with its "shallower" scheme where it cannot rain."""

from libc.math cimport log
from common.lanewise cimport any_less, if_less, larger, smaller
from common.powers cimport logarithm
from common.simd cimport splat, vec
from physics.moist_air cimport (Air, find_masses, latent_feedback, power, saturation_pressure, specific_humidity,
                                virtual_temperature)
from physics.rows cimport MAX_LEVELS, load_levels, store_levels, store_map, vectors_in

cdef enum:
    NEWTON_STEPS = 5
    COLDEST_PARCEL = 160  # K; one that has found no buoyancy by then gives up


cdef struct Parcel:
    vec temperature, mixing_ratio, pressure


cdef inline vec saturation_ratio(const Air* air, vec temperature, vec pressure) noexcept nogil:
    cdef vec vapour = smaller(saturation_pressure(air, temperature), 0.99 * pressure)
    return air.epsilon * vapour / (pressure - vapour)


cdef inline Parcel at_condensation(const Air* air, Parcel parcel) noexcept nogil:
    """A parcel that is saturated already condenses its excess where it is."""
    cdef double scale = air.latent_heat / air.vapour_gas_constant, inverse_kappa = 1 / air.kappa
    cdef double offset = log(air.triple_point_pressure) + scale / air.triple_point_temperature
    cdef double warming = air.latent_heat / air.specific_heat
    cdef vec ratio = larger(parcel.mixing_ratio, splat(1e-30)), inverse = splat(1) / parcel.temperature
    cdef vec target = offset - logarithm(parcel.pressure * ratio / (air.epsilon + ratio))
    cdef vec saturation = saturation_ratio(air, parcel.temperature, parcel.pressure), warmer
    cdef int step
    for step in range(NEWTON_STEPS):  # in the inverse of the temperature, in which it is nearly linear
        inverse += (target - scale * inverse + inverse_kappa * logarithm(inverse * parcel.temperature)) / (
            scale - splat(inverse_kappa) / inverse)
    warmer = parcel.temperature + warming * (ratio - saturation) / (
        1 + latent_feedback(air, saturation, parcel.temperature))
    return Parcel(if_less(ratio, saturation, splat(1) / inverse, warmer),
                  if_less(ratio, saturation, ratio, saturation_ratio(air, warmer, parcel.pressure)),
                  parcel.pressure * if_less(ratio, saturation, power(inverse * parcel.temperature, -inverse_kappa),
                                            splat(1)))


cdef inline vec moist_slope(const Air* air, vec temperature, vec ratio) noexcept nogil:
    """Of the temperature with the logarithm of the pressure."""
    cdef double warming = air.latent_heat / air.specific_heat
    return (air.kappa * temperature + warming * ratio) / (1 + latent_feedback(air, ratio, temperature))


cdef inline Parcel lifted(const Air* air, Parcel parcel, vec pressure) noexcept nogil:
    """Along the moist adiabat, by the midpoint rule."""
    cdef vec step = logarithm(pressure / parcel.pressure)
    cdef vec half = parcel.temperature + 0.5 * step * moist_slope(air, parcel.temperature, parcel.mixing_ratio)
    cdef vec temperature = parcel.temperature + step * moist_slope(
        air, half, saturation_ratio(air, half, 0.5 * (pressure + parcel.pressure)))
    temperature = larger(temperature, splat(1))
    return Parcel(temperature, saturation_ratio(air, temperature, pressure), pressure)


cdef inline vec cloud_top(const Air* air, int count, const vec* p, const vec* t, const vec* q,
                          vec* of_parcel) noexcept nogil:
    """The highest layer of the first unbroken run of buoyant ones, or `count`. It finds the parcel's temperatures."""
    cdef int lowest = count - 1, k
    cdef Parcel parcel = at_condensation(air, Parcel(t[lowest], q[lowest] / (1 - q[lowest]), p[lowest])), next
    cdef vec base = parcel.pressure, top = splat(count), rising = splat(1), buoyancy, goes_on
    of_parcel[lowest] = if_less(base, p[lowest], t[lowest], parcel.temperature)
    for k in range(lowest - 1, -1, -1):
        of_parcel[k] = t[k]
        if not any_less(splat(0), rising):
            continue
        next = lifted(air, parcel, smaller(p[k], base))
        parcel = Parcel(if_less(p[k], base, next.temperature, parcel.temperature),
                        if_less(p[k], base, next.mixing_ratio, parcel.mixing_ratio), next.pressure)
        of_parcel[k] = if_less(p[k], base, parcel.temperature, t[lowest] * power(p[k] / p[lowest], air.kappa))
        buoyancy = (virtual_temperature(air, parcel.temperature, parcel.mixing_ratio / (1 + parcel.mixing_ratio))
                    - virtual_temperature(air, t[k], q[k]))
        goes_on = if_less(top, splat(count), if_less(buoyancy, splat(0), splat(0), splat(1)),
                          if_less(parcel.temperature, splat(COLDEST_PARCEL), splat(0), splat(1)))
        rising *= if_less(p[k], base, goes_on, splat(1))
        top = if_less(splat(0), if_less(p[k], base, rising, splat(0)), if_less(buoyancy, splat(0), top, splat(k)), top)
    return top


cdef inline void make_shallow(int count, const vec* mass, vec top, vec* share, const vec* moistening) noexcept nogil:
    """The share of each layer's change that is left when the cloud ends where it neither dries nor moistens."""
    cdef vec drying = splat(0), part = splat(0), highest = splat(count)
    cdef int k
    for k in range(count - 1, -1, -1):
        part = if_less(splat(k), top, part, if_less(splat(0), drying, drying / (mass[k] * moistening[k]), part))
        highest = if_less(splat(k), top, highest, if_less(splat(0), drying, splat(k), highest))
        drying -= mass[k] * moistening[k]
    for k in range(count):
        share[k] = if_less(splat(k), highest, splat(0), if_less(highest, splat(k), splat(1), part))


cdef inline vec adjust(const Air* air, int count, const vec* mass, vec top, vec* warming, vec* moistening) noexcept nogil:
    """Make the changes conserve the enthalpy. Returns the rain."""
    cdef double heat = air.latent_heat / air.specific_heat, inverse_heat = 1 / heat
    cdef vec[MAX_LEVELS] share
    cdef vec by_drying = splat(0), by_heating = splat(0), weight = splat(0), excess = splat(0), rain
    cdef int k
    for k in range(count):
        by_drying, by_heating = by_drying - mass[k] * moistening[k], by_heating + inverse_heat * mass[k] * warming[k]
    rain = larger(smaller(by_drying, by_heating), splat(0))
    make_shallow(count, mass, top, share, moistening)
    for k in range(count):
        share[k] = if_less(splat(0), by_drying, if_less(splat(k), top, splat(0), splat(1)), share[k])
        share[k] = if_less(splat(0), by_heating, share[k], splat(0))
        warming[k] *= share[k]
        moistening[k] *= if_less(splat(0), rain, rain / by_drying, share[k])
        weight, excess = weight + if_less(splat(0), share[k], mass[k], splat(0)), excess + mass[k] * warming[k]
    excess = (excess - heat * rain) / larger(weight, splat(1e-300))
    for k in range(count):
        warming[k] -= if_less(splat(0), share[k], excess, splat(0))
    return rain


def convect(Air air, double seconds, double relaxed, double relative_humidity, const double[:, ::1] pressure,
            const double[:, ::1] interfaces, double[:, ::1] temperature, double[:, ::1] humidity,
            double[::1] precipitation):
    """The cloud goes the part `relaxed` of the way to the parcel's temperature, at that relative humidity."""
    cdef vec[MAX_LEVELS] p, between, mass, t, q, of_parcel, warming, moistening
    cdef vec top, reference
    cdef int count = pressure.shape[0], k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, p)
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            load_levels(humidity, vector, q)
            find_masses(&air, count, between, mass)
            top = cloud_top(&air, count, p, t, q, of_parcel)
            for k in range(count):
                reference = specific_humidity(&air, relative_humidity * saturation_pressure(&air, of_parcel[k]), p[k])
                warming[k] = if_less(splat(k), top, splat(0), relaxed * (of_parcel[k] - t[k]))
                moistening[k] = if_less(splat(k), top, splat(0), relaxed * (reference - q[k]))
            store_map(precipitation, vector, adjust(&air, count, mass, top, warming, moistening) / splat(seconds))
            for k in range(count):
                t[k], q[k] = t[k] + warming[k], larger(q[k] + moistening[k], splat(0))
            store_levels(temperature, vector, t)
            store_levels(humidity, vector, q)
