# Fluxes from the one-dimensional Riemann problem across a side, whose normal points from left to right.

from common.lanewise cimport any_less, clamp, if_less, larger, magnitude, sign, smaller
from common.simd cimport root, splat, vec
from rkdleg.flux_form cimport Trace, side_flux

cdef enum:
    MAX_ITERATIONS = 60


cdef struct Wave:
    vec change, slope  # how much the wind falls across it, and the derivative along the middle wave speed


cdef inline Trace rusanov_flux(Trace left, Trace right) noexcept nogil:
    cdef Trace a = side_flux(left), b = side_flux(right)
    cdef vec speed = larger(magnitude(left.normal) + root(left.phi),
                            magnitude(right.normal) + root(right.phi))
    return Trace(
        0.5 * (a.phi + b.phi - speed * (right.phi - left.phi)),
        0.5 * (a.normal + b.normal - speed * (b.phi - a.phi)),
        0.5 * (a.tangential + b.tangential - speed * (right.phi * right.tangential - left.phi * left.tangential)),
    )


cdef inline Wave wave(vec middle, vec outer) noexcept nogil:
    """The wave between two wave speeds is a shock if the middle one is the greater, or else a rarefaction."""
    cdef vec mean = root(0.5 * (middle * middle + outer * outer))
    cdef vec rise = (middle - outer) * (middle + outer), scale = 1 / (middle * outer * mean)
    return Wave(
        if_less(outer, middle, rise * mean * mean * scale, 2 * (middle - outer)),
        if_less(outer, middle, scale * (middle * (2 * mean * mean + 0.5 * rise) - rise * mean * mean / middle),
                splat(2)),
    )


cdef inline Trace riemann_state(Trace left, Trace right) noexcept nogil:
    """The exact solution on the side itself."""
    cdef vec c_left = root(left.phi), c_right = root(right.phi)
    cdef vec middle = larger(0.5 * (c_left + c_right) - 0.25 * (right.normal - left.normal), splat(0))
    cdef vec wind = 0.5 * (left.normal + right.normal) + (c_left - c_right)
    cdef vec slower = smaller(c_left, c_right), step
    cdef Wave a, b

    # That is exact for two rarefactions, and to third order in a shock's strength. From it, Newton's method falls
    # monotonically. A lane that has converged is left alone, which keeps it bitwise reproducible in any pack.
    cdef vec unsettled = middle - (1 + 4e-6) * slower
    for _ in range(MAX_ITERATIONS):
        if not any_less(splat(0), unsettled):
            break
        a, b = wave(middle, c_left), wave(middle, c_right)
        step = (a.change + b.change + right.normal - left.normal) / (a.slope + b.slope)
        middle = if_less(splat(0), unsettled, middle - step, middle)
        wind = if_less(splat(0), unsettled, 0.5 * (left.normal + right.normal + b.change - a.change
                                                   - step * (b.slope - a.slope)), wind)
        unsettled = if_less(splat(0), unsettled, magnitude(step) - 1e-8 * middle, unsettled)

    # Only the upwind wave can cover the side. Mirror the problem so that it is the left one.
    cdef vec mirror = sign(wind)
    cdef vec c = if_less(wind, splat(0), c_right, c_left), u = if_less(wind, splat(0), -right.normal, left.normal)
    cdef vec fan = clamp((u + 2 * c) * (1. / 3), middle, c)
    # This has the sign of the shock's speed.
    cdef vec advance = magnitude(u) * u * c * c - 0.5 * middle * middle * (middle * middle + c * c)
    cdef vec c_here = if_less(c, middle, if_less(advance, splat(0), middle, c), fan)
    cdef vec u_here = if_less(c, middle, if_less(advance, splat(0), mirror * wind, u), u + 2 * (c - fan))
    return Trace(c_here * c_here, mirror * u_here, if_less(wind, splat(0), right.tangential, left.tangential))
