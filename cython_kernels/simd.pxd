# `vec` holds one double per SIMD lane. Cython takes it for a double, so kernels read as scalar
# formulas; a double mixes with it in arithmetic, but only `splat` turns one into a vec.

cdef extern from * nogil:
    """
    typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));

    static inline vec splat(double value) { return value - (vec){0}; }

    /* Start loading `count` vectors into the cache. The address need not be valid. */
    static inline void prefetch(const vec *first, int count) {
        for (int byte = 0; byte < count * (int)sizeof(vec); byte += 64) __builtin_prefetch((const char *)first + byte);
    }

    static inline int all_positive(vec value) {
        int all = 1;
        for (int lane = 0; lane < LANES; lane++) all &= value[lane] > 0;
        return all;
    }

    /* The smaller value in each lane; a NaN in `value` wins. */
    static inline vec lower(vec low, vec value) {
        __typeof__(low < value) keep = (low <= value) | (low != low);
        return (vec)((keep & (__typeof__(keep))low) | (~keep & (__typeof__(keep))value));
    }
    """
    ctypedef double vec
    enum: LANES
    vec splat(double value)
    void prefetch(const vec* first, int count)
    bint all_positive(vec value)
    vec lower(vec low, vec value)
