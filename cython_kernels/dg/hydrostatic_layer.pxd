# The horizontal terms of the hydrostatic equations in one layer of one pack (docs/schemes/hydrostatic.md).
#
# The metric is that of dg/vector_invariant.pxd. Theta is the potential temperature, and the mass of a layer is its
# thickness in pressure. The flux of theta and the pressure gradient share one mean of theta for each pair of nodes,
# and that conserves the energy, whatever the mean is.
#
# `flux_form` is known at compile time. With it, the mass flux advects the Cartesian wind, and the layers are isothermal.
# Without it, the advection is in vector-invariant form, and the layers are isentropic.

from common.elements cimport MAX_N, MAX_NODES, Derivative, Face, differentiate
from common.lanewise cimport if_less, magnitude, sign, smaller
from common.simd cimport prefetch, real, splat, vec
from common.layers cimport Column, Level, Slab, Vertical, rise_through, sigma_slab
from dg.vector_invariant cimport COSINE_SQUARED, node_on, wind_flux


cdef extern from * nogil:
    """
    /* Keeps a product from being fused with the sum that it enters. */
    static inline vec rounded(vec value) { __asm__("" : "+m"(value)); return value; }
    """
    vec rounded(vec value)


cdef struct Constants:
    Vertical vertical
    Derivative derivative       # along the panel angle
    real matrix[MAX_N][MAX_N]   # the same in full
    real half_lift              # half the inverse of an end node's quadrature weight
    real upwinding              # 1, or 0 without dissipation
    int first_near_ground       # without `flux_form`, the layer from which on `upwind_share` applies, with these scales:
    real inverse_contrast, calm, inverse_breeze, unstable_fading


cdef struct Metric:
    vec inverse_rho, inverse_jacobian, coriolis
    vec to_cartesian[2]  # takes u_1 and u_2 to the wind along the panel's y and z axes


# What a node on a face needs in every layer.
cdef struct FaceNode:
    Column outside
    vec mass_penalty, wind_penalty, skew


# What the lines of a layer share.
cdef struct Node:
    vec mass, inverse_mass, exner, theta, inverse_theta
    vec head          # the geopotential; without `flux_form`, with the kinetic energy
    vec wind_flux[2]  # J u^1, J u^2
    vec wind[3]       # with `flux_form`: Cartesian, in the panel's frame


cdef struct Pack:
    const vec* tangent[2]
    Face faces[4]  # of the surface pressure; the layers' fields follow
    Metric metric[MAX_NODES]
    Column columns[MAX_NODES]
    FaceNode edges[4 * MAX_N]
    Node nodes[MAX_NODES]
    vec stratification[MAX_NODES]      # without `flux_form`: the relative rise of theta between two layers
    Slab slabs[MAX_NODES + 4 * MAX_N]  # with hybrid levels: the present layer, inside and then outside
    vec outflow[4 * MAX_N]             # the numerical mass flux at each face node, times the lift


# The derivatives along one line, with the face corrections.
cdef struct Line:
    vec mass_flux[MAX_N]
    vec theta_flux[MAX_N]
    vec force[MAX_N]       # against the wind along the line
    vec across[2]          # what the faces add to the tendency of the other component
    vec tangential[MAX_N]  # without `flux_form`: of that component
    vec inflow[3][MAX_N]   # with it: twice the flux of each Cartesian component, less the node's own part


# Where a layer's results go: result = state + weight (state - earlier) + step tendency.
cdef struct Update:
    const vec* state
    const vec* earlier
    vec* result
    vec* divergence  # of the mass flux
    real weight, step


cdef inline vec mean_theta(vec first, vec inverse_first, vec second, vec inverse_second) noexcept nogil:
    """The inverse of the logarithmic mean of 1 / theta, by its series. It keeps an isothermal atmosphere at rest."""
    cdef vec y = first * inverse_second + (second * inverse_first - 2)
    return (first + second) * (0.5 + y * (splat(-1. / 12) + y * (splat(1. / 60) - y * splat(1. / 280))))


