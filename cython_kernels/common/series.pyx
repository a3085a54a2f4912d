"""Weighted sums of long arrays, in one pass."""

from common.simd cimport LANES, vec


def combine(const double[::1] weights, const double[:, ::1] terms, double[::1] result):
    """The sum over k of weights[k] terms[k]. The length is a whole number of vectors."""
    cdef Py_ssize_t index, k
    cdef vec total
    with nogil:
        for index in range(result.shape[0] // LANES):
            total = weights[0] * (<const vec*> &terms[0, 0])[index]
            for k in range(1, weights.shape[0]):
                total += weights[k] * (<const vec*> &terms[k, 0])[index]
            (<vec*> &result[0])[index] = total
