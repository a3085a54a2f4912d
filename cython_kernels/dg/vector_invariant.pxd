# Nodal DG for the vector-invariant shallow-water equations on one pack (docs/schemes/dg.md has the formulas).
#
# A pack is LANES elements that are advanced together, one in each lane. With n nodes along an element:
#
#     q      [depth, u_1, u_2][j][i][lane]     covariant wind on the unit sphere, in m/s
#     fixed  [2 g b, a f, 1/rho][j][i][lane]   rho^2 = 1 + X^2 + Y^2, X and Y the panel tangents
#     x, y   [row of Axis][node][lane]
#
# In single precision, the first field of q is the surface height above a reference level, and that of fixed is the depth
# below that level. A lake at rest and a small wave then keep their digits.
#
# The head is twice the Bernoulli function, which spares a product at every node.

from common.elements cimport MAX_N, MAX_NODES, Derivative, Face, differentiate
from common.lanewise cimport magnitude
from common.simd cimport SINGLE, all_positive, lower, root, splat, vec

cdef enum Axis:
    TANGENT
    TANGENT_SQUARED
    COSINE_SQUARED
    MASS_PENALTY  # half_lift sqrt(1 + X^2) times an impedance, here c / 2g
    WIND_PENALTY  # half_lift sqrt(1 + X^2) times another, here 2g / c
    AXIS_ROWS


cdef struct Constants:
    Derivative derivative  # along the panel angle
    vec half_lift          # half the inverse of an end node's quadrature weight
    vec twice_gravity
    vec shear_penalty      # half_lift g / c^2, or zero


# What the lines of an element share. Faces are by side, and wind_flux by direction.
cdef struct Element:
    const vec* q
    const vec* fixed
    const vec* axis[2]
    Face faces[4]
    vec wind_flux[2][MAX_NODES]  # J u^1, J u^2
    vec head[MAX_NODES]
    vec inverse_jacobian[MAX_NODES]


# The three quantities whose derivatives a line needs.
cdef struct Line:
    vec mass_flux[MAX_N]
    vec head[MAX_N]
    vec tangential[MAX_N]
    vec upwinding[2]  # twice what it adds to the tendency of the tangential wind at each end


# With twist = Y u_1 + X u_2, the metric gives J u^1 = (u_1 + Y twist) / rho and
# |u|^2 = (u_1^2 + u_2^2 + twist^2) / (J rho). Swapping both the directions and the tangents changes nothing.
cdef inline vec wind_flux(vec u, vec other_tangent, vec twist, vec inverse_rho) noexcept nogil:
    return inverse_rho * (u + other_tangent * twist)


cdef inline vec inverse_jacobian_at(int n, const vec* x, const vec* y, vec inverse_rho) noexcept nogil:
    """`x` and `y` point to the node's entries in its two axes."""
    return ((1 + y[TANGENT_SQUARED * n] * x[COSINE_SQUARED * n]) * (1 + x[TANGENT_SQUARED * n] * y[COSINE_SQUARED * n])
            * inverse_rho)


cdef inline vec depth_of(vec stored, vec fixed) noexcept nogil:
    return stored + fixed if SINGLE else stored


cdef inline vec head(const Constants* c, vec stored, vec fixed, vec u, vec other_u, vec twist,
                     vec inverse_j_rho) noexcept nogil:
    cdef vec twice_geopotential = c.twice_gravity * stored if SINGLE else c.twice_gravity * stored + fixed
    return twice_geopotential + inverse_j_rho * (u * u + other_u * other_u + twist * twist)


cdef inline void prepare_row(int n, const Constants* c, int j, Element* e) noexcept nogil:
    cdef const vec* x = e.axis[0]
    cdef const vec* y = e.axis[1]
    cdef vec u_1, u_2, twist, inverse_rho, inverse_jacobian
    cdef int i, node, nodes = n * n
    for i in range(n):
        node = j * n + i
        u_1, u_2, inverse_rho = e.q[nodes + node], e.q[2 * nodes + node], e.fixed[2 * nodes + node]
        twist = y[j] * u_1 + x[i] * u_2
        inverse_jacobian = inverse_jacobian_at(n, x + i, y + j, inverse_rho)
        e.wind_flux[0][node] = wind_flux(u_1, y[j], twist, inverse_rho)
        e.wind_flux[1][node] = wind_flux(u_2, x[i], twist, inverse_rho)
        e.inverse_jacobian[node] = inverse_jacobian
        e.head[node] = head(c, e.q[node], e.fixed[node], u_1, u_2, twist, inverse_jacobian * inverse_rho)


cdef inline vec signal_rate(int n, const Constants* c, const Element* e, int j, int i, vec wave_speed,
                            bint penalised, bint weakly) noexcept nogil:
    """The sum over both directions of |u^d| + c sqrt(g^dd), at a node of a prepared row.

    The penalties are tuned to `wave_speed`. Where the fluid is deeper, that on the wind acts faster than the waves,
    and the upwinding faster than the wind. Where they act `weakly`, a wind above a fifth of the waves' rate counts more.
    """
    cdef int node = j * n + i
    cdef vec squared = 0.5 * c.twice_gravity * e.q[node], inverse_jacobian = e.inverse_jacobian[node]
    cdef vec speed = -lower(-wave_speed, -(squared / wave_speed if penalised else root(squared)))
    cdef vec scale = inverse_jacobian * e.fixed[2 * n * n + node]
    cdef vec gradients = (root(scale * (1 + e.axis[1][TANGENT_SQUARED * n + j]))
                          + root(scale * (1 + e.axis[0][TANGENT_SQUARED * n + i])))
    cdef vec first = e.wind_flux[0][node], second = e.wind_flux[1][node]
    cdef vec wind = -inverse_jacobian * (lower(first, -first) + lower(second, -second))
    if all_positive(c.shear_penalty):
        wind = wind * speed / wave_speed
    cdef vec waves = speed * gradients
    return waves + wind - (0.75 * lower(splat(0), splat(0.2) * waves - wind) if weakly else splat(0))


