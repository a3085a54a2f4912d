"""Sums over the layers of plain columns, from the top down."""

from common.simd cimport vec
from physics.rows cimport load_columns, store_columns, vectors_in


def add_products(double[::1] total, const double[:, ::1] first, const double[:, ::1] second,
                 const double[:, ::1] third):
    """Add the product of the fields in every layer to `total`. The third may be None."""
    cdef Py_ssize_t count = total.shape[0], layer, k
    cdef bint with_third = third is not None
    cdef vec weight
    with nogil:
        for layer in range(first.shape[0]):
            for k in range(vectors_in(count)):
                weight = load_columns(&first[layer, 0], k, count)
                if with_third:
                    weight *= load_columns(&third[layer, 0], k, count)
                store_columns(&total[0], k, count,
                              load_columns(&total[0], k, count) + weight * load_columns(&second[layer, 0], k, count))
