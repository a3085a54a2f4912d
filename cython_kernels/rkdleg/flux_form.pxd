# The shallow-water equations in flux form at one point of a panel: (2.6) of Kuang, Wu and Tang.
#
# The sphere has radius 1 and speeds are in m/s. phi is gravity times the depth, J the Jacobian and (u, v) the
# contravariant wind. X and Y are the tangents of the panel angles, and rho^2 = 1 + X^2 + Y^2.

from common.simd cimport vec


cdef struct Conserved:
    vec mass, momentum_1, momentum_2  # J phi, J phi u, J phi v


# A state on a side of an element, with components along the outward normal and anticlockwise along the side.
cdef struct Trace:
    vec phi, normal, tangential


cdef struct Location:
    vec x, y, inverse_rho, inverse_jacobian


cdef inline Location location_at(int n, const vec* x, const vec* y, vec inverse_rho) noexcept nogil:
    """`x` and `y` point into tables of [X, 1 / (1 + X^2), sqrt(1 + X^2)][node]."""
    cdef vec rho2 = (1 + y[0] * y[0]) + x[0] * x[0]
    return Location(x[0], y[0], inverse_rho, (rho2 * x[n]) * (rho2 * y[n]) * inverse_rho)


cdef inline void fluxes(Conserved q, Location at, Conserved* along_1, Conserved* along_2) noexcept nogil:
    cdef vec inverse_mass = 1 / q.mass, phi = q.mass * at.inverse_jacobian
    cdef vec u = q.momentum_1 * inverse_mass, v = q.momentum_2 * inverse_mass
    cdef vec pressure = 0.5 * phi * phi * at.inverse_rho
    cdef vec shear = q.momentum_1 * v + pressure * (at.x * at.y)
    along_1[0] = Conserved(q.momentum_1, q.momentum_1 * u + pressure * (1 + at.y * at.y), shear)
    along_2[0] = Conserved(q.momentum_2, shear, q.momentum_2 * v + pressure * (1 + at.x * at.x))


# What acts on the flow at a pack's nodes. The last two are NULL where a case has none.
cdef struct Forces:
    const vec* coriolis      # [node]: f times the planet's radius, over rho
    const vec* acceleration  # [direction][node]: contravariant, from the slope of the orography and the forcing
    const vec* inflow        # [node]: the forcing of J phi


cdef inline Conserved sources(Conserved q, Location at, Forces forces, int node, int nodes) noexcept nogil:
    """The Christoffel terms and the Coriolis force both rotate the momentum, so they share a factor."""
    cdef vec inverse_mass = 1 / q.mass, curvature = 2 * at.inverse_rho * at.inverse_rho
    cdef vec u = q.momentum_1 * inverse_mass, v = q.momentum_2 * inverse_mass
    cdef Conserved rate = Conserved(
        0 * q.mass,
        (curvature * at.y * u + forces.coriolis[node]) * (
            (1 + at.y * at.y) * q.momentum_2 - (at.x * at.y) * q.momentum_1),
        (curvature * at.x * v - forces.coriolis[node]) * (
            (1 + at.x * at.x) * q.momentum_1 - (at.x * at.y) * q.momentum_2),
    )
    if forces.acceleration:
        rate.momentum_1 += q.mass * forces.acceleration[node]
        rate.momentum_2 += q.mass * forces.acceleration[nodes + node]
    if forces.inflow:
        rate.mass = forces.inflow[node]
        rate.momentum_1 += u * rate.mass
        rate.momentum_2 += v * rate.mass
    return rate


# Sides 0 to 3 face towards -i, +i, -j and +j.

cdef inline double outward(int side) noexcept nogil:
    return 1 if side % 2 else -1


cdef inline double anticlockwise(int side) noexcept nogil:
    """Whether the index along a side ascends anticlockwise, as a sign."""
    return 1 if side == 1 or side == 2 else -1


cdef inline Trace trace_on(int side, Conserved q, Location at, vec secant) noexcept nogil:
    """`secant` is sqrt(1 + X^2) on sides 0 and 1, and sqrt(1 + Y^2) on the others."""
    cdef vec through = q.momentum_1 if side < 2 else q.momentum_2
    cdef vec along = q.momentum_2 if side < 2 else q.momentum_1
    cdef vec tangent = at.y if side < 2 else at.x
    cdef vec scale = secant * at.inverse_rho / q.mass
    return Trace(
        q.mass * at.inverse_jacobian,
        outward(side) * scale * through,
        anticlockwise(side) * scale * at.inverse_rho * ((1 + tangent * tangent) * along - (at.x * at.y) * through),
    )


cdef inline Conserved outflow(int side, Trace flux, Location at, vec secant) noexcept nogil:
    """A flux through a unit of a side's length, as the flux through a unit of its panel angle."""
    cdef vec tangent = at.y if side < 2 else at.x
    cdef vec stretch = (1 + tangent * tangent) * at.inverse_rho
    cdef vec mass = secant * stretch * at.inverse_rho * flux.phi
    cdef vec through = outward(side) * stretch * flux.normal
    cdef vec along = anticlockwise(side) * flux.tangential + (
        outward(side) * (at.x * at.y) * at.inverse_rho * flux.normal)
    return Conserved(mass, through, along) if side < 2 else Conserved(mass, along, through)


cdef inline Trace side_flux(Trace q) noexcept nogil:
    cdef vec mass = q.phi * q.normal
    return Trace(mass, mass * q.normal + 0.5 * q.phi * q.phi, mass * q.tangential)
