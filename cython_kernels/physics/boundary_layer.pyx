"""The Monin-Obukhov surface layer, and the implicit boundary layer of Frierson, Held and Zurita-Gotor (2006).

    geometry  [the layers' heights, those of the interfaces below them, density over distance there][layer][column]
    exchange  [friction velocity, buoyancy scale, mass flux for the momentum, that for heat and vapour][column]
"""

from common.elementary cimport arcsine
from common.lanewise cimport clamp, if_less, larger, smaller
from common.powers cimport logarithm
from common.simd cimport root, splat, vec
from physics.diffusion cimport eliminate, substitute
from physics.moist_air cimport Air, dilute_saturation, find_masses, power
from physics.rows cimport MAX_LEVELS, load_levels, load_map, store_levels, store_map, vectors_in

cdef enum:
    NEWTON_STEPS = 12

cdef double KARMAN = 0.4
cdef double CALM = 1e-4             # m2 s-2; it keeps a Richardson number finite
cdef double LEAST_DRAG = 1e-5
cdef double MOST_STABLE = 1.9       # the Richardson number from which the drag is the least
cdef double SURFACE_LAYER = 0.1     # of the boundary layer's depth
cdef double TEMPERATURE_STEP = 0.1  # K, for the slope of the saturation humidity


cdef struct Pair:
    vec momentum, heat


cdef inline Pair gradients(vec zeta) noexcept nogil:
    """The similarity functions, at a height of zeta Obukhov lengths."""
    cdef vec stable = 1 + zeta * (5 + 0.5 * zeta) / (1 + larger(zeta, splat(0)))
    cdef vec unstable = splat(1) / root(1 - 16 * smaller(zeta, splat(0)))
    return Pair(if_less(zeta, splat(0), root(unstable), stable), if_less(zeta, splat(0), unstable, stable))


cdef inline Pair corrections(vec zeta) noexcept nogil:
    """Their integrals' departures from the logarithmic profile, up to constants that depend on the sign of zeta."""
    cdef vec stable = -4.5 * logarithm(1 + larger(zeta, splat(0))) - 0.5 * zeta
    cdef vec squared = root(1 - 16 * smaller(zeta, splat(0))), x = root(squared), of_heat = logarithm(1 + squared)
    cdef vec of_momentum = 2 * logarithm(1 + x) + of_heat + 2 * arcsine(splat(1) / root(1 + squared))
    return Pair(if_less(zeta, splat(0), of_momentum, stable), if_less(zeta, splat(0), 2 * of_heat, stable))


cdef inline Pair profiles(vec zeta, vec roughness) noexcept nogil:
    """`roughness` is relative to the height."""
    cdef Pair above = corrections(zeta), below = corrections(zeta * roughness)
    cdef vec neutral = -logarithm(roughness)
    return Pair(neutral - above.momentum + below.momentum, neutral - above.heat + below.heat)


cdef inline Pair transfer_roots(vec richardson, vec roughness) noexcept nogil:
    """The square root of the drag coefficient, and the like factor for heat."""
    cdef vec wanted = smaller(richardson, splat(MOST_STABLE)), zeta = -wanted * logarithm(roughness), slope
    cdef vec least = root(splat(LEAST_DRAG))
    cdef Pair f = profiles(zeta, roughness), above, below
    cdef int step
    for step in range(NEWTON_STEPS):
        above, below = gradients(zeta), gradients(zeta * roughness)
        slope = f.heat + above.heat - below.heat - 2 * f.heat * (above.momentum - below.momentum) / f.momentum
        zeta += (wanted * f.momentum * f.momentum - zeta * f.heat) / slope
        f = profiles(zeta, roughness)
    return Pair(if_less(richardson, splat(MOST_STABLE), larger(splat(KARMAN) / f.momentum, least), least),
                if_less(richardson, splat(MOST_STABLE), larger(splat(KARMAN) / f.heat, least), least))


