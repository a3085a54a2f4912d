"""Mixes each statically unstable part of a column to one potential temperature, and conserves the enthalpy."""

from common.lanewise cimport any_less, if_less, larger, smaller
from common.simd cimport splat, vec
from physics.moist_air cimport Air, find_masses, power
from physics.rows cimport MAX_LEVELS, load_levels, store_levels, vectors_in


cdef inline void make_stable(int count, const vec* weight, const vec* theta, vec* stable) noexcept nogil:
    """Isotonic regression by its minimax formula, which has no branches: over the runs of layers that hold a layer,
    the least by their tops of the greatest mean by their bottoms."""
    cdef vec[MAX_LEVELS] means
    cdef vec total, greatest
    cdef int top, k
    for top in range(count):
        means[top], total = theta[top], weight[top]
        for k in range(top + 1, count):
            total += weight[k]
            means[k] = means[k - 1] + weight[k] / total * (theta[k] - means[k - 1])
        greatest = means[count - 1]
        for k in range(count - 1, top - 1, -1):
            greatest = larger(greatest, means[k])
            stable[k] = smaller(stable[k], greatest) if top else greatest


def adjust(Air air, const double[:, ::1] pressure, const double[:, ::1] interfaces, double[:, ::1] temperature):
    cdef vec[MAX_LEVELS] exner, between, weight, t, theta, stable
    cdef vec rise
    cdef int count = pressure.shape[0], k
    cdef Py_ssize_t vector
    with nogil:
        for vector in range(vectors_in(pressure.shape[1])):
            load_levels(pressure, vector, exner)
            load_levels(interfaces, vector, between)
            load_levels(temperature, vector, t)
            find_masses(&air, count, between, weight)
            rise = splat(0)
            for k in range(count):
                exner[k] = power(exner[k] / between[count], air.kappa)
                theta[k], weight[k] = t[k] / exner[k], weight[k] * exner[k]
                rise = larger(rise, theta[k] - theta[max(k - 1, 0)])
            if any_less(splat(0), rise):
                make_stable(count, weight, theta, stable)
                for k in range(count):
                    t[k] = if_less(splat(0), rise, t[k] + exner[k] * (stable[k] - theta[k]), t[k])
                store_levels(temperature, vector, t)
