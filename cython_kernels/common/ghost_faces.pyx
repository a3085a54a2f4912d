"""Fills the ghost faces of packed elements, and rotates the vectors that cross a panel edge."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from common.simd cimport LANES, real, vec

cdef extern from * nogil:
    """
    /* Word k of the target, of 32 bits, becomes word picks[k] of the source, unless that is negative. */
    static inline void move_words(const vec *source, const int32_t *picks, vec *target) {
    #if VECTOR_BYTES == 64
        __m512i indices = _mm512_loadu_si512(picks);
        *target = (vec)_mm512_mask_permutexvar_ps((__m512)*target, ~_mm512_movepi32_mask(indices), indices,
                                                  (__m512)*source);
    #elif VECTOR_BYTES == 32
        __m256i indices = _mm256_loadu_si256((const __m256i *)picks);
        *target = (vec)_mm256_blendv_ps(_mm256_permutevar8x32_ps((__m256)*source, indices), (__m256)*target,
                                        (__m256)indices);
    #else
        const int words = sizeof(real) / 4;
        for (int lane = 0; lane < LANES; lane++)
            if (picks[words * lane] >= 0) (*target)[lane] = (*source)[picks[words * lane] / words];
    #endif
    }
    """
    void move_words(const vec* source, const int32_t* picks, vec* target)


cdef class LaneMoves:
    """Copies faces within a rank. One move takes all the lanes of a ghost face that come from one side of one pack.

    A route is (first source, stride between its nodes, first target), counted in whole vectors.
    """

    cdef const int64_t[:, ::1] routes
    cdef const int32_t[:, ::1] picks
    cdef int fields, field_stride, nodes

    def __init__(self, routes, picks, fields, field_stride, nodes):
        self.routes, self.picks, self.fields, self.field_stride, self.nodes = routes, picks, fields, field_stride, nodes

    cdef void run(self, const vec* state, vec* ghosts) noexcept nogil:
        cdef int32_t picks[2 * LANES]
        cdef int field, node, fields = self.fields, field_stride = self.field_stride, n = self.nodes
        cdef Py_ssize_t move, stride
        cdef const vec* source
        cdef vec* target
        for move in range(self.routes.shape[0]):
            source, stride, target = state + self.routes[move, 0], self.routes[move, 1], ghosts + self.routes[move, 2]
            memcpy(picks, &self.picks[move, 0], sizeof(vec))  # a local copy can stay in a register
            for field in range(fields):
                for node in range(n):
                    move_words(source + field * field_stride + node * stride, picks, target + field * n + node)


cdef class FaceRotation:
    """Rotates the vectors on ghost faces that cross a panel edge into the receiving panel's basis.

    `indices` are the faces' first vector components in `ghosts`; `matrices` is [face][node][row][column].
    Each face has `vectors` of them, three fields apart.
    """

    cdef real[::1] ghosts
    cdef const int64_t[::1] indices
    cdef const double[:, :, :, ::1] matrices
    cdef int vectors

    def __init__(self, ghosts, indices, matrices, vectors):
        self.ghosts, self.indices, self.matrices, self.vectors = ghosts, indices, matrices, vectors

    cdef void run(self) noexcept:
        cdef Py_ssize_t face, node, number, nodes = self.matrices.shape[1]
        cdef real* vector
        cdef const double* matrix
        cdef double first, second
        with nogil:
            for face in range(self.indices.shape[0]):
                for number in range(self.vectors):
                    for node in range(nodes):
                        vector = &self.ghosts[self.indices[face] + (3 * number * nodes + node) * LANES]
                        matrix = &self.matrices[face, node, 0, 0]
                        first, second = vector[0], vector[nodes * LANES]
                        vector[0] = matrix[0] * first + matrix[1] * second
                        vector[nodes * LANES] = matrix[2] * first + matrix[3] * second


cdef class Filling:
    """The copies and the halo exchange that fill one rank's ghost faces, with no Python code between them."""

    cdef LaneMoves copy_local
    cdef FaceRotation rotate_local, rotate_remote
    cdef const real[:, ::1] states
    cdef real[::1] values
    cdef list registers
    cdef object ghosts, begin_halo, end_halo

    def __init__(self, registers, ghosts, halo, copy_local, rotate_local, rotate_remote):
        self.registers, self.states, self.ghosts, self.values = list(registers), registers, ghosts, ghosts
        self.copy_local, self.rotate_local, self.rotate_remote = copy_local, rotate_local, rotate_remote
        if halo.active:
            self.begin_halo, self.end_halo = halo.begin, halo.end

    def begin(self, int register):
        if self.begin_halo is not None:
            self.begin_halo(self.registers[register])
        self.copy_local.run(<const vec*> &self.states[register, 0], <vec*> &self.values[0])
        self.rotate_local.run()

    def end(self):
        if self.end_halo is not None:
            self.end_halo(self.ghosts)
            self.rotate_remote.run()