def survey(Air air, double roughness, const double[:, ::1] pressure, const double[:, ::1] interfaces,
           const double[:, ::1] temperature, const double[::1] u, const double[::1] v,
           const double[::1] surface_temperature, double[:, :, ::1] geometry, double[:, ::1] exchange):
    """Find the last two. The wind is that of the lowest layer."""
    cdef vec[MAX_LEVELS] p, between, t, height, below, density
    cdef vec[4] found
    cdef vec speed, ground, buoyancy, mass_flux
    cdef Pair roots
    cdef double per_kelvin = air.gas_constant / air.gravity
    cdef int count = pressure.shape[0], lowest = count - 1, k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, p)
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            below[lowest] = density[lowest] = splat(0)
            for k in range(lowest, -1, -1):
                height[k] = below[k] + per_kelvin * t[k] * logarithm(between[k + 1] / p[k])
                if k:
                    below[k - 1] = below[k] + per_kelvin * t[k] * logarithm(between[k + 1] / between[k])
                if k < lowest:
                    density[k] = 2 * between[k + 1] / (air.gas_constant * (t[k] + t[k + 1]) * (height[k] - height[k + 1]))
            speed = root(load_map(u, vector) * load_map(u, vector) + load_map(v, vector) * load_map(v, vector))
            ground = load_map(surface_temperature, vector)
            buoyancy = air.gravity * (ground - power(between[count] / p[lowest], air.kappa) * t[lowest]) / ground
            roots = transfer_roots(-height[lowest] * buoyancy / (speed * speed + CALM),
                                   smaller(splat(roughness) / height[lowest], splat(0.5)))
            mass_flux = p[lowest] / (air.gas_constant * t[lowest]) * roots.momentum * speed
            found[0], found[1] = roots.momentum * speed, roots.heat * buoyancy
            found[2], found[3] = mass_flux * roots.momentum, mass_flux * roots.heat
            store_levels(geometry[0], vector, height)
            store_levels(geometry[1], vector, below)
            store_levels(geometry[2], vector, density)
            store_levels(exchange, vector, found)


cdef inline vec mixed_depth(const Air* air, int count, const vec* height, const vec* energy, const vec* u,
                            const vec* v) noexcept nogil:
    """Where the bulk Richardson number first exceeds 1. `energy` is the dry static energy over cp."""
    cdef vec depth = splat(0), richardson = splat(0), lower, crossing
    cdef int k
    for k in range(count - 2, -1, -1):
        lower, richardson = richardson, air.gravity * height[k] * (energy[k] - energy[count - 1]) / (
            energy[count - 1] * (u[k] * u[k] + v[k] * v[k] + CALM))
        crossing = height[k + 1] + (height[k] - height[k + 1]) * (1 - lower) / (richardson - lower)
        depth = if_less(splat(0), depth, depth, if_less(splat(1), richardson, crossing, depth))
    return larger(depth, height[count - 1])


cdef inline Pair diffusivities(vec height, vec depth, vec friction, vec buoyancy) noexcept nogil:
    cdef vec least = larger(friction, splat(1e-10))
    cdef Pair phi = gradients(-KARMAN * buoyancy * smaller(height, SURFACE_LAYER * depth) / (least * least))
    cdef vec shape = clamp((depth - height) / ((1 - SURFACE_LAYER) * depth), splat(0), splat(1))
    cdef vec neutral = KARMAN * friction * height * shape * shape
    return Pair(neutral / phi.momentum, neutral / phi.heat)


cdef inline void mix_wind(const Air* air, int count, const vec* inertia, const vec* conductance, vec drag, vec* wind,
                          vec* energy) noexcept nogil:
    """One component. The kinetic energy that it loses warms the air."""
    cdef vec[MAX_LEVELS] coupling, change
    cdef vec response = eliminate(count, inertia, conductance, wind, coupling, change)
    cdef double inverse_heat = 1 / air.specific_heat
    cdef int k
    substitute(count, coupling, -response * drag * (wind[count - 1] + change[count - 1]) / (1 + response * drag), change)
    for k in range(count):
        energy[k] -= inverse_heat * (wind[k] + 0.5 * change[k]) * change[k]
        wind[k] += change[k]


