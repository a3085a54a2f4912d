# The horizontal terms of the hydrostatic equations in one layer of one pack (docs/schemes/hydrostatic.md).
#
# The metric is that of dg/vector_invariant.pxd. Theta is the potential temperature, and the mass of a layer is its
# thickness in pressure. The flux of theta and the pressure gradient share one mean of theta for each pair of nodes,
# and that conserves the energy, whatever the mean is.

from common.elements cimport MAX_N, MAX_NODES, Derivative, Face, differentiate
from common.lanewise cimport if_less, magnitude, sign, smaller
from common.simd cimport prefetch, real, splat, vec
from common.layers cimport Column, Level, Slab, Vertical, rise_through, sigma_slab
from dg.vector_invariant cimport node_on, wind_flux


cdef struct Constants:
    Vertical vertical
    Derivative derivative       # along the panel angle
    real matrix[MAX_N][MAX_N]   # the same in full
    real half_lift              # half the inverse of an end node's quadrature weight
    real upwinding              # 1, or 0 without dissipation
    int first_near_ground       # the layer from which on `upwind_share` applies, with these scales:
    real inverse_contrast, calm, inverse_breeze, unstable_fading


cdef struct Metric:
    vec inverse_rho, inverse_jacobian, coriolis


# What a node on a face needs in every layer.
cdef struct FaceNode:
    Column outside
    vec mass_penalty, wind_penalty, skew


# What the lines of a layer share.
cdef struct Node:
    vec mass, inverse_mass, exner, theta, inverse_theta, bernoulli
    vec stratification  # the relative rise of theta with height, between this layer and the next
    vec wind_flux[2]  # J u^1, J u^2


cdef struct Pack:
    const vec* tangent[2]
    Face faces[4]  # of the surface pressure; the layers' fields follow
    Metric metric[MAX_NODES]
    Column columns[MAX_NODES]
    FaceNode edges[4 * MAX_N]
    Node nodes[MAX_NODES]
    Slab slabs[MAX_NODES + 4 * MAX_N]  # with hybrid levels: the present layer, inside and then outside
    vec outflow[4 * MAX_N]             # the numerical mass flux at each face node, times the lift


# The derivatives along one line, with the face corrections.
cdef struct Line:
    vec mass_flux[MAX_N]
    vec theta_flux[MAX_N]
    vec force[MAX_N]       # against the wind along the line
    vec tangential[MAX_N]  # of the other component of the wind
    vec upwinding[2]       # what it adds to the tendency of that component at each end


# Where a layer's results go: result = state + weight (state - earlier) + step tendency.
cdef struct Update:
    const vec* state
    const vec* earlier
    vec* result
    vec* divergence  # of the mass flux
    vec* vorticity   # relative; may be NULL
    real weight, step


cdef inline vec mean_theta(vec first, vec inverse_first, vec second, vec inverse_second) noexcept nogil:
    """The inverse of the logarithmic mean of 1 / theta, by its series. It keeps an isothermal atmosphere at rest."""
    cdef vec y = first * inverse_second + (second * inverse_first - 2)
    return (first + second) * (0.5 + y * (splat(-1. / 12) + y * (splat(1. / 60) - y * splat(1. / 280))))


cdef inline Slab slab_at(const Constants* c, const Level* level, const Pack* p, const Column* column,
                         int index) noexcept nogil:
    return p.slabs[index] if c.vertical.hybrid else sigma_slab(level, column)


cdef inline void prepare_row(int n, const Constants* c, int layer, Pack* p, const vec* q, int j) noexcept nogil:
    cdef const Level* level = &c.vertical.levels[layer]
    cdef real upward = 1 if layer == c.vertical.count - 1 else -1
    cdef int i, at, nodes = n * n
    cdef vec u_1, u_2, x, y = p.tangent[1][j], twist, inverse_rho, theta
    cdef Slab slab
    cdef Node* node
    for i in range(n):
        at, x = j * n + i, p.tangent[0][i]
        node, slab = &p.nodes[at], slab_at(c, level, p, &p.columns[at], at)
        theta, u_1, u_2 = q[at] * slab.inverse_mass, q[nodes + at], q[2 * nodes + at]
        twist, inverse_rho = y * u_1 + x * u_2, p.metric[at].inverse_rho
        node.mass, node.inverse_mass, node.exner = slab.mass, slab.inverse_mass, slab.exner
        node.inverse_theta = splat(1) / theta
        node.stratification, node.theta = upward * (node.theta * node.inverse_theta - 1), theta
        node.wind_flux[0] = wind_flux(u_1, y, twist, inverse_rho)
        node.wind_flux[1] = wind_flux(u_2, x, twist, inverse_rho)
        node.bernoulli = rise_through(&p.columns[at], slab, theta) + 0.5 * p.metric[at].inverse_jacobian * (
            u_1 * node.wind_flux[0] + u_2 * node.wind_flux[1])


