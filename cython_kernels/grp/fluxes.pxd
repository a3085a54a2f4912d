# Numerical fluxes for a scalar law, after Beljadid, LeFloch and Mohammadian (2016), whose equations are cited.
# What crosses an edge is a polynomial G(u): the difference of the potential between the edge's ends (5.2).

from common.lanewise cimport any_less, clamp, if_less, larger, smaller
from common.simd cimport load, splat, vec

cdef enum:
    MAX_DEGREE = 8


# Neighbouring edges in a table of [plane][edge]. The planes hold the coefficients of u to u^degree, and then the
# degree - 1 values of u at the extrema of G (for the central-upwind flux, of G'), or infinity.
cdef struct Law:
    const double* table
    Py_ssize_t plane
    int degree


# One side of an edge: the value there, and its change over a cell.
cdef struct Side:
    vec u, slope


# Time intervals, divided by the area that converts G' into cells per unit time.
cdef struct Leads:
    double flux   # from now to when the flux is taken: half a step (5.11), or none
    double value  # a whole step, for the next reconstruction (5.18)


cdef struct Crossing:
    vec flux, value


cdef inline vec if_positive(vec test, vec then, vec otherwise) noexcept nogil:
    return if_less(splat(0), test, then, otherwise)


cdef inline vec coefficient(Law law, int power) noexcept nogil:
    return load(law.table + (power - 1) * law.plane)


cdef inline vec turning_point(Law law, int number) noexcept nogil:
    return load(law.table + (law.degree + number) * law.plane)


cdef inline vec flux_of(Law law, vec u) noexcept nogil:
    cdef vec total = coefficient(law, law.degree)
    cdef int power
    for power in range(law.degree - 1, 0, -1):
        total = total * u + coefficient(law, power)
    return total * u


cdef inline vec shock_speed(Law law, vec a, vec b) noexcept nogil:
    """(G(b) - G(a)) / (b - a), by synthetic division, so that it is sound however close they are."""
    cdef vec quotient = coefficient(law, law.degree), total = quotient
    cdef int power
    for power in range(law.degree - 1, 0, -1):
        quotient = quotient * a + coefficient(law, power)
        total = total * b + quotient
    return total


cdef inline vec wave_speed(Law law, vec u) noexcept nogil:
    return shock_speed(law, u, u)


cdef inline Crossing generalized_riemann(Law law, Side left, Side right, Leads leads) noexcept nogil:
    """The value at the edge has the least G between the sides if u rises, else the greatest (5.13)."""
    cdef vec speed = shock_speed(law, left.u, right.u), sonic, inside, gain
    cdef vec u = if_positive(speed, left.u, right.u), slope = if_positive(speed, left.slope, right.slope)
    cdef int number
    for number in range(law.degree - 1):
        sonic = turning_point(law, number)
        inside = (sonic - left.u) * (right.u - sonic)
        if any_less(splat(0), inside):
            gain = if_positive(inside, (flux_of(law, u) - flux_of(law, sonic)) * (right.u - left.u), splat(0))
            u, slope = if_positive(gain, sonic, u), if_positive(gain, splat(0), slope)
    cdef vec fall = wave_speed(law, u) * slope  # (5.12)
    return Crossing(flux_of(law, u - leads.flux * fall), u - leads.value * fall)


cdef inline Crossing central_upwind(Law law, Side left, Side right, Leads leads) noexcept nogil:
    """Kurganov and Petrova's flux, with the fastest waves each way of all values between the sides."""
    cdef vec at_left = wave_speed(law, left.u), at_right = wave_speed(law, right.u), speed
    cdef vec forward = larger(larger(at_left, at_right), splat(0))
    cdef vec backward = smaller(smaller(at_left, at_right), splat(0))
    cdef int number
    for number in range(law.degree - 2):
        speed = wave_speed(law, clamp(turning_point(law, number), smaller(left.u, right.u), larger(left.u, right.u)))
        forward, backward = larger(forward, speed), smaller(backward, speed)
    cdef vec share = -backward / larger(forward - backward, splat(1e-300))  # of the right side
    cdef vec left_fall = at_left * left.slope, right_fall = at_right * right.slope
    cdef vec a = left.u - leads.flux * left_fall, b = right.u - leads.flux * right_fall
    cdef vec flux = flux_of(law, a) + share * (shock_speed(law, a, b) - forward) * (b - a)
    a, b = left.u - leads.value * left_fall, right.u - leads.value * right_fall
    return Crossing(flux, a + share * (b - a))
