"""Steps the hydrostatic primitive equations on one rank's packs, a whole column of layers at a time.

    state      [pack][surface pressure, then for each layer: mass times theta, u_1, u_2][j][i][lane]
    fixed      [pack][surface geopotential, a f, 1/rho][j][i][lane]
    transport  [pack][layer][J times the mass that has left each node, then the outflow through each side][lane]
    fluxes     in place of that, as in dg/flux_transport.pyx

The axes, ghosts and links are as in dg/shallow_water.pyx. A stage first adds the horizontal terms from the ground up,
with dg/hydrostatic_layer.pxd. The vertical terms follow, since they need the divergence of the whole column.
"""

from libc.stdint cimport int32_t
from common.elements cimport MAX_N, Stage, add_further_terms, outside, split, stage_of
from common.lanewise cimport larger, magnitude
from common.simd cimport (LANES, SINGLE, all_positive, flush_subnormals, lower, prefetch, real, restore_subnormals,
                          root, splat, vec)
from common.layers cimport Column, Level, Slab, Vertical, at_ground, hybrid_slab, logarithmic_mean, sigma_slab, vertical_of
from dg.hydrostatic_layer cimport Constants, FaceNode, Metric, Pack, Update, advance_layer, find_vorticity
from dg.vector_invariant cimport (AXIS_ROWS, COSINE_SQUARED, MASS_PENALTY, TANGENT_SQUARED, WIND_PENALTY,
                                  inverse_jacobian_at, node_on, wind_flux)

cdef enum:
    LINKS = 6


# What limits the step in a column, on the unit sphere.
cdef struct Rates:
    vec signal    # the sum of the signal speeds along both panel angles
    vec crossing  # the rate at which the air crosses layers
    vec wind      # the wind's part of the signal
    vec enthalpy  # the mean of the column


cdef void advance_in_flux_form(int n, const Constants* c, int layer, Pack* p, const Update* to) noexcept nogil:
    # Each branch is compiled with its own constant loop bounds. The baseline build is not worth that time.
    if LANES == (4 if SINGLE else 2):
        advance_layer(n, True, c, layer, p, to[0])
    elif n == 3:
        advance_layer(3, True, c, layer, p, to[0])
    elif n == 4:
        advance_layer(4, True, c, layer, p, to[0])
    elif n == 5:
        advance_layer(5, True, c, layer, p, to[0])
    elif n == 6:
        advance_layer(6, True, c, layer, p, to[0])
    elif n == 7:
        advance_layer(7, True, c, layer, p, to[0])
    else:
        advance_layer(8, True, c, layer, p, to[0])


cdef void advance_vector_invariant(int n, const Constants* c, int layer, Pack* p, const Update* to) noexcept nogil:
    if LANES == (4 if SINGLE else 2) or n > 5:
        advance_layer(max(n, 3), False, c, layer, p, to[0])
    elif n == 3:
        advance_layer(3, False, c, layer, p, to[0])
    elif n == 4:
        advance_layer(4, False, c, layer, p, to[0])
    else:
        advance_layer(5, False, c, layer, p, to[0])


cdef inline vec theta_flux(const Vertical* vertical, const Level* level, const Column* column, Slab slab, vec theta,
                           Slab below, vec theta_below, vec descent, vec rising) noexcept nogil:
    """Through the interface below a layer. It matches the hydrostatic relation, so that the energy is conserved.

    `descent` is the mass flux there, and `rising` the fall of the interface's pressure.
    """
    cdef vec share = below.upper / (slab.lower + below.upper) if vertical.hybrid else splat(level.share_below)
    if not vertical.isothermal:
        return descent * (theta + share * (theta_below - theta))
    cdef vec enthalpy = theta * slab.exner, enthalpy_below = theta_below * below.exner
    cdef vec mean = logarithmic_mean(enthalpy, enthalpy_below)
    cdef vec excess = mean - (enthalpy + share * (enthalpy_below - enthalpy))
    cdef vec inverse_exner = (splat(1) / (slab.exner + slab.lower) if vertical.hybrid
                              else level.inverse_exner_below * column.inverse_exner)
    return inverse_exner * (descent * mean - rising * excess)


