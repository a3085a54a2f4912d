"""Copies a packed state between double and single precision. Only its build in single precision is used.

Pack p in single precision holds the lanes of packs 2p and 2p + 1 in double precision. The first values of each pack may be
stored as departures from a `reference`, and are then `quantised`, so that narrowing exactly undoes widening.
"""

from common.lanewise cimport quantised
from common.simd cimport LANES, real, splat, vec

cdef extern from * nogil:
    """
    typedef real half_vec __attribute__((vector_size(VECTOR_BYTES / 2), aligned(sizeof(real))));
    typedef double wide_vec __attribute__((vector_size(4 * LANES), aligned(8)));

    static inline void narrow_half(const double *wide, const double *reference, real *narrow) {
        wide_vec value = *(const wide_vec *)wide;
        *(half_vec *)narrow = __builtin_convertvector(reference ? value - *(const wide_vec *)reference : value, half_vec);
    }

    static inline void widen_half(const real *narrow, const double *reference, double *wide) {
        wide_vec value = __builtin_convertvector(*(const half_vec *)narrow, wide_vec);
        *(wide_vec *)wide = reference ? value + *(const wide_vec *)reference : value;
    }

    static inline void add_change(const real *after, const real *before, double *wide) {
        *(wide_vec *)wide += __builtin_convertvector(*(const half_vec *)after, wide_vec)
                             - __builtin_convertvector(*(const half_vec *)before, wide_vec);
    }
    """
    void add_change(const real* after, const real* before, double* wide)
    void narrow_half(const double* wide, const double* reference, real* narrow)
    void widen_half(const real* narrow, const double* reference, double* wide)


def narrow(const double[:, :, ::1] wide, const double[:, :, ::1] reference, real fine_below, real[:, :, ::1] packed):
    """All arrays are [pack, value, lane]."""
    cdef Py_ssize_t pack, at, departures = reference.shape[1]
    cdef vec* values
    with nogil:
        for pack in range(wide.shape[0]):
            for at in range(wide.shape[1]):
                narrow_half(&wide[pack, at, 0], &reference[pack, at, 0] if at < departures else NULL,
                            &packed[pack // 2, at, pack % 2 * (LANES // 2)])
            values = <vec*> &packed[pack // 2, 0, 0]
            for at in range(departures if pack % 2 else 0):
                values[at] = quantised(values[at], fine_below)


def widen(const real[:, :, ::1] packed, const double[:, :, ::1] reference, double[:, :, ::1] wide):
    cdef Py_ssize_t pack, at, departures = reference.shape[1]
    with nogil:
        for pack in range(wide.shape[0]):
            for at in range(wide.shape[1]):
                widen_half(&packed[pack // 2, at, pack % 2 * (LANES // 2)],
                           &reference[pack, at, 0] if at < departures else NULL, &wide[pack, at, 0])


def widen_change(const real[:, :, ::1] packed, const double[:, :, ::1] reference, real fine_below,
                 double[:, :, ::1] wide):
    """Add to `wide` what has become of it in `packed` since it was narrowed, so that it keeps what narrowing lost."""
    cdef Py_ssize_t pack, at, half, departures = reference.shape[1]
    cdef vec narrowed = splat(0)
    with nogil:
        for pack in range(packed.shape[0]):
            for at in range(wide.shape[1]):
                for half in range(2):
                    narrow_half(&wide[2 * pack + half, at, 0],
                                &reference[2 * pack + half, at, 0] if at < departures else NULL,
                                <real*> &narrowed + half * (LANES // 2))
                if at < departures:
                    narrowed = quantised(narrowed, fine_below)
                for half in range(2):
                    add_change(&packed[pack, at, half * (LANES // 2)], <real*> &narrowed + half * (LANES // 2),
                               &wide[2 * pack + half, at, 0])
