# Plain columns are [layer][column], with neighbouring columns in the lanes. A row need not be a whole number of vectors.

from common.lanewise cimport gather, scatter
from common.simd cimport LANES, load, store, vec

cdef enum:
    MAX_LEVELS = 257  # the interfaces of the most layers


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


cdef inline vec load_map(const double[::1] values, Py_ssize_t vector) noexcept nogil:
    return load_columns(&values[0], vector, values.shape[0])


cdef inline void store_map(double[::1] values, Py_ssize_t vector, vec given) noexcept nogil:
    store_columns(&values[0], vector, values.shape[0], given)


cdef inline void load_levels(const double[:, ::1] field, Py_ssize_t vector, vec* levels) noexcept nogil:
    """All rows of one vector of columns."""
    cdef Py_ssize_t k
    for k in range(field.shape[0]):
        levels[k] = load_columns(&field[k, 0], vector, field.shape[1])


cdef inline void store_levels(double[:, ::1] field, Py_ssize_t vector, const vec* levels) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(field.shape[0]):
        store_columns(&field[k, 0], vector, field.shape[1], levels[k])
