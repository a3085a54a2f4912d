"""Relaxation of the depth and a steady source, integrated exactly over a time.

    flow    [block][depth, two components of the wind in any basis][value]
    inflow  [block][value]: the rate of change of a depth of zero
"""

from common.lanewise cimport if_less
from common.simd cimport LANES, load, splat, store, vec


def relax(double[:, :, ::1] flow, const double[:, ::1] inflow, double depth_decay, double inflow_seconds,
          bint added_mass_at_rest):
    """The last axis is a whole number of vectors."""
    cdef Py_ssize_t block, k, at
    cdef vec old, new, slowing
    with nogil:
        for block in range(flow.shape[0]):
            for k in range(flow.shape[2] // LANES):
                at = k * LANES
                old = load(&flow[block, 0, at])
                new = depth_decay * old + inflow_seconds * load(&inflow[block, at])
                store(&flow[block, 0, at], new)
                if added_mass_at_rest:  # the column keeps its momentum
                    slowing = if_less(old, new, old / new, splat(1))
                    store(&flow[block, 1, at], slowing * load(&flow[block, 1, at]))
                    store(&flow[block, 2, at], slowing * load(&flow[block, 2, at]))
