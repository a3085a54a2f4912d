"""The simple physics of Reed and Jablonowski (2012), and the forcing of Thatcher and Jablonowski (2016)."""

from libc.math cimport sqrt
from common.lanewise cimport if_less, larger, smaller
from common.powers cimport exponential, logarithm
from common.simd cimport root, splat, vec
from physics.diffusion cimport eliminate, substitute
from physics.moist_air cimport Air, dilute_saturation, find_masses, latent_feedback, power, virtual_temperature
from physics.rows cimport MAX_LEVELS, load_levels, load_map, store_levels, store_map, vectors_in


cdef struct Choices:
    bint condenses, slows_wind, bryan
    bint height_after_condensation  # when the lowest layer's height is taken
    double transfer_coefficient     # of heat and vapour
    double mixed_top, decay         # the pressure above which the mixing decays, and its scale; Bryan's is 1 km deep


cdef struct Column:
    vec p[MAX_LEVELS]
    vec between[MAX_LEVELS]
    vec mass[MAX_LEVELS]
    vec t[MAX_LEVELS]
    vec q[MAX_LEVELS]


cdef inline vec condense(const Air* air, int count, Column* c) noexcept nogil:
    """Returns the rain."""
    cdef vec rain = splat(0), saturation, excess
    cdef double warming = air.latent_heat / air.specific_heat
    cdef int k
    for k in range(count):
        saturation = dilute_saturation(air, c.t[k], c.p[k])
        excess = larger(c.q[k] - saturation, splat(0)) / (1 + latent_feedback(air, saturation, c.t[k]))
        c.t[k], c.q[k], rain = c.t[k] + warming * excess, c.q[k] - excess, rain + c.mass[k] * excess
    return rain


cdef inline vec thickness(const Air* air, const Column* c, int k) noexcept nogil:
    cdef double per_kelvin = air.gas_constant / air.gravity
    return per_kelvin * virtual_temperature(air, c.t[k], c.q[k]) * logarithm(c.between[k + 1] / c.between[k])


cdef inline void find_shapes(const Air* air, const Choices* choices, int count, const Column* c, vec lowest_height,
                             vec* shapes) noexcept nogil:
    """The diffusivity below each layer, over the wind's speed and the transfer coefficient or its root."""
    cdef vec height = splat(0), fading
    cdef int k
    for k in range(count - 2, -1, -1):
        if choices.bryan:
            height += thickness(air, c, k + 1)
            fading = larger(1 - 1e-3 * height, splat(0))
            shapes[k] = 0.4 * height * fading * fading
        else:
            fading = larger(choices.mixed_top - c.between[k + 1], splat(0)) / splat(choices.decay)
            shapes[k] = lowest_height * exponential(larger(-fading * fading, splat(-600)))


cdef inline void diffuse(int count, const vec* inertia, const vec* shapes, vec factor, const vec* scale,
                         vec* values) noexcept nogil:
    """Mix the values over their scale, which may be NULL."""
    cdef vec[MAX_LEVELS] conductance, scaled, coupling, change
    cdef int k
    for k in range(count):
        conductance[k], scaled[k] = factor * shapes[k], values[k] / scale[k] if scale else values[k]
    eliminate(count, inertia, conductance, scaled, coupling, change)
    substitute(count, coupling, splat(0), change)
    for k in range(count):
        values[k] += scale[k] * change[k] if scale else change[k]


