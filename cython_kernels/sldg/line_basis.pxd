# The Lagrange polynomials through n nodes of a line from 0 to 1, at any point on it.

from common.simd cimport splat, vec
from sldg.sweep_lines cimport MAX_N


cdef struct Basis:
    double nodes[MAX_N]
    double weights[MAX_N]
    double rule_nodes[MAX_N]      # of the quadrature on each piece
    double rule_weights[MAX_N]
    double scale[MAX_N]           # of each Lagrange polynomial's product of differences
    double top_mode[MAX_N]        # the highest Legendre polynomial at the nodes; zero lumps the mass matrix
    double powers[MAX_N][MAX_N]   # from nodal values to the coefficients of powers of x - 1/2
    double excess[MAX_N][MAX_N]   # see `excess`


cdef inline void lagrange(int n, const Basis* basis, vec x, vec* values) noexcept nogil:
    cdef vec before = splat(1), after = splat(1)
    cdef int k
    for k in range(n):
        values[k] = basis.scale[k] * before
        before *= x - basis.nodes[k]
    for k in range(n - 1, -1, -1):
        values[k] *= after
        after *= x - basis.nodes[k]


cdef inline void dual_basis(int n, const Basis* basis, vec x, vec* values) noexcept nogil:
    """The test functions times the inverse mass matrix, which differs from the diagonal one in the top mode."""
    cdef vec top = splat(0)
    cdef int k
    lagrange(n, basis, x, values)
    for k in range(n):
        top += basis.top_mode[k] * values[k]
    for k in range(n):
        values[k] = (1 / basis.weights[k]) * values[k] + (n * basis.top_mode[k]) * top


cdef inline vec excess(int n, const Basis* basis, int node, vec x) noexcept nogil:
    """A Lagrange polynomial's integral up to x, less x times its weight. It is exactly zero at both ends."""
    cdef vec value = splat(basis.excess[n - 2][node])
    cdef int power
    for power in range(n - 3, -1, -1):
        value = value * (x - 0.5) + basis.excess[power][node]
    return x * (1 - x) * value
