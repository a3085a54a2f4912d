# More operations on `vec`: comparisons, and moving single lanes.

from simd cimport vec

cdef extern from * nogil:
    """
    #define CHOOSE(mask, yes, no) \
        (vec)(((mask) & (__typeof__(mask))(yes)) | (~(mask) & (__typeof__(mask))(no)))

    /* A NaN in `a` gives `b`. */
    static inline vec smaller(vec a, vec b) { return CHOOSE(a < b, a, b); }
    static inline vec larger(vec a, vec b) { return CHOOSE(a > b, a, b); }

    static inline vec nearest_whole(vec value) { return value + 0x1.8p52 - 0x1.8p52; }

    static inline double lane_of(vec value, int lane) { return value[lane]; }

    /* Lanes from `count` on repeat the last value. */
    static inline vec gather(const double *first, int stride, int count) {
        vec value;
        for (int lane = 0; lane < LANES; lane++) value[lane] = first[stride * (lane < count ? lane : count - 1)];
        return value;
    }

    static inline void scatter(vec value, double *first, int stride, int count) {
        for (int lane = 0; lane < LANES; lane++) if (lane < count) first[stride * lane] = value[lane];
    }

    /* Each lane of its own row of a table. */
    static inline vec look_up(const vec *table, const int *rows, int width) {
        vec value;
        for (int lane = 0; lane < LANES; lane++) value[lane] = table[rows[lane] * width][lane];
        return value;
    }
    """
    vec smaller(vec a, vec b)
    vec larger(vec a, vec b)
    vec nearest_whole(vec value)
    double lane_of(vec value, int lane)
    vec gather(const double* first, int stride, int count)
    void scatter(vec value, double* first, int stride, int count)
    vec look_up(const vec* table, const int* rows, int width)
    void prefetch_line "__builtin_prefetch"(const double* place)


cdef inline vec clamp(vec value, vec low, vec high) noexcept nogil:
    return smaller(larger(value, low), high)