cdef inline void add_face_terms(int n, const Constants* c, int layer, Pack* p, const vec* q, int side, int line,
                                Line* slopes) noexcept nogil:
    """The numerical fluxes at one end of a line: central, with penalties on the jumps and with theta upwinded."""
    cdef int direction = side // 2, end = side % 2 * (n - 1), at = node_on(n, direction, line, end)
    cdef const Node* own = &p.nodes[at]
    cdef FaceNode* edge = &p.edges[side * n + line]
    cdef Face face = p.faces[side]
    cdef const vec* other = face.first + line * face.node_stride + (1 + 3 * layer) * face.field_stride
    cdef Slab slab = slab_at(c, &c.vertical.levels[layer], p, &edge.outside, n * n + side * n + line)
    cdef vec theta = other[0] * slab.inverse_mass
    cdef vec normal = other[(1 + direction) * face.field_stride]
    cdef vec tangential = other[(2 - direction) * face.field_stride]
    cdef vec along = p.tangent[direction][end], across = p.tangent[1 - direction][line]
    cdef vec twist = across * normal + along * tangential
    cdef vec inverse_rho = p.metric[at].inverse_rho, inverse_jacobian = p.metric[at].inverse_jacobian
    cdef vec bernoulli = rise_through(&edge.outside, slab, theta) + 0.5 * inverse_jacobian * inverse_rho * (
        normal * normal + tangential * tangential + twist * twist)
    cdef real lift = c.half_lift if end else -c.half_lift

    cdef vec mean = mean_theta(own.theta, own.inverse_theta, theta, splat(1) / theta)
    cdef vec theta_jump = theta - own.theta, exner_jump = slab.exner - own.exner
    cdef vec head_jump = bernoulli - own.bernoulli + mean * exner_jump
    cdef vec own_flux = own.mass * own.wind_flux[direction]
    cdef vec other_flux = slab.mass * wind_flux(normal, across, twist, inverse_rho)
    cdef vec outflow = lift * (own_flux + other_flux) - edge.mass_penalty * (own.mass + slab.mass) * head_jump
    cdef vec upwind = splat(0.5 * c.half_lift * c.upwinding) * sign(own_flux + other_flux)
    cdef vec crossing = upwind * (own_flux + other_flux)
    cdef vec tangential_jump = tangential - q[(2 - direction) * n * n + at]
    cdef vec upwinding = crossing * inverse_jacobian * own.inverse_mass * tangential_jump

    p.outflow[side * n + line] = outflow
    slopes.mass_flux[end] += outflow
    slopes.theta_flux[end] += mean * outflow - crossing * theta_jump
    slopes.force[end] += (lift * head_jump - upwind * theta_jump * exner_jump + edge.skew * upwinding
                          - edge.wind_penalty * (own.inverse_mass + slab.inverse_mass) * (other_flux - own_flux))
    slopes.tangential[end] += lift * tangential_jump
    slopes.upwinding[side % 2] = upwinding
    prefetch(other - 3 * face.field_stride, 1)  # of the layer above
    prefetch(other - 2 * face.field_stride, 1)
    prefetch(other - face.field_stride, 1)


cdef inline vec upwind_share(const Constants* c, const Node* a, const Node* b, vec both_fluxes) noexcept nogil:
    """By how much of their difference the mean of theta between two nodes leans upwind.

    Where the air near the ground stagnates, central differences leave nothing to restore theta at a node, and it
    drifts away from that of the layers around it. So the share grows with the difference in stratification. It falls
    again in a fast wind, which would smear the fronts. In statically unstable air it falls less, or not at all.
    """
    cdef vec contrast = c.inverse_contrast * (a.stratification - b.stratification)
    cdef vec wind = 0.5 * both_fluxes * a.inverse_mass
    cdef vec fading = if_less(smaller(a.stratification, b.stratification), splat(0), c.unstable_fading * wind * wind,
                              wind * wind)
    contrast = smaller(contrast * contrast, splat(1))
    return contrast * contrast * wind / (c.calm + magnitude(wind) + c.inverse_breeze * fading)


