"""The toy chemistry of Lauritzen et al. (2015): light splits Cl2, and Cl recombines. The step is exact."""

from common.lanewise cimport if_less, larger
from common.powers cimport exponential
from common.simd cimport root, splat, vec
from physics.rows cimport load_map, store_map, vectors_in


def react(double seconds, const double[::1] light, double[:, ::1] atoms, double[:, ::1] molecules):
    """`light` is a quarter of the rate of photolysis, over that of recombination."""
    cdef vec r, x, y, d, decay, lapsed, change
    cdef Py_ssize_t layer, vector
    with nogil:
        for layer in range(atoms.shape[0]):
            for vector in range(vectors_in(atoms.shape[1])):
                r, x, y = load_map(light, vector), load_map(atoms[layer], vector), load_map(molecules[layer], vector)
                d = root(r * r + 2 * r * (x + 2 * y))
                decay = exponential(larger(-4 * seconds * d, splat(-600)))
                lapsed = if_less(splat(1e-16), seconds * d, (1 - decay) / d, splat(4 * seconds))
                change = -lapsed * (x - d + r) * (x + d + r) / (1 + decay + lapsed * (x + r))
                store_map(atoms[layer], vector, x + change)
                store_map(molecules[layer], vector, y - 0.5 * change)