cdef inline Slab slab_at(const Constants* c, const Level* level, const Pack* p, const Column* column,
                         int index) noexcept nogil:
    return p.slabs[index] if c.vertical.hybrid else sigma_slab(level, column)


cdef inline void prepare_row(int n, bint flux_form, const Constants* c, int layer, Pack* p, const vec* q,
                             int j) noexcept nogil:
    cdef const Level* level = &c.vertical.levels[layer]
    cdef bint lowest = layer == c.vertical.count - 1
    cdef real upward = 1 if lowest else -1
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
        node.wind_flux[0] = wind_flux(u_1, y, twist, inverse_rho)
        node.wind_flux[1] = wind_flux(u_2, x, twist, inverse_rho)
        if flux_form:
            node.head = rise_through(True, lowest, &p.columns[at], slab, theta)
            node.wind[1], node.wind[2] = p.metric[at].to_cartesian[0] * u_1, p.metric[at].to_cartesian[1] * u_2
            node.wind[0] = -x * node.wind[1] - y * node.wind[2]
        else:
            p.stratification[at] = upward * (node.theta * node.inverse_theta - 1)
            node.head = rise_through(False, lowest, &p.columns[at], slab, theta) + (
                0.5 * p.metric[at].inverse_jacobian * (u_1 * node.wind_flux[0] + u_2 * node.wind_flux[1]))
        node.theta = theta


cdef inline void add_face_terms(int n, bint flux_form, const Constants* c, int layer, Pack* p, const vec* q, int side,
                                int line, Line* slopes) noexcept nogil:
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
    cdef vec head = rise_through(flux_form, layer == c.vertical.count - 1, &edge.outside, slab, theta)
    if not flux_form:
        head += 0.5 * inverse_jacobian * inverse_rho * (normal * normal + tangential * tangential + twist * twist)
    cdef real lift = c.half_lift if end else -c.half_lift

    cdef vec mean = mean_theta(own.theta, own.inverse_theta, theta, splat(1) / theta)
    cdef vec theta_jump = theta - own.theta, exner_jump = slab.exner - own.exner
    cdef vec head_jump = head - own.head + mean * exner_jump
    cdef vec own_flux = own.mass * own.wind_flux[direction]
    cdef vec other_flux = slab.mass * wind_flux(normal, across, twist, inverse_rho)
    cdef vec outflow = lift * (own_flux + other_flux) - edge.mass_penalty * (own.mass + slab.mass) * head_jump
    cdef vec upwind = splat(0.5 * c.half_lift * c.upwinding) * sign(own_flux + other_flux)
    cdef vec crossing = upwind * (own_flux + other_flux)
    cdef vec tangential_jump = tangential - q[(2 - direction) * n * n + at]
    cdef vec upwinding = crossing * inverse_jacobian * own.inverse_mass * tangential_jump, carried

    p.outflow[side * n + line] = outflow
    slopes.mass_flux[end] += outflow
    slopes.theta_flux[end] += mean * outflow - crossing * theta_jump
    slopes.force[end] += (lift * head_jump - upwind * theta_jump * exner_jump + edge.skew * upwinding
                          - edge.wind_penalty * (own.inverse_mass + slab.inverse_mass) * (other_flux - own_flux))
    if flux_form:
        carried = 0.5 * outflow * inverse_jacobian * own.inverse_mass
        slopes.force[end] += carried * normal
        slopes.across[side % 2] = upwinding - carried * tangential
    else:
        slopes.tangential[end] += lift * tangential_jump
        slopes.across[side % 2] = upwinding
    prefetch(other - 3 * face.field_stride, 1)  # of the layer above
    prefetch(other - 2 * face.field_stride, 1)
    prefetch(other - face.field_stride, 1)


cdef inline vec upwind_share(const Constants* c, vec stratification, vec next_stratification, vec wind) noexcept nogil:
    """By how much of their difference the mean of theta between two nodes leans upwind.

    Where the air near the ground stagnates, the vector-invariant form lets theta at a node drift away from that of the
    layers around it. So the share grows with the difference in stratification. It falls again in a fast wind, which
    would smear the fronts. In statically unstable air it falls less, or not at all.
    """
    cdef vec contrast = c.inverse_contrast * (stratification - next_stratification)
    cdef vec fading = if_less(smaller(stratification, next_stratification), splat(0), c.unstable_fading * wind * wind,
                              wind * wind)
    contrast = smaller(contrast * contrast, splat(1))
    return contrast * contrast * wind / (c.calm + magnitude(wind) + c.inverse_breeze * fading)