def step(Air air, Choices choices, double seconds, const double[:, ::1] pressure, const double[:, ::1] interfaces,
         const double[::1] surface_temperature, double[:, ::1] temperature, double[:, ::1] humidity, double[:, ::1] u,
         double[:, ::1] v, double[::1] precipitation, double[::1] evaporation):
    cdef Column c
    cdef vec[MAX_LEVELS] east, north, shapes, exner, inertia
    cdef vec height, rain, speed, drag, sea, share, gained, density
    cdef double transfer = choices.transfer_coefficient
    cdef int count = pressure.shape[0], lowest = count - 1, k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, c.p)
            load_levels(interfaces, vector, c.between)
            load_levels(temperature, vector, c.t)
            load_levels(humidity, vector, c.q)
            load_levels(u, vector, east)
            load_levels(v, vector, north)
            find_masses(&air, count, c.between, c.mass)
            height = 0.5 * thickness(&air, &c, lowest)
            rain = condense(&air, count, &c) if choices.condenses else splat(0)
            if choices.height_after_condensation:
                height = 0.5 * thickness(&air, &c, lowest)
            speed = root(east[lowest] * east[lowest] + north[lowest] * north[lowest])
            drag = if_less(speed, splat(20), 7e-4 + 6.5e-5 * speed, splat(0.002))
            find_shapes(&air, &choices, count, &c, height, shapes)

            sea, share = load_map(surface_temperature, vector), transfer * seconds * speed / height
            share = share / (1 + share)
            gained = share * (dilute_saturation(&air, sea, c.between[count]) - c.q[lowest])
            c.t[lowest], c.q[lowest] = c.t[lowest] + share * (sea - c.t[lowest]), c.q[lowest] + gained

            shapes[lowest] = splat(0)
            for k in range(count):
                exner[k], inertia[k] = power(c.p[k] / c.between[count], air.kappa), c.mass[k] / splat(seconds)
            for k in range(lowest):
                density = 2 * c.between[k + 1] / (air.gas_constant * (
                    virtual_temperature(&air, c.t[k], c.q[k]) + virtual_temperature(&air, c.t[k + 1], c.q[k + 1])))
                shapes[k] *= air.gravity * speed * density * density / (c.p[k + 1] - c.p[k])
            diffuse(count, inertia, shapes, splat(sqrt(transfer) if choices.bryan else transfer), exner, c.t)
            diffuse(count, inertia, shapes, splat(sqrt(transfer) if choices.bryan else transfer), NULL, c.q)
            if choices.slows_wind:
                east[lowest] /= 1 + seconds * drag * speed / height
                north[lowest] /= 1 + seconds * drag * speed / height
                diffuse(count, inertia, shapes, root(drag) if choices.bryan else drag, NULL, east)
                diffuse(count, inertia, shapes, root(drag) if choices.bryan else drag, NULL, north)

            for k in range(count):
                c.q[k] = larger(c.q[k], splat(0))  # against rounding
            store_levels(temperature, vector, c.t)
            store_levels(humidity, vector, c.q)
            store_levels(u, vector, east)
            store_levels(v, vector, north)
            store_map(precipitation, vector, rain / splat(seconds))
            store_map(evaporation, vector, gained * inertia[lowest])


cdef struct Climate:
    double equator_temperature, pole_contrast, stability, stratosphere_temperature, reference_pressure
    double cooling, surface_cooling, friction  # the rates times the step


def relax(Air air, Climate climate, const double[::1] depths, const double[::1] cosine_squared,
          const double[:, ::1] pressure, double[:, ::1] temperature, double[:, ::1] u, double[:, ::1] v):
    """A forward step of Held and Suarez's forcing. `depths` tells how far each layer lies into the boundary layer."""
    cdef vec[MAX_LEVELS] p, t, east, north
    cdef vec squared, level, equilibrium
    cdef int k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, p)
            load_levels(temperature, vector, t)
            load_levels(u, vector, east)
            load_levels(v, vector, north)
            squared = load_map(cosine_squared, vector)
            for k in range(pressure.shape[0]):
                level = logarithm(p[k] / splat(climate.reference_pressure))
                equilibrium = larger(splat(climate.stratosphere_temperature), exponential(air.kappa * level) * (
                    climate.equator_temperature - climate.pole_contrast * (1 - squared)
                    - climate.stability * level * squared))
                t[k] += (equilibrium - t[k]) * smaller(splat(1), climate.cooling + (
                    climate.surface_cooling - climate.cooling) * depths[k] * squared * squared)
                east[k] *= max(1 - climate.friction * depths[k], 0)
                north[k] *= max(1 - climate.friction * depths[k], 0)
            store_levels(temperature, vector, t)
            store_levels(u, vector, east)
            store_levels(v, vector, north)
