"""Copies and weighted sums of listed cells, between flat arrays. A cell is named by its first field's index."""

from libc.stdint cimport int64_t, int8_t
from common.blocks cimport PLANE, copy_near
from common.simd cimport LANES, splat, vec

lanes = LANES

cdef enum:
    STENCIL = 13

cdef double[2] SIGNS = [1, -1]


def copy_all_near(double[::1] array, const int64_t[:, :, ::1] near, int fields):
    cdef Py_ssize_t block
    with nogil:
        for block in range(near.shape[0]):
            copy_near(&array[0], &near[block, 0, 0], fields)


cdef class CellCopy:
    """Copies cells. Their fields lie `source_field` apart in the source, and `target_field` apart in the target."""

    cdef const int64_t[::1] sources, targets
    cdef Py_ssize_t fields, source_field, target_field

    def __init__(self, sources, targets, fields, source_field, target_field):
        self.sources, self.targets = sources, targets
        self.fields, self.source_field, self.target_field = fields, source_field, target_field

    def run(self, const double[::1] source, double[::1] target):
        cdef Py_ssize_t k, field
        with nogil:
            for field in range(self.fields):
                for k in range(self.sources.shape[0]):
                    target[self.targets[k] + field * self.target_field] = source[
                        self.sources[k] + field * self.source_field]


cdef class MirroredCopy(CellCopy):
    """Copies `scalars` fields and then a vector, which is mapped by the inverse of one of ghost_stencils.MIRRORS."""

    cdef const int8_t[::1] mirrors

    def __init__(self, sources, targets, scalars, source_field, target_field, mirrors):
        CellCopy.__init__(self, sources, targets, scalars, source_field, target_field)
        self.mirrors = mirrors

    def run(self, const double[::1] source, double[::1] target):
        cdef Py_ssize_t k, field, scalars = self.fields, apart = self.source_field, target_apart = self.target_field
        cdef const double* old
        cdef double* new
        cdef int mirror
        with nogil:
            for k in range(self.sources.shape[0]):
                old, new, mirror = &source[self.sources[k]], &target[self.targets[k]], self.mirrors[k]
                for field in range(scalars):
                    new[field * target_apart] = old[field * apart]
                new[(scalars + (mirror >> 2)) * target_apart] = SIGNS[mirror >> 1 & 1] * old[scalars * apart]
                new[(scalars + 1 - (mirror >> 2)) * target_apart] = SIGNS[mirror & 1] * old[(scalars + 1) * apart]


cdef inline vec weighted_sum(const vec* values, const int64_t* items, const double* weights) noexcept nogil:
    # The sum is over differences from one cell, so that it preserves a constant exactly.
    cdef vec base = values[items[0]], total = splat(0)
    cdef int k
    for k in range(1, STENCIL):
        total += weights[k] * (values[items[k]] - base)
    return base + total


cdef inline vec rotated_sum(const vec* first, const vec* second, const int64_t* items,
                            const double* matrices) noexcept nogil:
    cdef vec of_first = splat(0), of_second = splat(0)
    cdef int k
    for k in range(STENCIL):
        of_first += matrices[4 * k] * first[items[k]]
        of_second += matrices[4 * k + 1] * second[items[k]]
    return of_first + of_second


cdef class Stencils:
    """Interpolates from `values` as [field][item][lane] to `results` as [field][pack][lane].

    A pack takes its `items` and one of the `rows` of two tables. Scalars take `weights`, which add up to 1.
    The last two fields take `matrices`, unless that is None.
    """

    cdef const int64_t[:, ::1] items
    cdef const int64_t[::1] rows
    cdef const double[:, ::1] weights
    cdef const double[:, :, :, ::1] matrices
    cdef bint vector

    def __init__(self, items, rows, weights, matrices):
        if weights.shape[1] != STENCIL:
            raise ValueError(f"no kernel for stencils of {weights.shape[1]} cells")
        self.items, self.rows, self.weights, self.matrices = items, rows, weights, matrices
        self.vector = matrices is not None

    def run(self, const int64_t[::1] packs, const double[:, ::1] values, double[:, ::1] results):
        cdef Py_ssize_t k, pack, field, component, scalars = values.shape[0] - 2 * self.vector
        with nogil:
            for k in range(packs.shape[0]):
                pack = packs[k]
                for field in range(scalars):
                    (<vec*> &results[field, 0])[pack] = weighted_sum(
                        <const vec*> &values[field, 0], &self.items[pack, 0], &self.weights[self.rows[pack], 0])
                for component in range(2 * self.vector):
                    (<vec*> &results[scalars + component, 0])[pack] = rotated_sum(
                        <const vec*> &values[scalars, 0], <const vec*> &values[scalars + 1, 0], &self.items[pack, 0],
                        &self.matrices[self.rows[pack], 0, component, 0])


def add_fluxes(const double[:, ::1] flux_register, const int64_t[:, ::1] rows, const double[:, :, :, ::1] matrices,
               double[:, ::1] sums):
    """Add to each sum the scalars of the first of its `rows` and, given `matrices`, a vector rotated from them all."""
    cdef Py_ssize_t k, field, part, scalars = flux_register.shape[1] - 2 * (matrices is not None)
    cdef const double* vector
    with nogil:
        for k in range(rows.shape[0]):
            for field in range(scalars):
                sums[k, field] += flux_register[rows[k, 0], field]
            for field in range(flux_register.shape[1] - scalars):
                for part in range(rows.shape[1]):
                    vector = &flux_register[rows[k, part], scalars]
                    sums[k, scalars + field] += (matrices[k, part, field, 0] * vector[0]
                                                 + matrices[k, part, field, 1] * vector[1])


def correct_fluxes(double[:, ::1] flux_register, const int64_t[::1] rows, const double[:, :, ::1] others, double trust,
                   double[::1] state, const int64_t[::1] cells, const double[::1] areas):
    """Reflux: move the flux register a fraction `trust` of the way to the other sides' fluxes, [face][part][field].

    The cells behind the faces receive the difference. A cell may be listed more than once.
    """
    cdef Py_ssize_t k, field, part
    cdef double own, taken, agreed
    with nogil:
        for k in range(rows.shape[0]):
            for field in range(flux_register.shape[1]):
                own, taken = flux_register[rows[k], field], 0
                for part in range(others.shape[1]):
                    taken -= others[k, part, field]
                flux_register[rows[k], field] = agreed = (1 - trust) * own + trust * taken
                state[cells[k] + field * PLANE] += (own - agreed) / areas[k]
