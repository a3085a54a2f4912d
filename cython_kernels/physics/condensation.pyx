"""Large-scale condensation, whose rain evaporates into each layer below until that is saturated."""

from common.lanewise cimport larger, smaller
from common.simd cimport splat, vec
from physics.moist_air cimport Air, find_masses, latent_feedback, saturation_pressure, specific_humidity
from physics.rows cimport MAX_LEVELS, load_levels, store_levels, store_map, vectors_in


cdef inline vec room_for_vapour(const Air* air, vec temperature, vec humidity, vec pressure) noexcept nogil:
    """What saturates the air at constant enthalpy, by one step of Newton's method."""
    cdef vec vapour = smaller(saturation_pressure(air, temperature), pressure)
    cdef vec saturation = specific_humidity(air, vapour, pressure)
    cdef vec slope = saturation * pressure / (pressure - (1 - air.epsilon) * vapour)
    return (saturation - humidity) / (1 + latent_feedback(air, slope, temperature))


def condense(Air air, double seconds, bint evaporates, const double[:, ::1] pressure, const double[:, ::1] interfaces,
             double[:, ::1] temperature, double[:, ::1] humidity, double[::1] precipitation):
    cdef vec[MAX_LEVELS] p, between, mass, t, q
    cdef vec rain, change
    cdef double warming = air.latent_heat / air.specific_heat
    cdef int count = pressure.shape[0], k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, p)
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            load_levels(humidity, vector, q)
            find_masses(&air, count, between, mass)
            rain = splat(0)
            for k in range(count):
                change = smaller(room_for_vapour(&air, t[k], q[k], p[k]), rain / mass[k] if evaporates else splat(0))
                rain = larger(rain - mass[k] * change, splat(0))
                t[k], q[k] = t[k] - warming * change, q[k] + change
            store_levels(temperature, vector, t)
            store_levels(humidity, vector, q)
            store_map(precipitation, vector, rain / splat(seconds))
