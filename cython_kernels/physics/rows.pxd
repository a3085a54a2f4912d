# Plain columns are [layer][column], with neighbouring columns in the lanes. A row need not be a whole number of vectors.

from common.lanewise cimport gather, scatter
from common.simd cimport LANES, load, store, vec


cdef inline Py_ssize_t vectors_in(Py_ssize_t columns) noexcept nogil:
    return (columns + LANES - 1) // LANES


cdef inline vec load_columns(const double* row, Py_ssize_t vector, Py_ssize_t columns) noexcept nogil:
    """One vector of a row. Lanes beyond the row's end repeat its last value."""
    cdef Py_ssize_t first = vector * LANES
    return load(row + first) if first + LANES <= columns else gather(row + first, 1, columns - first)


cdef inline void store_columns(double* row, Py_ssize_t vector, Py_ssize_t columns, vec values) noexcept nogil:
    cdef Py_ssize_t first = vector * LANES
    if first + LANES <= columns:
        store(row + first, values)
    else:
        scatter(values, row + first, 1, columns - first)