def mix(Air air, double seconds, double inverse_capacity, const double[:, :, ::1] geometry,
        const double[:, ::1] exchange, const double[::1] lowest_pressure, const double[:, ::1] interfaces,
        double[:, ::1] temperature, double[:, ::1] humidity, double[:, ::1] u, double[:, ::1] v,
        double[::1] surface_temperature, double[::1] sensible, double[::1] evaporation, double[::1] depths):
    """The surface gives up the heat that the air gets. `inverse_capacity` is in K m2 J-1, and may be zero."""
    cdef vec[MAX_LEVELS] height, below, density, between, inertia, t, q, east, north, energy, heating
    cdef vec[MAX_LEVELS] of_momentum, of_heat, coupling, warming, moistening
    cdef vec[4] given
    cdef vec depth, ground, exner, response, saturation, slope, heat_rate, vapour_rate, heat, vapour, cooling
    cdef Pair diffusivity
    cdef double lapse_rate = air.gravity / air.specific_heat, per_flux = seconds * inverse_capacity
    cdef int count = temperature.shape[0], lowest = count - 1, k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(temperature.shape[1])):
            load_levels(geometry[0], vector, height)
            load_levels(geometry[1], vector, below)
            load_levels(geometry[2], vector, density)
            load_levels(exchange, vector, given)
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            load_levels(humidity, vector, q)
            load_levels(u, vector, east)
            load_levels(v, vector, north)
            find_masses(&air, count, between, inertia)
            for k in range(count):
                inertia[k], energy[k], heating[k] = inertia[k] / splat(seconds), t[k] + lapse_rate * height[k], splat(0)
            depth = mixed_depth(&air, count, height, energy, east, north)
            for k in range(count):
                diffusivity = diffusivities(below[k], depth, given[0], given[1])
                of_momentum[k], of_heat[k] = density[k] * diffusivity.momentum, density[k] * diffusivity.heat
            mix_wind(&air, count, inertia, of_momentum, given[2], east, heating)
            mix_wind(&air, count, inertia, of_momentum, given[2], north, heating)
            for k in range(count):
                t[k], energy[k] = t[k] + heating[k], energy[k] + heating[k]

            # Each flux is linear in the change of the surface's temperature, which they determine together.
            response = eliminate(count, inertia, of_heat, energy, coupling, warming)
            eliminate(count, inertia, of_heat, q, coupling, moistening)
            ground = load_map(surface_temperature, vector)
            exner = power(between[count] / load_map(lowest_pressure, vector), air.kappa)
            saturation = dilute_saturation(&air, ground, between[count])
            slope = (dilute_saturation(&air, ground + TEMPERATURE_STEP, between[count]) - saturation) / splat(
                TEMPERATURE_STEP)
            heat_rate, vapour_rate = given[3] / (1 + given[3] * exner * response), given[3] / (1 + given[3] * response)
            heat = heat_rate * (ground - exner * (t[lowest] + warming[lowest]))
            vapour = vapour_rate * (saturation - q[lowest] - moistening[lowest])
            cooling = per_flux * (air.specific_heat * heat + air.latent_heat * vapour) / (
                1 + per_flux * (air.specific_heat * heat_rate + air.latent_heat * vapour_rate * slope))
            heat, vapour = heat - heat_rate * cooling, vapour - vapour_rate * slope * cooling
            substitute(count, coupling, response * heat, warming)
            substitute(count, coupling, response * vapour, moistening)

            for k in range(count):
                t[k], q[k] = t[k] + warming[k], larger(q[k] + moistening[k], splat(0))
            store_levels(temperature, vector, t)
            store_levels(humidity, vector, q)
            store_levels(u, vector, east)
            store_levels(v, vector, north)
            store_map(surface_temperature, vector, ground - cooling)
            store_map(sensible, vector, air.specific_heat * heat)
            store_map(evaporation, vector, vapour)
            store_map(depths, vector, depth)
