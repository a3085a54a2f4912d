# Blocks of cell means, as in dycore/grids/cubed_sphere/blocks.py: [block][field][SPAN][SPAN], first cell at FIRST.

from libc.stdint cimport int64_t
from common.simd cimport LANES, load, store

cdef enum:
    LAYERS = 3
    MARGIN = 4
    WIDEST = 32
    SPAN = WIDEST + 2 * MARGIN
    PLANE = SPAN * SPAN
    FIRST = MARGIN * SPAN + MARGIN


cdef inline void copy_rectangle(const double* source, double* target, Py_ssize_t columns,
                                Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t row, k, at
    for row in range(rows):
        if columns < LANES:
            for k in range(columns):
                target[row * SPAN + k] = source[row * SPAN + k]
        else:
            for k in range((columns + LANES - 1) // LANES):
                at = row * SPAN + min(k * LANES, columns - LANES)  # the last vector may overlap the one before
                store(target + at, load(source + at))


cdef inline void copy_near(double* array, const int64_t* near, int fields) noexcept nogil:
    """Fill a block's ghosts from local blocks on the same panel. `near` is [8][source, target, columns, rows]."""
    cdef const int64_t* piece
    cdef double* source
    cdef double* target
    cdef int k, field
    for k in range(8):
        piece = near + 4 * k
        for field in range(fields):
            source, target = array + piece[0] + field * PLANE, array + piece[1] + field * PLANE
            # The usual widths are spelled out, so that their loops are unrolled.
            if piece[2] == LAYERS:
                copy_rectangle(source, target, LAYERS, piece[3])
            elif piece[2] == WIDEST:
                copy_rectangle(source, target, WIDEST, piece[3])
            else:
                copy_rectangle(source, target, piece[2], piece[3])
