"""Maps fields between the nodes of elements and equal cells of them, keeping the weighted sum over each element.

    fields   [layer][element, j, i], at the nodes or on the cells
    weights  likewise, or one row for all layers

A cell's weight is the mean of the nodes' weights over it. Consecutive elements share a vector.
"""

from libc.stdint cimport int64_t
from common.elements cimport MAX_N, MAX_NODES
from common.lanewise cimport if_less, larger, smaller
from common.limiter cimport share
from common.packing cimport pack_up, unpack
from common.simd cimport LANES, splat, vec

cdef enum Task:
    PLAIN
    AVERAGE
    SPREAD


cdef struct Map:
    int rows, columns
    const double* matrix  # [row][column], along each direction


cdef inline void apply(Map m, const vec* values, vec* result) noexcept nogil:
    cdef vec half_done[MAX_NODES]
    cdef vec total
    cdef int i, j, k
    for j in range(m.columns):
        for i in range(m.rows):
            total = splat(0)
            for k in range(m.columns):
                total += m.matrix[i * m.columns + k] * values[j * m.columns + k]
            half_done[j * m.rows + i] = total
    for j in range(m.rows):
        for i in range(m.rows):
            total = splat(0)
            for k in range(m.columns):
                total += m.matrix[j * m.columns + k] * half_done[k * m.rows + i]
            result[j * m.rows + i] = total


cdef inline vec weighted_mean(int count, const vec* weights, const vec* values) noexcept nogil:
    """Of equal values, it is exactly that value."""
    cdef vec total = splat(0), weight = weights[0]
    cdef int k
    for k in range(1, count):
        total, weight = total + weights[k] * (values[k] - values[0]), weight + weights[k]
    return values[0] + total / weight


cdef inline void find_range(int count, const vec* values, vec* least, vec* most) noexcept nogil:
    cdef int k
    least[0] = most[0] = values[0]
    for k in range(1, count):
        least[0], most[0] = smaller(least[0], values[k]), larger(most[0], values[k])


cdef inline void draw_within(int count, vec mean, vec low, vec high, vec* values) noexcept nogil:
    """Draw the values towards their mean, just far enough. Those of an element that is within bounds stay."""
    cdef vec least, most, kept
    cdef int k
    find_range(count, values, &least, &most)
    kept = smaller(if_less(least, low, share(mean - low, mean - least), splat(1)),
                   if_less(high, most, share(high - mean, most - mean), splat(1)))
    for k in range(count):
        values[k] = if_less(kept, splat(1), smaller(larger(mean + kept * (values[k] - mean), low), high), values[k])


cdef inline void map_weighted(Map m, Task task, bint bounded, const vec* weights, const vec* target_weights,
                              vec* values, vec* result) noexcept nogil:
    """Only the departures from a base go through the map, so that a constant stays exactly that."""
    cdef int sources = m.columns * m.columns, targets = m.rows * m.rows, k
    cdef vec base = weighted_mean(sources, weights, values) if task == SPREAD else values[0], least, most
    find_range(sources, values, &least, &most)
    for k in range(sources):
        values[k] = weights[k] * (values[k] - base)
    apply(m, values, result)
    for k in range(targets):
        result[k] = base + result[k] / target_weights[k]
    if bounded and task == AVERAGE:
        draw_within(targets, weighted_mean(targets, target_weights, result), least, most, result)
    elif bounded:
        draw_within(targets, base, if_less(least, splat(0), splat(-1e300), splat(0)), splat(1e300), result)


cdef inline void lanes_from(Py_ssize_t first, Py_ssize_t count, int64_t* elements) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        elements[lane] = min(first + lane, count - 1)


cdef inline void sweep(Map m, Task task, bint bounded, const double[:, ::1] values, const double[:, ::1] weights,
                       const double[:, ::1] target_weights, double[:, ::1] result) noexcept nogil:
    cdef int sources = m.columns * m.columns, targets = m.rows * m.rows
    cdef Py_ssize_t count = values.shape[1] // sources, layer, group
    cdef int64_t elements[LANES]
    cdef vec given[MAX_NODES]
    cdef vec found[MAX_NODES]
    cdef vec of_given[MAX_NODES]
    cdef vec of_found[MAX_NODES]
    for layer in range(values.shape[0]):
        for group in range((count + LANES - 1) // LANES):
            lanes_from(group * LANES, count, elements)
            pack_up(&values[layer, 0], sources, elements, given)
            if task == PLAIN:
                apply(m, given, found)
            else:
                pack_up(&weights[min(layer, weights.shape[0] - 1), 0], sources, elements, of_given)
                pack_up(&target_weights[min(layer, weights.shape[0] - 1), 0], targets, elements, of_found)
                map_weighted(m, task, bounded, of_given, of_found, given, found)
            unpack(found, targets, elements, &result[layer, 0])


cdef run(const double[:, ::1] matrix, Task task, bint bounded, const double[:, ::1] values,
         const double[:, ::1] weights, const double[:, ::1] target_weights, double[:, ::1] result):
    cdef Map m = Map(matrix.shape[0], matrix.shape[1], &matrix[0, 0])
    if not (1 <= m.rows <= MAX_N and 1 <= m.columns <= MAX_N):
        raise ValueError(f"no kernel for a map from {m.columns} values to {m.rows}")
    with nogil:
        if LANES > 2 and m.rows == 2 and m.columns == 4:  # the defaults get constant loop bounds
            sweep(Map(2, 4, m.matrix), task, bounded, values, weights, target_weights, result)
        elif LANES > 2 and m.rows == 4 and m.columns == 2:
            sweep(Map(4, 2, m.matrix), task, bounded, values, weights, target_weights, result)
        else:
            sweep(m, task, bounded, values, weights, target_weights, result)


def plain(matrix, values, result):
    run(matrix, PLAIN, False, values, values, values, result)


def average(matrix, values, weights, cell_weights, bint bounded, result):
    """From the nodes to the cells. With `bounded`, those stay within the range of their element's nodes."""
    run(matrix, AVERAGE, bounded, values, weights, cell_weights, result)


def spread(matrix, values, cell_weights, weights, bint keep_sign, result):
    """From the cells to the nodes. With `keep_sign`, an element without a negative cell gets no negative node."""
    run(matrix, SPREAD, keep_sign, values, cell_weights, weights, result)


def keep_within(double[:, ::1] values, const double[:, ::1] weights, const double[::1] quadrature, double low,
                double high):
    """At the nodes, in place."""
    cdef int nodes = quadrature.shape[0], k
    cdef Py_ssize_t count = values.shape[1] // nodes, layer, group
    cdef int64_t elements[LANES]
    cdef vec given[MAX_NODES]
    cdef vec masses[MAX_NODES]
    with nogil:
        for layer in range(values.shape[0]):
            for group in range((count + LANES - 1) // LANES):
                lanes_from(group * LANES, count, elements)
                pack_up(&values[layer, 0], nodes, elements, given)
                pack_up(&weights[layer, 0], nodes, elements, masses)
                for k in range(nodes):
                    masses[k] *= quadrature[k]
                draw_within(nodes, weighted_mean(nodes, masses, given), splat(low), splat(high), given)
                unpack(given, nodes, elements, &values[layer, 0])
