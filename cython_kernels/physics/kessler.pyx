"""The warm-rain microphysics of Kessler (1969), in the form of Klemp and Wilhelmson (1978) that DCMIP 2016 uses.

The three kinds of water are mixing ratios per unit mass of dry air, and the density is that of dry air.
"""

from common.lanewise cimport any_less, if_less, larger, nearest_whole, smaller
from common.powers cimport exponential
from common.simd cimport root, splat, vec
from physics.moist_air cimport power
from physics.rows cimport MAX_LEVELS, load_levels, store_levels, store_map, vectors_in

cdef enum:
    MOST_SUBSTEPS = 1000


cdef struct Level:
    vec temperature, vapour, cloud, rain


cdef inline vec fall_speed(vec rain, vec density, vec lowest_density) noexcept nogil:
    return 36.34 * power(1e-3 * density * rain, 0.1364) * root(lowest_density / density)


cdef inline Level converted(Level x, vec inflow, vec density, vec hectopascals, vec seconds,
                            double warming) noexcept nogil:
    """Autoconversion and accretion, the rain that has fallen in, and then condensation and evaporation."""
    cdef vec formed = x.cloud - (x.cloud - seconds * larger(1e-3 * (x.cloud - 1e-3), splat(0))) / (
        1 + 2.2 * seconds * power(x.rain, 0.875))
    formed = smaller(formed, x.cloud)
    cdef vec cloud = x.cloud - formed, rain = larger(x.rain + formed + inflow, splat(0)), offset = x.temperature - 36
    cdef vec saturation = splat(3.8) / hectopascals * exponential(17.27 * (x.temperature - 273) / offset)
    cdef vec condensed = (x.vapour - saturation) / (1 + 237.3 * 17.27 * warming * saturation / (offset * offset))
    cdef vec content = 1e-3 * density * rain
    cdef vec evaporated = seconds * (1.6 + 124.9 * power(content, 0.2046)) * power(content, 0.525) * (
        larger(saturation - x.vapour, splat(0))
        / ((5.4e5 + splat(2.55e6) / (hectopascals * saturation)) * 1e-3 * saturation * density))
    evaporated = smaller(smaller(evaporated, larger(-condensed - cloud, splat(0))), rain)
    condensed = larger(condensed, -cloud)
    return Level(x.temperature + warming * (condensed - evaporated), larger(x.vapour - condensed + evaporated, splat(0)),
                 cloud + condensed, rain - evaporated)


def step(double seconds, double warming, bint conserves, const double[:, ::1] hectopascals,
         const double[:, ::1] densities, const double[:, ::1] dry_masses, double[:, ::1] temperature,
         double[:, ::1] vapour, double[:, ::1] cloud, double[:, ::1] rain, double[::1] precipitation):
    """`warming` is L / cp. With `conserves`, no layer loses more rain than it holds."""
    cdef vec[MAX_LEVELS] p, density, mass, t, rv, rc, rr
    cdef vec courant, substeps, length, fallen, flux, flux_above
    cdef Level new
    cdef int count = temperature.shape[0], k, substep
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(temperature.shape[1])):
            load_levels(hectopascals, vector, p)
            load_levels(densities, vector, density)
            load_levels(dry_masses, vector, mass)
            load_levels(temperature, vector, t)
            load_levels(vapour, vector, rv)
            load_levels(cloud, vector, rc)
            load_levels(rain, vector, rr)
            courant = fallen = splat(0)
            for k in range(1, count):
                courant = larger(courant, fall_speed(rr[k], density[k], density[count - 1]) * density[k] / mass[k])
            substeps = smaller(larger(nearest_whole(1.25 * seconds * courant + 0.5), splat(1)), splat(MOST_SUBSTEPS))
            length, substep = splat(seconds) / substeps, 0
            while any_less(splat(substep), substeps):
                flux = splat(0)
                for k in range(count):
                    flux_above, flux = flux, length * density[k] * rr[k] * fall_speed(rr[k], density[k],
                                                                                      density[count - 1])
                    if conserves:
                        flux = smaller(flux, mass[k] * rr[k])
                    new = converted(Level(t[k], rv[k], rc[k], rr[k]), (flux_above - flux) / mass[k], density[k], p[k],
                                    length, warming)
                    t[k] = if_less(splat(substep), substeps, new.temperature, t[k])
                    rv[k] = if_less(splat(substep), substeps, new.vapour, rv[k])
                    rc[k] = if_less(splat(substep), substeps, new.cloud, rc[k])
                    rr[k] = if_less(splat(substep), substeps, new.rain, rr[k])
                fallen += if_less(splat(substep), substeps, flux, splat(0))
                substep += 1
            store_levels(temperature, vector, t)
            store_levels(vapour, vector, rv)
            store_levels(cloud, vector, rc)
            store_levels(rain, vector, rr)
            store_map(precipitation, vector, fallen / splat(seconds))