cdef inline double largest_lane(vec values) noexcept:
    lanes = [(<real*> &values)[lane] for lane in range(LANES)]
    return max(lanes) if sum(lanes) >= 0 else float("nan")


cdef class Operator:
    """The discrete equations on one rank's packs. It borrows the arrays that it is given."""

    cdef int n
    cdef Py_ssize_t size  # of a pack's state
    cdef Constants constants
    cdef real[:, ::1] registers
    cdef const vec* fixed
    cdef const vec* axes
    cdef const vec* ghosts
    cdef const int32_t* links
    cdef vec* divergence  # [layer][node], of the present pack
    cdef Slab* slabs      # [layer][node], likewise, with hybrid levels
    cdef vec* transport
    cdef vec* fluxes
    cdef real side_weights[MAX_N]
    cdef object borrowed

    def __init__(self, real[:, ::1] registers, const real[::1] fixed, const real[::1] axes,
                 const real[::1] ghosts, const int32_t[:, ::1] links, const double[:, ::1] derivative,
                 double half_lift, bint upwind, tuple near_ground, tuple vertical, real[::1] scratch):
        """`scratch` has seven values for each layer, node and lane."""
        cdef int i, j, n = derivative.shape[0]
        table, self.constants.vertical = vertical[0], vertical_of(vertical)
        if not (3 <= n <= MAX_N and scratch.shape[0] >= 7 * len(table) * n * n * LANES):
            raise ValueError(f"no kernel for {n} nodes along an element with this much scratch space")
        self.n, self.size, self.registers = n, (1 + 3 * len(table)) * n * n, registers
        self.borrowed = fixed, axes, ghosts, links, table, scratch
        self.fixed, self.axes, self.ghosts = <const vec*> &fixed[0], <const vec*> &axes[0], <const vec*> &ghosts[0]
        self.links, self.divergence = &links[0, 0], <vec*> &scratch[0]
        self.slabs = <Slab*> (self.divergence + self.constants.vertical.count * n * n)
        self.constants.derivative = split(n, &derivative[0, 0])
        for i in range(n):
            for j in range(n):
                self.constants.matrix[i][j] = derivative[i, j]
        self.constants.first_near_ground, contrast, self.constants.calm, breeze, unstable_fading = near_ground
        self.constants.unstable_fading = unstable_fading
        self.constants.inverse_contrast, self.constants.inverse_breeze = 1 / contrast, 1 / breeze
        self.constants.half_lift, self.constants.upwinding = half_lift, upwind

    def accumulate_transport(self, real[:, :, :, ::1] transport, const double[::1] side_weights):
        """Make the stages add their mass fluxes to `transport`, which the caller keeps."""
        cdef int line
        self.transport = <vec*> &transport[0, 0, 0, 0]
        for line in range(self.n):
            self.side_weights[line] = side_weights[line]

    def accumulate_fluxes(self, real[:, :, :, ::1] fluxes):
        """Likewise."""
        self.fluxes = <vec*> &fluxes[0, 0, 0, 0]

    def advance(self, rk_stage, double dt_over_radius, double share, bint check, Py_ssize_t first,
                Py_ssize_t stop):
        """One stage of these packs, whose weight in the whole step is `share`.

        With `check`, it returns whether the result is finite with a positive pressure and temperature.
        """
        source, target, terms, step, _ = rk_stage
        cdef Stage stage = stage_of(&self.registers[0, 0], self.registers.shape[1], source, target, terms,
                                    <double> step * dt_over_radius, check)
        cdef vec lowest = splat(1)
        cdef Py_ssize_t pack
        cdef Pack p
        cdef unsigned mode = flush_subnormals()
        with nogil:
            for pack in range(first, stop):
                self.add_horizontal_terms(&p, &stage, pack, share * dt_over_radius)
                self.add_vertical_terms(&p, &stage, pack)
                if stage.terms > 1:
                    add_further_terms(&stage, self.size * pack, self.size)
                if check:
                    lowest = self.lowest_value(stage.result + self.size * pack, lowest)
        restore_subnormals(mode)
        return all_positive(lowest)

    cdef void prepare_pack(self, Pack* p, const vec* state, Py_ssize_t pack) noexcept nogil:
        cdef int n = self.n, nodes = n * n, side, line, at, i, j, direction
        cdef const int32_t* links = self.links + LINKS * pack
        cdef const vec* fixed = self.fixed + 3 * nodes * pack
        cdef const vec* along
        cdef const vec* across
        cdef FaceNode* edge
        cdef Metric* metric
        cdef vec inverse_rho
        for direction in range(2):
            p.tangent[direction] = self.axes + AXIS_ROWS * n * links[4 + direction]
        for j in range(n):
            for i in range(n):
                at = j * n + i
                inverse_rho = fixed[2 * nodes + at]
                metric = &p.metric[at]
                metric.inverse_rho, metric.coriolis = inverse_rho, fixed[nodes + at]
                metric.inverse_jacobian = inverse_jacobian_at(n, p.tangent[0] + i, p.tangent[1] + j, inverse_rho)
                metric.to_cartesian[0] = p.tangent[0][COSINE_SQUARED * n + i] / inverse_rho
                metric.to_cartesian[1] = p.tangent[1][COSINE_SQUARED * n + j] / inverse_rho
                p.columns[at] = at_ground(&self.constants.vertical, state[self.size * pack + at], fixed[at])
        for side in range(4):
            p.faces[side] = outside(n, 1 + 3 * self.constants.vertical.count, state, self.ghosts, links[side], side)
            for line in range(n):
                at, edge = node_on(n, side // 2, line, side % 2 * (n - 1)), &p.edges[side * n + line]
                along, across = p.tangent[side // 2] + side % 2 * (n - 1), p.tangent[1 - side // 2] + line
                inverse_rho = p.metric[at].inverse_rho
                edge.outside = at_ground(&self.constants.vertical,
                                         p.faces[side].first[line * p.faces[side].node_stride], fixed[at])
                edge.mass_penalty = (along[MASS_PENALTY * n] * (1 + across[TANGENT_SQUARED * n])
                                     * inverse_rho * inverse_rho)
                edge.wind_penalty = along[WIND_PENALTY * n] * p.metric[at].inverse_jacobian * inverse_rho
                edge.skew = along[0] * across[0] * across[COSINE_SQUARED * n]

    cdef void add_horizontal_terms(self, Pack* p, const Stage* stage, Py_ssize_t pack, real share) noexcept nogil:
        cdef const Constants* c = &self.constants
        cdef int n = self.n, nodes = n * n, layer, at
        cdef Py_ssize_t first
        cdef const Level* level
        cdef Update to
        self.prepare_pack(p, stage.state, pack)
        # The next layer of the lowest is the one above it; that of any other is the one below, which comes first.
        level, first = &c.vertical.levels[c.vertical.count - 2], self.size * (pack + 1) - 6 * nodes
        for at in range(nodes):
            p.nodes[at].theta = stage.state[first + at] / (level.delta_a
                                                           + level.delta_b * p.columns[at].surface_pressure)
        for layer in range(c.vertical.count - 1, -1, -1):
            if c.vertical.hybrid:
                for at in range(nodes):
                    p.slabs[at] = hybrid_slab(&c.vertical, &c.vertical.levels[layer], &p.columns[at])
                    self.slabs[layer * nodes + at] = p.slabs[at]
                for at in range(4 * n):
                    p.slabs[nodes + at] = hybrid_slab(&c.vertical, &c.vertical.levels[layer], &p.edges[at].outside)
            first = self.size * pack + (1 + 3 * layer) * nodes
            to = Update(stage.state + first, stage.earlier[0] + first, stage.result + first,
                        self.divergence + layer * nodes, stage.weight[0], stage.step)
            if c.vertical.isothermal:
                advance_in_flux_form(n, c, layer, p, &to)
            else:
                advance_vector_invariant(n, c, layer, p, &to)
            if self.transport and share:
                self.add_transport(p, to.divergence, share,
                                   self.transport + (pack * c.vertical.count + layer) * (nodes + 4))
            elif self.fluxes and share:
                self.add_fluxes(p, share, self.fluxes + (pack * c.vertical.count + layer) * (2 * nodes + 4 * n))

    cdef void add_fluxes(self, const Pack* p, real share, vec* fluxes) noexcept nogil:
        cdef int nodes = self.n * self.n, size = 2 * nodes + 4 * self.n, at
        cdef vec mass
        for at in range(nodes):
            mass = share * p.nodes[at].mass
            fluxes[at] += mass * p.nodes[at].wind_flux[0]
            fluxes[nodes + at] += mass * p.nodes[at].wind_flux[1]
        for at in range(4 * self.n):
            fluxes[2 * nodes + at] += share * p.outflow[at]
        prefetch(fluxes - size, size)  # of the layer above

    cdef void add_transport(self, const Pack* p, const vec* divergence, real share, vec* transport) noexcept nogil:
        cdef int n = self.n, at, side, line
        for at in range(n * n):
            transport[at] += share * divergence[at] / p.metric[at].inverse_jacobian
        for side in range(4):
            for line in range(n):
                transport[n * n + side] += share * self.side_weights[line] * p.outflow[side * n + line]

    cdef inline Slab known_slab(self, const Pack* p, int layer, int at) noexcept nogil:
        """Once the horizontal terms of this pack have been added."""
        if self.constants.vertical.hybrid:
            return self.slabs[layer * self.n * self.n + at]
        return sigma_slab(&self.constants.vertical.levels[layer], &p.columns[at])

    cdef inline vec column_divergence(self, int at) noexcept nogil:
        cdef vec total = splat(0)
        cdef int layer
        for layer in range(self.constants.vertical.count):
            total += self.divergence[layer * self.n * self.n + at]
        return total

    cdef void add_vertical_terms(self, const Pack* p, const Stage* stage, Py_ssize_t pack) noexcept nogil:
        cdef int nodes = self.n * self.n, count = self.constants.vertical.count, at, layer
        cdef const Level* level
        cdef const vec* q
        cdef vec* result
        cdef vec total, descent, theta, next_theta, flux, shear_1, shear_2, flux_above, above_1, above_2
        cdef Slab slab, below
        for at in range(nodes):
            q, result = stage.state + self.size * pack + at, stage.result + self.size * pack + at
            total = self.column_divergence(at)
            result[0] = q[0] + (stage.weight[0] * (q[0] - stage.earlier[0][self.size * pack + at]) - stage.step * total)
            q, result, slab = q + nodes, result + nodes, self.known_slab(p, 0, at)
            theta = q[0] * slab.inverse_mass
            descent = flux_above = above_1 = above_2 = splat(0)
            for layer in range(count - 1):
                level, below = &self.constants.vertical.levels[layer], self.known_slab(p, layer + 1, at)
                descent += stage.step * (level.delta_b * total - self.divergence[layer * nodes + at])
                next_theta = q[3 * nodes] * below.inverse_mass
                flux = theta_flux(&self.constants.vertical, level, &p.columns[at], slab, theta, below, next_theta,
                                  descent, stage.step * level[1].b_above * total)
                shear_1 = 0.5 * descent * (q[4 * nodes] - q[nodes])
                shear_2 = 0.5 * descent * (q[5 * nodes] - q[2 * nodes])
                result[0] += flux_above - flux
                result[nodes] -= slab.inverse_mass * (above_1 + shear_1)
                result[2 * nodes] -= slab.inverse_mass * (above_2 + shear_2)
                slab, theta, flux_above, above_1, above_2 = below, next_theta, flux, shear_1, shear_2
                q, result = q + 3 * nodes, result + 3 * nodes
            result[0] += flux_above
            result[nodes] -= slab.inverse_mass * above_1
            result[2 * nodes] -= slab.inverse_mass * above_2

    cdef vec lowest_value(self, const vec* q, vec lowest) noexcept nogil:
        cdef int nodes = self.n * self.n, at, layer
        for at in range(nodes):
            lowest = lower(lowest, q[at] + 0.0 * q[at])  # zero times anything that is not finite is NaN
        for layer in range(self.constants.vertical.count):
            for at in range((1 + 3 * layer) * nodes, (2 + 3 * layer) * nodes):
                lowest = lower(lowest, q[at] + 0.0 * (q[at] + q[nodes + at] + q[2 * nodes + at]))
        return lowest

    def diagnose(self, int source, int spare, real[:, :, :, :, ::1] divergence, real[:, :, :, :, ::1] vorticity):
        """The divergence of each layer's mass flux, and the vorticity, on the unit sphere. It overwrites `spare`."""
        cdef Stage stage = stage_of(&self.registers[0, 0], self.registers.shape[1], source, spare, (), 0, False)
        cdef Py_ssize_t pack, at
        cdef int layer, n = max(self.n, 3)
        cdef Pack p
        with nogil:
            for pack in range(divergence.shape[0]):
                self.add_horizontal_terms(&p, &stage, pack, 0)
                for layer in range(self.constants.vertical.count):
                    find_vorticity(n, &self.constants, layer, &p,
                                   stage.state + self.size * pack + (1 + 3 * layer) * n * n,
                                   <vec*> &vorticity[pack, layer, 0, 0, 0])
                for at in range(self.constants.vertical.count * self.n * self.n):
                    (<vec*> &divergence[pack, 0, 0, 0, 0])[at] = self.divergence[at]

    def fastest(self, int source, int spare, Py_ssize_t packs, double wave_speed):
        """The largest of each of the `Rates` of a column, or NaN. It overwrites `spare`."""
        cdef Stage stage = stage_of(&self.registers[0, 0], self.registers.shape[1], source, spare, (), 0, False)
        cdef Rates most = Rates(splat(0), splat(0), splat(0), splat(0)), rates  # negated, since `lower` keeps a NaN
        cdef Py_ssize_t pack
        cdef int at
        cdef Pack p
        with nogil:
            for pack in range(packs):
                self.add_horizontal_terms(&p, &stage, pack, 0)
                for at in range(self.n * self.n):
                    rates = self.rates(&p, stage.state + self.size * pack, at, wave_speed)
                    most = Rates(lower(most.signal, -rates.signal), lower(most.crossing, -rates.crossing),
                                 lower(most.wind, -rates.wind), lower(most.enthalpy, -rates.enthalpy))
        return (largest_lane(-most.signal), largest_lane(-most.crossing), largest_lane(-most.wind),
                largest_lane(-most.enthalpy))

    cdef Rates rates(self, const Pack* p, const vec* state, int at, real wave_speed) noexcept nogil:
        """The signal is as in shallow water, with the fastest wind and the sound speed of the mean temperature."""
        cdef int n = self.n, nodes = n * n, layer
        cdef double kappa = self.constants.vertical.kappa
        cdef const vec* q
        cdef vec x = p.tangent[0][at % n], y = p.tangent[1][at // n], twist
        cdef vec inverse_rho = p.metric[at].inverse_rho, inverse_jacobian = p.metric[at].inverse_jacobian
        cdef vec wind = splat(0), enthalpy = splat(0), mass = splat(0)
        cdef Slab slab
        for layer in range(self.constants.vertical.count):
            q, slab = state + (1 + 3 * layer) * nodes + at, self.known_slab(p, layer, at)
            twist = y * q[nodes] + x * q[2 * nodes]
            wind = larger(wind, magnitude(wind_flux(q[nodes], y, twist, inverse_rho))
                          + magnitude(wind_flux(q[2 * nodes], x, twist, inverse_rho)))
            enthalpy, mass = enthalpy + q[0] * slab.exner, mass + slab.mass
        cdef vec speed = larger(splat(wave_speed), splat(kappa / (1 - kappa) / wave_speed) * enthalpy / mass)
        cdef vec scale = inverse_jacobian * inverse_rho
        cdef vec waves = speed * (root(scale * (1 + x * x)) + root(scale * (1 + y * y)))
        # At its plain weight, a wind of 45 m/s leaves no margin on the coarsest grids. Stored runs keep their steps.
        cdef vec weight = splat(1.4 if self.constants.vertical.isothermal else 1.0)
        return Rates(waves + weight * inverse_jacobian * wind, self.crossing_rate(p, at), inverse_jacobian * wind,
                     enthalpy / mass)

    cdef vec crossing_rate(self, const Pack* p, int at) noexcept nogil:
        cdef vec total = self.column_divergence(at), descent = splat(0), above, fastest = splat(0)
        cdef int layer
        for layer in range(self.constants.vertical.count):
            above = magnitude(descent)
            descent += (self.constants.vertical.levels[layer].delta_b * total
                        - self.divergence[layer * self.n * self.n + at])
            fastest = larger(fastest, 0.5 * (above + magnitude(descent)) * self.known_slab(p, layer, at).inverse_mass)
        return fastest
