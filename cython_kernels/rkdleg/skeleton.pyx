"""Converts the traces on the elements' sides into fluxes, in place, solving each face and each vertex once.

    traces    [slot][node][phi, normal, tangential][lane]     a slot is one side of a pack of elements
    faces     [pack][inside, outside]                         links
    vertices  [pack][ray][left, right]                        links
    rays      [pack][ray][cos, sin, share][lane]
    offsets   [row][lane]                                     where each lane's side starts in `traces`

The skeleton is the set of the mesh's faces and vertices. A link is a slot whose lanes are read in place, or else
-1 - row. Each side has its own frame and counts its nodes anticlockwise, so the two sides of a face differ by a
reversal and a rotation through 180 degrees, on a cube edge as anywhere else.
"""

from libc.stdint cimport int32_t, int64_t
from common.simd cimport LANES, prefetch, vec
from rkdleg.evolution cimport RAYS, Evolved, Ray, at_vertex, damped_flux, on_side, rotated
from rkdleg.flux_form cimport Trace, side_flux
from rkdleg.riemann cimport riemann_state, rusanov_flux

lanes = LANES

cdef enum:
    MAX_N = 5
    AHEAD = 2  # packs between a prefetch and its use

cdef enum Flux:
    EVOLUTION, GODUNOV, RUSANOV

cdef dict FLUXES = {"evolution": EVOLUTION, "godunov": GODUNOV, "rusanov": RUSANOV}


cdef struct Sides:
    Trace* traces
    const int64_t* offsets
    int nodes
    double half_damping


cdef inline Trace* borrow(Sides sides, Py_ssize_t link, int first, int count, Trace* spare) noexcept nogil:
    """`count` nodes of a link's sides: in place, or else gathered into `spare`."""
    if link >= 0:
        return sides.traces + link * sides.nodes + first
    cdef const double* source
    cdef int lane, value
    for lane in range(LANES):
        source = <double*> (sides.traces + first) + sides.offsets[(-1 - link) * LANES + lane]
        for value in range(3 * count):
            (<double*> spare)[value * LANES + lane] = source[value * LANES]
    return spare


cdef inline void give_back(Sides sides, Py_ssize_t link, int first, int count, const Trace* borrowed) noexcept nogil:
    if link >= 0:
        return
    cdef double* target
    cdef int lane, value
    for lane in range(LANES):
        target = <double*> (sides.traces + first) + sides.offsets[(-1 - link) * LANES + lane]
        for value in range(3 * count):
            target[value * LANES] = (<double*> borrowed)[value * LANES + lane]


cdef inline void expect(Sides sides, Py_ssize_t link, int first, int count) noexcept nogil:
    """Prefetch what `borrow` will read."""
    cdef int lane
    if link >= 0:
        prefetch(<vec*> (sides.traces + link * sides.nodes + first), 3 * count)
    else:
        for lane in range(LANES):
            prefetch(<vec*> (<double*> (sides.traces + first) + sides.offsets[(-1 - link) * LANES + lane]), 3 * count)


cdef inline Trace facing(Trace q) noexcept nogil:
    """A state in the frame of the other side."""
    return Trace(q.phi, -q.normal, -q.tangential)


cdef inline void share(Trace flux, Trace* inside, Trace* outside) noexcept nogil:
    # The other side's normal and its frame are both reversed, which leaves the momentum's components as they are.
    inside[0], outside[0] = flux, Trace(-flux.phi, flux.normal, flux.tangential)


