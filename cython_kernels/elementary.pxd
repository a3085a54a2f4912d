# Choices and elementary functions of a `vec`. No lane's result depends on another lane.

from libc.math cimport M_PI_2
from simd cimport root, splat, vec

cdef extern from * nogil:
    """
    typedef long long lane_mask __attribute__((vector_size(8 * LANES), aligned(8)));

    static inline vec if_less(vec a, vec b, vec then, vec otherwise) {
    #if LANES == 4
        return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
    #else
        lane_mask less = a < b;
        return (vec)((less & (lane_mask)then) | (~less & (lane_mask)otherwise));
    #endif
    }

    static inline int any_less(vec a, vec b) {
    #if LANES == 8
        return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0;
    #elif LANES == 4
        return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)) != 0;
    #else
        return (a[0] < b[0]) | (a[1] < b[1]);
    #endif
    }

    static inline vec magnitude(vec value) { return (vec)((lane_mask)value & 0x7FFFFFFFFFFFFFFF); }
    """
    vec if_less(vec a, vec b, vec then, vec otherwise)
    bint any_less(vec a, vec b)
    vec magnitude(vec value)


cdef inline vec larger(vec a, vec b) noexcept nogil:
    return if_less(a, b, b, a)


cdef inline vec smaller(vec a, vec b) noexcept nogil:
    return if_less(b, a, b, a)


cdef inline vec sign(vec value) noexcept nogil:
    """1 at zero."""
    return if_less(value, splat(0), splat(-1), splat(1))


cdef inline vec small_arcsine(vec x) noexcept nogil:
    """To rounding for |x| up to 1/2: the Taylor series, economised with Chebyshev polynomials."""
    cdef vec z = x * x
    cdef vec z2 = z * z
    cdef vec low = (0.16666666666666646 + 0.07500000000021978 * z) + z2 * (
        0.04464285710146497 + 0.030381947490254527 * z)
    cdef vec middle = (0.022372043664706378 + 0.017355334434132383 * z) + z2 * (
        0.013928781847841392 + 0.011882032645784928 * z)
    cdef vec high = (0.0077714397645414456 + 0.016129764409156828 * z) + z2 * (
        -0.010908304349000404 + 0.028285381520428275 * z)
    return x + x * z * (low + z2 * z2 * (middle + z2 * z2 * high))


cdef inline vec arcsine(vec x) noexcept nogil:
    cdef vec size = magnitude(x), angle = small_arcsine(x)
    if any_less(splat(0.5), size):
        angle = if_less(splat(0.5), size, sign(x) * (M_PI_2 - 2 * small_arcsine(root(0.5 - 0.5 * size))), angle)
    return angle