cdef inline void add_pairs(int n, bint flux_form, const Constants* c, int layer, const Node* nodes,
                           const vec* stratification, int stride, int i, const vec* flux, Line* sums) noexcept nogil:
    """The terms between node i of a line and each later one."""
    cdef const Node* a = &nodes[i * stride]
    cdef const Node* b
    cdef vec mean, both, carried, head, to_a, to_b
    cdef int j, axis
    for j in range(i + 1, n):
        b = &nodes[j * stride]
        mean, both = mean_theta(a.theta, a.inverse_theta, b.theta, b.inverse_theta), flux[i] + flux[j]
        if flux_form:
            to_a, to_b = c.matrix[i][j] * both, c.matrix[j][i] * both
            sums.mass_flux[i] += to_a
            sums.mass_flux[j] += to_b
            sums.theta_flux[i] += to_a * mean
            sums.theta_flux[j] += to_b * mean
            for axis in range(3):
                sums.inflow[axis][i] += to_a * b.wind[axis]
                sums.inflow[axis][j] += to_b * a.wind[axis]
        else:
            if j == i + 1 and (i == 0 or j == n - 1) and layer >= c.first_near_ground:
                mean -= (b.theta - a.theta) * upwind_share(c, stratification[i * stride], stratification[j * stride],
                                                           0.5 * both * a.inverse_mass)
            carried = mean * both
            sums.mass_flux[i] += c.matrix[i][j] * both
            sums.mass_flux[j] += c.matrix[j][i] * both
            sums.theta_flux[i] += c.matrix[i][j] * carried
            sums.theta_flux[j] += c.matrix[j][i] * carried
        head = b.head - a.head + mean * (b.exner - a.exner)
        sums.force[i] += c.matrix[i][j] * head
        sums.force[j] -= c.matrix[j][i] * head


cdef inline void line_derivatives(int n, bint flux_form, const Constants* c, int layer, Pack* p, const vec* q,
                                  int direction, int line, Line* slopes) noexcept nogil:
    """By flux differencing. The diagonal of the derivative matrix cancels against the faces' own fluxes."""
    cdef int i, first = node_on(n, direction, line, 0), stride = node_on(n, direction, 0, 1)
    cdef const Node* nodes = &p.nodes[first]
    cdef const vec* stratification = &p.stratification[first]
    cdef vec flux[MAX_N]
    cdef vec nothing = splat(-0.0)  # which the compiler may drop from a sum
    for i in range(n):
        flux[i] = nodes[i * stride].mass * nodes[i * stride].wind_flux[direction]
        slopes.mass_flux[i] = slopes.theta_flux[i] = slopes.force[i] = nothing
        if flux_form:
            slopes.inflow[0][i] = slopes.inflow[1][i] = slopes.inflow[2][i] = nothing
    # Spelled out, since the compiler would not unroll a loop of this size, and the sums would not stay in registers.
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 0, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 1, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 2, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 3, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 4, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 5, flux, slopes)
    add_pairs(n, flux_form, c, layer, nodes, stratification, stride, 6, flux, slopes)
    if not flux_form:
        differentiate(n, &c.derivative, q + (2 - direction) * n * n + first, stride, slopes.tangential)
    add_face_terms(n, flux_form, c, layer, p, q, 2 * direction, line, slopes)
    add_face_terms(n, flux_form, c, layer, p, q, 2 * direction + 1, line, slopes)