cdef inline void solve_faces(Flux kind, Sides sides, const int32_t* faces, Py_ssize_t start,
                             Py_ssize_t stop) noexcept nogil:
    cdef int first = kind == EVOLUTION  # its end nodes belong to the vertices
    cdef int node, count = sides.nodes - 2 * first
    cdef Trace spare[2][MAX_N]
    cdef Trace* inside
    cdef Trace* outside
    cdef Trace a, b, flux
    cdef Evolved evolved
    cdef Py_ssize_t pack
    for pack in range(start, stop):
        if pack + AHEAD < stop:
            expect(sides, faces[2 * (pack + AHEAD)], 0, sides.nodes)
            expect(sides, faces[2 * (pack + AHEAD) + 1], 0, sides.nodes)
        inside = borrow(sides, faces[2 * pack], first, count, spare[0])
        outside = borrow(sides, faces[2 * pack + 1], first, count, spare[1])
        for node in range(count):
            a, b = inside[node], facing(outside[count - 1 - node])
            if kind == RUSANOV:
                flux = rusanov_flux(a, b)
            elif kind == GODUNOV:
                flux = side_flux(riemann_state(a, b))
            else:
                evolved = on_side(a, b)
                flux = damped_flux(evolved.state, sides.half_damping * evolved.impedance, a, b)
            share(flux, &inside[node], &outside[count - 1 - node])
        give_back(sides, faces[2 * pack], first, count, inside)
        give_back(sides, faces[2 * pack + 1], first, count, outside)


cdef inline void solve_vertex(Sides sides, const int32_t* links, const Ray* rays) noexcept nogil:
    """A ray is the first node of the side on its left, and the last of the side on its right."""
    cdef Trace spare[2 * RAYS]
    cdef Trace* ends[2 * RAYS]
    cdef Trace left[RAYS]
    cdef Trace right[RAYS]
    cdef int k, last = sides.nodes - 1
    for k in range(RAYS):
        ends[2 * k] = borrow(sides, links[2 * k], 0, 1, &spare[2 * k])
        ends[2 * k + 1] = borrow(sides, links[2 * k + 1], last, 1, &spare[2 * k + 1])
        left[k], right[k] = ends[2 * k][0], facing(ends[2 * k + 1][0])
    prefetch(<vec*> (rays + AHEAD * RAYS), 3 * RAYS)
    cdef Evolved evolved = at_vertex(rays, left, right)
    cdef vec viscosity = sides.half_damping * evolved.impedance
    for k in range(RAYS):
        share(damped_flux(rotated(evolved.state, rays[k].cos, -rays[k].sin), viscosity, left[k], right[k]),
              ends[2 * k], ends[2 * k + 1])
        give_back(sides, links[2 * k], 0, 1, ends[2 * k])
        give_back(sides, links[2 * k + 1], last, 1, ends[2 * k + 1])


cdef class Skeleton:
    """The face and vertex kind. It borrows its arrays. Only the evolution operator has vertices and shear damping."""

    cdef Flux kind
    cdef Sides sides
    cdef const int32_t[::1] faces, vertices
    cdef const double[::1] rays
    cdef object borrowed

    def __init__(self, str kind, double shear_damping, int nodes, double[::1] traces, const int64_t[::1] offsets,
                 faces, vertices, rays):
        if not 3 <= nodes <= MAX_N:
            raise ValueError(f"no kernel for {nodes} nodes along a side")
        self.kind, self.sides = FLUXES[kind], Sides(<Trace*> &traces[0], &offsets[0], nodes, shear_damping / 2)
        self.faces, self.vertices, self.rays, self.borrowed = faces, vertices, rays, (traces, offsets)

    def solve(self, Py_ssize_t first_face, Py_ssize_t last_face, Py_ssize_t first_vertex, Py_ssize_t last_vertex):
        """Solve a range of packs of faces, and one of vertices. Each range excludes its last."""
        cdef Py_ssize_t pack
        with nogil:
            if self.kind == RUSANOV:
                solve_faces(RUSANOV, self.sides, &self.faces[0], first_face, last_face)
            elif self.kind == GODUNOV:
                solve_faces(GODUNOV, self.sides, &self.faces[0], first_face, last_face)
            elif self.kind == EVOLUTION:
                solve_faces(EVOLUTION, self.sides, &self.faces[0], first_face, last_face)
            else:
                raise NotImplementedError("each flux needs a branch here, and one in solve_faces")
            for pack in range(first_vertex, last_vertex):
                solve_vertex(self.sides, &self.vertices[2 * RAYS * pack], <const Ray*> &self.rays[0] + RAYS * pack)
