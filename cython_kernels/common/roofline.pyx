"""The two loops that find a core's roofline: one does only arithmetic, and the other little but move memory."""

from common.simd cimport LANES, load, splat, store, vec

cdef enum:
    # Enough to hide the latency of two pipelines; with their two constants they fill 16 registers.
    CHAINS = 14

lanes = LANES
chains = CHAINS


def multiply_add(double[::1] values, double factor, double term, long rounds):
    """Replace each of `chains` x `lanes` values by factor x value + term, that many times over."""
    cdef vec chain[CHAINS]
    cdef vec a = splat(factor), b = splat(term)
    cdef int k
    cdef long _
    with nogil:
        for k in range(CHAINS):
            chain[k] = load(&values[k * LANES])
        for _ in range(rounds):
            for k in range(CHAINS):
                chain[k] = a * chain[k] + b
        for k in range(CHAINS):
            store(&values[k * LANES], chain[k])


def triad(double[::1] result, const double[::1] first, double factor, const double[::1] second):
    """STREAM's result = first + factor x second. The length is a whole number of vectors."""
    cdef Py_ssize_t index
    with nogil:
        for index in range(result.shape[0] // LANES):
            store(&result[index * LANES], load(&first[index * LANES]) + factor * load(&second[index * LANES]))
