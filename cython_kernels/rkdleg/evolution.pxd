# The local evolution operator, (3.20) to (3.22) of Kuang, Wu and Tang, in an orthonormal frame.
#
# It integrates around the base of the wave cone, a circle that the mean wind displaces. The state is constant in
# each cell, so only the points where the circle crosses a side are left. docs/schemes/rkdleg.md has the formulas.

from libc.math cimport M_1_PI
from common.elementary cimport arcsine
from common.lanewise cimport any_less, clamp, if_less, sign
from common.simd cimport root, splat, vec
from rkdleg.flux_form cimport Trace, side_flux

cdef enum:
    RAYS = 4


# The sides that leave a vertex, anticlockwise. At a cube corner the last repeats the third, with no share.
cdef struct Ray:
    vec cos, sin  # of the angle from the first ray
    vec share     # of the full circle, taken by the cell on its left


cdef struct Crossing:
    vec mach, cos, angle  # the normal Mach number is the sine of the angle


cdef struct Speed:
    vec value, inverse


cdef struct Evolved:
    Trace state
    vec impedance  # phi c, of the mean state


cdef inline Trace plus(Trace a, vec weight, Trace b) noexcept nogil:
    return Trace(a.phi + weight * b.phi, a.normal + weight * b.normal, a.tangential + weight * b.tangential)


cdef inline Trace minus(Trace a, Trace b) noexcept nogil:
    return Trace(a.phi - b.phi, a.normal - b.normal, a.tangential - b.tangential)


cdef inline Trace rotated(Trace q, vec cos, vec sin) noexcept nogil:
    return Trace(q.phi, cos * q.normal - sin * q.tangential, sin * q.normal + cos * q.tangential)


cdef inline Speed wave_speed(vec phi) noexcept nogil:
    cdef vec c = root(phi)
    return Speed(c, c * (1 / phi))  # the root and the division need not wait for each other


cdef inline Crossing crossing(vec mach) noexcept nogil:
    """A circle that misses the side counts as touching it."""
    mach = clamp(mach, splat(-1), splat(1))
    return Crossing(mach, root(1 - mach * mach), arcsine(mach))


cdef inline Trace across(Trace jump, Speed c, Crossing at) noexcept nogil:
    """2 pi times what one crossing adds: the part that the two crossings of a straight line share."""
    cdef vec skew = 3 * at.mach * at.cos
    return Trace(
        -at.angle * jump.phi - 2 * at.cos * c.value * jump.normal,
        (skew - at.angle) * jump.normal - 2 * at.cos * c.inverse * jump.phi,
        -(skew + at.angle) * jump.tangential,
    )


cdef inline Trace along(Trace jump, Speed c, Crossing at) noexcept nogil:
    """The rest, which cancels between the two crossings of a straight line."""
    cdef vec bend = 1.5 - 3 * at.mach * at.mach
    return Trace(
        2 * at.mach * c.value * jump.tangential,
        bend * jump.tangential,
        bend * jump.normal + 2 * at.mach * c.inverse * jump.phi,
    )


cdef inline Evolved on_side(Trace inside, Trace outside) noexcept nogil:
    cdef Trace jump = minus(outside, inside)
    cdef Trace mean = plus(inside, splat(0.5), jump)
    cdef Speed c = wave_speed(mean.phi)
    cdef Evolved found
    found.state = plus(mean, splat(M_1_PI), across(jump, c, crossing(mean.normal * c.inverse)))
    found.impedance = mean.phi * c.value
    return found


cdef inline Trace supercritical(const Ray* rays, const Trace* left, const Trace* right, Trace mean,
                                Speed c) noexcept nogil:
    """The circle misses the vertex: the upwind cell, and each upwind ray crossed twice or not at all."""
    cdef Trace total = Trace(splat(0), splat(0), splat(0))
    cdef Trace wind, jump, part
    cdef vec next_normal, is_upwind, is_crossed
    cdef int k
    for k in range(RAYS):
        wind, jump = rotated(mean, rays[k].cos, -rays[k].sin), minus(right[k], left[k])
        next_normal = rotated(mean, rays[(k + 1) % RAYS].cos, -rays[(k + 1) % RAYS].sin).normal
        is_upwind = if_less(wind.normal, splat(0), splat(0), if_less(next_normal, splat(0), splat(1), splat(0)))
        is_crossed = if_less(wind.tangential * rays[k].share, splat(0), splat(1), splat(0))
        part = plus(Trace(splat(0), splat(0), splat(0)), is_upwind, left[k])
        part = plus(part, is_crossed * 0.5 * sign(wind.normal), jump)
        part = plus(part, is_crossed * M_1_PI, across(jump, c, crossing(wind.normal * c.inverse)))
        total = plus(total, splat(1), rotated(part, rays[k].cos, rays[k].sin))
    return total


cdef inline Evolved at_vertex(const Ray* rays, const Trace* left, const Trace* right) noexcept nogil:
    """The states on both sides of each ray are in the frame of the left one; the result is in the first ray's."""
    cdef vec has_four = if_less(splat(0), rays[RAYS - 1].share, splat(1), splat(0))
    cdef vec weight = if_less(splat(0), has_four, splat(1. / 4), splat(1. / 3))
    cdef Trace total = Trace(splat(0), splat(0), splat(0))
    cdef Trace mean = total, jump, part, fast
    cdef Crossing crossings[RAYS]
    cdef int k
    for k in range(RAYS):
        mean = plus(mean, weight * has_four if k == RAYS - 1 else weight, rotated(left[k], rays[k].cos, rays[k].sin))
    cdef Speed c = wave_speed(mean.phi)
    for k in range(RAYS):
        crossings[k] = crossing(rotated(mean, rays[k].cos, -rays[k].sin).normal * c.inverse)
    for k in range(RAYS):
        jump = minus(right[k], left[k])
        part = plus(across(jump, c, crossings[k]), splat(1), along(jump, c, crossings[k]))
        total = plus(total, 0.5 * M_1_PI * has_four if k == RAYS - 1 else splat(0.5 * M_1_PI),
                     rotated(part, rays[k].cos, rays[k].sin))
        # Departures from the mean, so that a uniform state is not scaled by the rounding of the shares.
        total = plus(total, rays[k].share, minus(rotated(left[k], rays[k].cos, rays[k].sin), mean))
    total = plus(mean, splat(1), total)

    cdef vec speed2 = mean.normal * mean.normal + mean.tangential * mean.tangential
    if any_less(mean.phi, speed2):
        fast = supercritical(rays, left, right, mean, c)
        total = Trace(if_less(mean.phi, speed2, fast.phi, total.phi),
                      if_less(mean.phi, speed2, fast.normal, total.normal),
                      if_less(mean.phi, speed2, fast.tangential, total.tangential))
    cdef Evolved found
    found.state, found.impedance = total, mean.phi * c.value
    return found


cdef inline Trace damped_flux(Trace state, vec viscosity, Trace inside, Trace outside) noexcept nogil:
    """In slow flow the operator leaves jumps in the tangential wind undamped, and its vertices make them grow."""
    cdef Trace flux = side_flux(state)
    flux.tangential -= viscosity * (outside.tangential - inside.tangential)
    return flux
