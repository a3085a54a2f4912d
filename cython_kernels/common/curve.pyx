"""A space-filling curve through a square of any size, from cell (0, 0) to cell (size - 1, 0).

This is Hilbert's curve generalised to rectangles, after J. Cerveny's "gilbert" construction.
Both directions of the map descend the same subdivision, so neither needs a table of the whole square.
Checkpoints and history are stored in this order: it must never change.
"""

from libc.stdint cimport int64_t


# A rectangle that the curve enters at (x, y) and leaves at the far end of its `length` side.
cdef struct Box:
    int64_t x, y
    int64_t along_x, along_y, across_x, across_y  # unit steps
    int64_t length, width


cdef inline int64_t even_half(int64_t size) noexcept nogil:
    # An even side lets the curve cross a part without a diagonal step.
    cdef int64_t half = size // 2
    return half + 1 if half % 2 and size > 2 else half


cdef inline Box part(Box box, int64_t along, int64_t across, int heading, int64_t length, int64_t width) noexcept nogil:
    """The part entered at an offset: heading onwards (0), away from the base (1) or back to it (-1)."""
    cdef Box inner = box
    inner.x += along * box.along_x + across * box.across_x
    inner.y += along * box.along_y + across * box.across_y
    inner.length, inner.width = length, width
    if heading:
        inner.along_x, inner.along_y = heading * box.across_x, heading * box.across_y
        inner.across_x, inner.across_y = heading * box.along_x, heading * box.along_y
    return inner


cdef inline void subdivide(Box box, Box* parts) noexcept nogil:
    """The parts in the order visited: two for a long box, else three."""
    cdef int64_t cut, half = box.length // 2
    if 2 * box.length > 3 * box.width:
        cut = even_half(box.length)
        parts[0] = part(box, 0, 0, 0, cut, box.width)
        parts[1] = part(box, cut, 0, 0, box.length - cut, box.width)
    else:
        cut = even_half(box.width)
        parts[0] = part(box, 0, 0, 1, cut, half)
        parts[1] = part(box, 0, cut, 0, box.length, box.width - cut)
        parts[2] = part(box, box.length - 1, cut - 1, -1, cut, box.length - half)


cdef inline bint holds(Box box, int64_t x, int64_t y) noexcept nogil:
    cdef int64_t along = (x - box.x) * box.along_x + (y - box.y) * box.along_y
    cdef int64_t across = (x - box.x) * box.across_x + (y - box.y) * box.across_y
    return 0 <= along < box.length and 0 <= across < box.width


def cells(int64_t size, const int64_t[::1] position, int64_t[::1] x, int64_t[::1] y):
    """Fill x and y with the cell at each position along the curve."""
    cdef Box box
    cdef Box parts[3]
    cdef int64_t rest
    cdef Py_ssize_t item, k
    for item in range(position.shape[0]):
        rest = position[item]
        if not 0 <= rest < size * size:
            raise IndexError("position outside the curve")
        box = Box(0, 0, 1, 0, 0, 1, size, size)
        while box.length > 1 and box.width > 1:
            subdivide(box, parts)
            k = 0
            while rest >= parts[k].length * parts[k].width:
                rest -= parts[k].length * parts[k].width
                k += 1
            box = parts[k]
        x[item] = box.x + rest * (box.along_x if box.width == 1 else box.across_x)
        y[item] = box.y + rest * (box.along_y if box.width == 1 else box.across_y)


def positions(int64_t size, const int64_t[::1] x, const int64_t[::1] y, int64_t[::1] position):
    """Fill position with the index of each cell along the curve."""
    cdef Box box
    cdef Box parts[3]
    cdef int64_t before
    cdef Py_ssize_t item, k
    for item in range(x.shape[0]):
        box = Box(0, 0, 1, 0, 0, 1, size, size)
        if not holds(box, x[item], y[item]):
            raise IndexError("cell outside the square")
        before = 0
        while box.length > 1 and box.width > 1:
            subdivide(box, parts)
            k = 0
            while not holds(parts[k], x[item], y[item]):
                before += parts[k].length * parts[k].width
                k += 1
            box = parts[k]
        position[item] = before + abs(x[item] - box.x) + abs(y[item] - box.y)
