"""The two-stream grey radiation of Frierson, Held and Zurita-Gotor (2006)."""

from common.lanewise cimport larger
from common.powers cimport exponential
from common.simd cimport splat, vec
from physics.moist_air cimport Air, find_masses
from physics.rows cimport MAX_LEVELS, load_levels, load_map, store_levels, store_map, vectors_in

cdef double STEFAN_BOLTZMANN = 5.670374419e-8  # W m-2 K-4


cdef struct Optics:
    double pressure       # at which the optical depths are those given
    double linear_share   # of the longwave depth, which grows as the pressure; the rest grows as its fourth power
    double solar_depth, albedo


cdef inline vec fourth_power(vec x) noexcept nogil:
    return (x * x) * (x * x)


def radiate(Air air, Optics optics, double seconds, const double[::1] sunlight, const double[::1] optical_depth,
            const double[:, ::1] interfaces, const double[::1] surface_temperature, double[:, ::1] temperature,
            double[::1] outgoing, double[::1] absorbed, double[::1] at_surface):
    """It finds the outgoing longwave, the sunlight that the planet absorbs, and the net flux into the surface."""
    cdef vec[MAX_LEVELS] between, mass, t, passed, emitted, downward
    cdef vec level, depth, depth_above, longwave, shortwave, upward, net, net_below
    cdef double inverse_pressure = 1 / optics.pressure, per_flux = seconds / air.specific_heat
    cdef int count = temperature.shape[0], k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(temperature.shape[1])):
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            find_masses(&air, count, between, mass)
            longwave = depth = splat(0)
            for k in range(count + 1):
                level, depth_above = inverse_pressure * between[k], depth
                depth = load_map(optical_depth, vector) * (
                    optics.linear_share * level + (1 - optics.linear_share) * fourth_power(level))
                if k:
                    passed[k - 1] = exponential(larger(depth_above - depth, splat(-600)))
                    emitted[k - 1] = (1 - passed[k - 1]) * STEFAN_BOLTZMANN * fourth_power(t[k - 1])
                    longwave = passed[k - 1] * longwave + emitted[k - 1]
                shortwave = load_map(sunlight, vector) * exponential(
                    larger(-optics.solar_depth * fourth_power(level), splat(-600)))
                downward[k] = longwave + shortwave
            upward = STEFAN_BOLTZMANN * fourth_power(load_map(surface_temperature, vector))
            net = downward[count] - upward
            store_map(at_surface, vector, net - optics.albedo * shortwave)  # what is reflected leaves unabsorbed
            store_map(absorbed, vector, downward[0] - optics.albedo * shortwave)
            for k in range(count - 1, -1, -1):
                upward = passed[k] * upward + emitted[k]
                net_below, net = net, downward[k] - upward
                t[k] += per_flux * (net - net_below) / mass[k]
            store_map(outgoing, vector, upward)
            store_levels(temperature, vector, t)
