# Between the covariant components of the wind and the eastward and northward ones.
#
# A pack's basis is [east and north of the first basis vector, then of the second][node]. `basis` points at one node.

from common.lanewise cimport if_less, magnitude
from common.simd cimport splat, vec


cdef struct Wind:
    vec east, north


cdef inline Wind east_north(const vec* basis, int nodes, vec first, vec second) noexcept nogil:
    cdef vec a = basis[0], b = basis[nodes], c = basis[2 * nodes], d = basis[3 * nodes]
    cdef vec inverse = splat(1) / (a * d - b * c)
    return Wind((d * first - b * second) * inverse, (a * second - c * first) * inverse)


cdef inline vec unless_calm(vec east, vec north, vec changed, vec unchanged) noexcept nogil:
    """Adding zero could change the sign of a zero, and only some of the ranks may add it."""
    return if_less(splat(0), magnitude(east) + magnitude(north), changed, unchanged)