cdef inline int node_on(int n, int direction, int line, int k) noexcept nogil:
    return line * n + k if direction == 0 else k * n + line


cdef inline int face_node(int n, int side, int line) noexcept nogil:
    return node_on(n, side // 2, line, side % 2 * (n - 1))


cdef inline void add_face_terms(int n, const Constants* c, const Element* e, int side, int line,
                                Line* slopes) noexcept nogil:
    """Add the numerical flux, central with penalties on the jumps, to the derivatives at one end of a line.

    The penalties come from dg/shallow_water/operator.py. dg/stability.py and Operator.curl assume this flux.
    """
    cdef int direction = side // 2, end = side % 2 * (n - 1), nodes = n * n
    cdef int node = node_on(n, direction, line, end)
    cdef const vec* along = e.axis[direction] + end
    cdef const vec* across = e.axis[1 - direction] + line
    cdef Face face = e.faces[side]
    cdef const vec* other = face.first + line * face.node_stride
    cdef vec depth = depth_of(other[0], e.fixed[node]), own_depth = depth_of(e.q[node], e.fixed[node])
    cdef vec normal = other[(1 + direction) * face.field_stride]
    cdef vec tangential = other[(2 - direction) * face.field_stride]
    cdef vec inverse_rho = e.fixed[2 * nodes + node]
    cdef vec inverse_j_rho = e.inverse_jacobian[node] * inverse_rho
    cdef vec twist = across[0] * normal + along[0] * tangential

    cdef vec other_wind_flux = wind_flux(normal, across[0], twist, inverse_rho)
    cdef vec flux_jump = depth * other_wind_flux - own_depth * e.wind_flux[direction][node]
    cdef vec head_jump = head(c, other[0], e.fixed[node], normal, tangential, twist, inverse_j_rho) - e.head[node]
    cdef vec tangential_jump = tangential - e.q[(2 - direction) * nodes + node]

    # The face's length per unit angle is sqrt(1 + X^2) (1 + Y^2) / rho^2; neither it nor its inverse divides.
    cdef vec mass_penalty = ((along[MASS_PENALTY * n] + along[MASS_PENALTY * n] * across[TANGENT_SQUARED * n])
                             * (inverse_rho * inverse_rho))
    cdef vec wind_penalty = along[WIND_PENALTY * n] * inverse_j_rho
    cdef vec lift = c.half_lift if end else -c.half_lift
    slopes.mass_flux[end] = slopes.mass_flux[end] + lift * flux_jump - mass_penalty * head_jump
    slopes.head[end] = slopes.head[end] + lift * head_jump - wind_penalty * flux_jump
    slopes.tangential[end] += lift * tangential_jump

    # Weighted by the other side's depth, the upwinding can only take energy away.
    cdef vec crossing = other_wind_flux + e.wind_flux[direction][node]
    cdef vec upwinding = c.shear_penalty * e.inverse_jacobian[node] * magnitude(crossing) * (depth * tangential_jump)
    slopes.upwinding[side % 2] = upwinding
    # A vector along the face has g_12 / g_22 = -X Y / (1 + Y^2) of that in its other covariant component.
    slopes.head[end] += along[0] * across[0] * across[COSINE_SQUARED * n] * upwinding


cdef inline void line_derivatives(int n, const Constants* c, const Element* e, int direction, int line,
                                  Line* slopes) noexcept nogil:
    """Differentiate along one line of nodes, with the face corrections of the strong form."""
    cdef vec mass_flux[MAX_N]
    cdef int k, node, first = node_on(n, direction, line, 0), stride = node_on(n, direction, 0, 1)
    for k in range(n):
        node = first + k * stride
        mass_flux[k] = depth_of(e.q[node], e.fixed[node]) * e.wind_flux[direction][node]
    differentiate(n, &c.derivative, mass_flux, 1, slopes.mass_flux)
    differentiate(n, &c.derivative, &e.head[first], stride, slopes.head)
    differentiate(n, &c.derivative, e.q + (2 - direction) * n * n + first, stride, slopes.tangential)
    add_face_terms(n, c, e, 2 * direction, line, slopes)
    add_face_terms(n, c, e, 2 * direction + 1, line, slopes)


cdef inline vec outward_mass_flux(int n, const Constants* c, const Element* e, int side, int line) noexcept nogil:
    """The numerical flux at one end of a line."""
    cdef Line lifted
    cdef int end = side % 2 * (n - 1), node = node_on(n, side // 2, line, end)
    cdef vec own = depth_of(e.q[node], e.fixed[node]) * e.wind_flux[side // 2][node]
    lifted.mass_flux[end] = lifted.head[end] = lifted.tangential[end] = splat(0)
    add_face_terms(n, c, e, side, line, &lifted)
    return (own if end else -own) + lifted.mass_flux[end] / (2 * c.half_lift)