cdef inline void add_advection(int n, const Pack* p, const vec* q, int j, int i, vec divergence, Line* row,
                               Line* column) noexcept nogil:
    """Add the covariant components of the Cartesian wind's advection to the forces at a node."""
    cdef int at = j * n + i
    cdef vec x = p.tangent[0][i], y = p.tangent[1][j], half_inverse_mass = 0.5 * p.nodes[at].inverse_mass
    cdef vec along_x = row.inflow[0][i] + column.inflow[0][j], along_y = row.inflow[1][i] + column.inflow[1][j]
    cdef vec along_z = row.inflow[2][i] + column.inflow[2][j]
    row.force[i] += half_inverse_mass * (
        along_y - x * p.tangent[1][COSINE_SQUARED * n + j] * (along_x + y * along_z) - divergence * q[n * n + at])
    column.force[j] += half_inverse_mass * (
        along_z - y * p.tangent[0][COSINE_SQUARED * n + i] * (along_x + x * along_y) - divergence * q[2 * n * n + at])


cdef inline void advance_layer(int n, bint flux_form, const Constants* c, int layer, Pack* p, Update to) noexcept nogil:
    """The stage's update with the horizontal terms. The layers must come from the ground up."""
    cdef int i, j, at, nodes = n * n
    cdef const vec* q = to.state
    cdef const Metric* metric
    cdef vec theta_mass, u_1, u_2, divergence, spin
    cdef Line columns[MAX_N]
    cdef Line row

    for j in range(n):
        prepare_row(n, flux_form, c, layer, p, q, j)
    for i in range(n):
        prefetch(to.earlier + 3 * n * i, 3 * n)
        line_derivatives(n, flux_form, c, layer, p, q, 1, i, &columns[i])
    for j in range(n):
        prefetch(q - 3 * nodes + 3 * n * j, 3 * n)
        line_derivatives(n, flux_form, c, layer, p, q, 0, j, &row)
        columns[0].force[j] -= row.across[0]
        columns[n - 1].force[j] -= row.across[1]
        if j == 0 or j == n - 1:
            for i in range(n):
                row.force[i] -= columns[i].across[j > 0]
        for i in range(n):
            at = j * n + i
            metric, theta_mass, u_1, u_2 = &p.metric[at], q[at], q[nodes + at], q[2 * nodes + at]
            theta_mass += to.weight * (theta_mass - to.earlier[at])
            u_1 += to.weight * (u_1 - to.earlier[nodes + at])
            u_2 += to.weight * (u_2 - to.earlier[2 * nodes + at])
            divergence, spin = metric.inverse_jacobian * (row.mass_flux[i] + columns[i].mass_flux[j]), metric.coriolis
            if flux_form:
                add_advection(n, p, q, j, i, divergence, &row, &columns[i])
            else:
                spin += rounded(metric.inverse_jacobian * (row.tangential[i] - columns[i].tangential[j]))
            to.divergence[at] = divergence
            to.result[at] = theta_mass - to.step * metric.inverse_jacobian * (
                row.theta_flux[i] + columns[i].theta_flux[j])
            to.result[nodes + at] = u_1 + to.step * (spin * p.nodes[at].wind_flux[1] - row.force[i])
            to.result[2 * nodes + at] = u_2 - to.step * (spin * p.nodes[at].wind_flux[0] + columns[i].force[j])


cdef inline void find_vorticity(int n, const Constants* c, int layer, const Pack* p, const vec* q,
                                vec* vorticity) noexcept nogil:
    """With the mean of the two sides' tangential winds on each face."""
    cdef vec slope[MAX_N]
    cdef const vec* wind
    cdef const vec* beyond
    cdef Face face
    cdef int direction, line, end, k, at
    for direction in range(2):
        wind = q + (2 - direction) * n * n
        for line in range(n):
            differentiate(n, &c.derivative, wind + node_on(n, direction, line, 0), node_on(n, direction, 0, 1), slope)
            for end in range(2):
                face, k = p.faces[2 * direction + end], end * (n - 1)
                beyond = face.first + line * face.node_stride + (3 * layer + 3 - direction) * face.field_stride
                slope[k] += (c.half_lift if end else -c.half_lift) * (beyond[0] - wind[node_on(n, direction, line, k)])
            for k in range(n):
                at = node_on(n, direction, line, k)
                vorticity[at] = p.metric[at].inverse_jacobian * (vorticity[at] - slope[k]) if direction else slope[k]
