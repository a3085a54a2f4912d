"""Finds where polynomials change sign. The derivative's sign changes bracket them, so bisection finds them all."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from grp.fluxes cimport MAX_DEGREE

cdef double REACH = 1e30  # no power of it overflows
reach = REACH


cdef union Bits:
    double value
    int64_t order


cdef inline double value_at(const double* coefficients, int degree, double x) noexcept nogil:
    cdef double total = coefficients[degree]
    cdef int k
    for k in range(degree - 1, -1, -1):
        total = total * x + coefficients[k]
    return total


cdef inline double between(double low, double high) noexcept nogil:
    """Halves the count of doubles between them, so that 64 rounds find a root of any size."""
    cdef Bits a, b
    if low < 0 < high:
        return 0
    a.value, b.value = abs(low), abs(high)
    a.order += (b.order - a.order) // 2
    return a.value if high > 0 else -a.value


cdef double bisect(const double* coefficients, int degree, double low, double high, bint rising) noexcept nogil:
    cdef double middle, value
    if degree == 1:
        return -coefficients[0] / coefficients[1]
    while True:
        middle = between(low, high)
        value = value_at(coefficients, degree, middle)
        if value == 0 or not low < middle < high:
            return middle
        low, high = (low, middle) if (value > 0) == rising else (middle, high)


cdef int find(const double* coefficients, int degree, double* roots) noexcept nogil:
    """Write the sign changes into `roots`, and return how many there are."""
    cdef double derivative[MAX_DEGREE]
    cdef double ends[MAX_DEGREE + 1]
    cdef double before, after
    cdef int k, extrema, count = 0
    if degree < 1:
        return 0
    for k in range(degree):
        derivative[k] = (k + 1) * coefficients[k + 1]
    extrema = find(derivative, degree - 1, ends + 1)
    ends[0], ends[extrema + 1] = -REACH, REACH
    for k in range(extrema + 1):
        before, after = value_at(coefficients, degree, ends[k]), value_at(coefficients, degree, ends[k + 1])
        if before < 0 < after or after < 0 < before:
            roots[count] = bisect(coefficients, degree, ends[k], ends[k + 1], after > 0)
            count += 1
    return count


def sign_changes(const double[:, ::1] coefficients, double[:, ::1] roots):
    """Coefficients are [polynomial][power], and roots [polynomial][degree]: ascending, and then infinite."""
    cdef Py_ssize_t row
    cdef int k, degree = coefficients.shape[1] - 1
    if degree > MAX_DEGREE or roots.shape[1] != degree:
        raise ValueError(f"no room for the roots of degree {degree}")
    with nogil:
        for row in range(coefficients.shape[0]):
            for k in range(find(&coefficients[row, 0], degree, &roots[row, 0]), degree):
                roots[row, k] = INFINITY