cdef inline void add_pairs(int n, const Constants* c, const Node* nodes, int stride, int i, bint near_ground,
                           const vec* flux, Line* sums) noexcept nogil:
    """The terms between node i of a line and each later one."""
    cdef const Node* a = &nodes[i * stride]
    cdef const Node* b
    cdef vec mean, both, carried, head
    cdef int j
    for j in range(i + 1, n):
        b = &nodes[j * stride]
        mean, both = mean_theta(a.theta, a.inverse_theta, b.theta, b.inverse_theta), flux[i] + flux[j]
        if j == i + 1 and (i == 0 or j == n - 1) and near_ground:
            mean -= (b.theta - a.theta) * upwind_share(c, a, b, both)
        carried, head = mean * both, b.bernoulli - a.bernoulli + mean * (b.exner - a.exner)
        sums.mass_flux[i] += c.matrix[i][j] * both
        sums.mass_flux[j] += c.matrix[j][i] * both
        sums.theta_flux[i] += c.matrix[i][j] * carried
        sums.theta_flux[j] += c.matrix[j][i] * carried
        sums.force[i] += c.matrix[i][j] * head
        sums.force[j] -= c.matrix[j][i] * head


cdef inline void line_derivatives(int n, const Constants* c, int layer, Pack* p, const vec* q, int direction, int line,
                                  Line* slopes) noexcept nogil:
    """By flux differencing. The diagonal of the derivative matrix cancels against the faces' own fluxes."""
    cdef int i, first = node_on(n, direction, line, 0), stride = node_on(n, direction, 0, 1)
    cdef const Node* nodes = &p.nodes[first]
    cdef bint near_ground = layer >= c.first_near_ground
    cdef vec flux[MAX_N]
    for i in range(n):
        flux[i] = nodes[i * stride].mass * nodes[i * stride].wind_flux[direction]
        slopes.mass_flux[i] = slopes.theta_flux[i] = slopes.force[i] = splat(-0.0)  # which the compiler may drop
    # Spelled out, since the compiler would not unroll a loop of this size, and the sums would not stay in registers.
    add_pairs(n, c, nodes, stride, 0, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 1, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 2, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 3, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 4, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 5, near_ground, flux, slopes)
    add_pairs(n, c, nodes, stride, 6, near_ground, flux, slopes)
    differentiate(n, &c.derivative, q + (2 - direction) * n * n + first, stride, slopes.tangential)
    add_face_terms(n, c, layer, p, q, 2 * direction, line, slopes)
    add_face_terms(n, c, layer, p, q, 2 * direction + 1, line, slopes)


cdef inline void advance_layer(int n, const Constants* c, int layer, Pack* p, Update to) noexcept nogil:
    """The stage's update with the horizontal terms. The layers must come from the ground up."""
    cdef int i, j, at, nodes = n * n
    cdef const vec* q = to.state
    cdef const Metric* metric
    cdef vec theta_mass, u_1, u_2, vorticity, spin
    cdef Line columns[MAX_N]
    cdef Line row

    for j in range(n):
        prepare_row(n, c, layer, p, q, j)
    for i in range(n):
        prefetch(to.earlier + 3 * n * i, 3 * n)
        line_derivatives(n, c, layer, p, q, 1, i, &columns[i])
    for j in range(n):
        prefetch(q - 3 * nodes + 3 * n * j, 3 * n)
        line_derivatives(n, c, layer, p, q, 0, j, &row)
        columns[0].force[j] -= row.upwinding[0]
        columns[n - 1].force[j] -= row.upwinding[1]
        if j == 0 or j == n - 1:
            for i in range(n):
                row.force[i] -= columns[i].upwinding[j > 0]
        for i in range(n):
            at = j * n + i
            metric, theta_mass, u_1, u_2 = &p.metric[at], q[at], q[nodes + at], q[2 * nodes + at]
            theta_mass += to.weight * (theta_mass - to.earlier[at])
            u_1 += to.weight * (u_1 - to.earlier[nodes + at])
            u_2 += to.weight * (u_2 - to.earlier[2 * nodes + at])
            vorticity = metric.inverse_jacobian * (row.tangential[i] - columns[i].tangential[j])
            spin = metric.coriolis + vorticity
            to.divergence[at] = metric.inverse_jacobian * (row.mass_flux[i] + columns[i].mass_flux[j])
            to.result[at] = theta_mass - to.step * metric.inverse_jacobian * (
                row.theta_flux[i] + columns[i].theta_flux[j])
            to.result[nodes + at] = u_1 + to.step * (spin * p.nodes[at].wind_flux[1] - row.force[i])
            to.result[2 * nodes + at] = u_2 - to.step * (spin * p.nodes[at].wind_flux[0] + columns[i].force[j])
            if to.vorticity:
                to.vorticity[at] = vorticity
