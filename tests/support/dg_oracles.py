"""dg in plain NumPy, which works in Cartesian vectors and finds neighbours by position."""

import numpy as np
from scipy.spatial import KDTree

from dycore.grids.cubed_sphere import panels
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.sphere import dot
from dycore.numerics.nodal import derivative_matrix, gauss_lobatto

SIDES = [np.s_[..., :, 0], np.s_[..., :, -1], np.s_[..., 0, :], np.s_[..., -1, :]]


class PlainGrid:
    def __init__(self, resolution, degree):
        nodes, weights = gauss_lobatto(degree + 1)
        self.points = panels.cell_points(resolution, *CubeDomain(resolution, 0, 1).blocks, nodes)
        self.matrix = derivative_matrix(nodes) * 4 * resolution / np.pi
        self.lift = 4 * resolution / np.pi / weights[0]
        # A node's partner is at the same place, on a face with the same centre.
        locations = self.on_faces(self.points.on_cube / self.points.rho)
        keys = np.concatenate([locations, locations.mean(axis=-1, keepdims=True) + 0 * locations]).reshape(6, -1).T
        self.partner = KDTree(keys).query(keys, k=2)[1].sum(axis=1) - np.arange(len(keys))

    @staticmethod
    def on_faces(values):
        return np.stack([values[side] for side in SIDES], axis=-3)

    def outside(self, values, side):
        faces = self.on_faces(values)
        return faces.reshape(*faces.shape[:-3], -1)[..., self.partner].reshape(faces.shape)[..., side, :, :]


def mean_theta(a, b):
    """The kernel has the first four terms of this series."""
    y = (a - b) ** 2 / (4 * a * b)
    return (a + b) / 2 * (1 - 2 / 3 * y + 8 / 15 * y**2 - 16 / 35 * y**3)


class PlainAtmosphere(PlainGrid):
    """Fields are [layer, element, j, i], and the wind is covariant."""

    def __init__(self, case, resolution, degree, bottom, penalty_speed, strength):
        super().__init__(resolution, degree)
        self.case, self.ground, self.speed, self.strength = case, case.gravity * bottom, penalty_speed, strength
        self.a, self.b = (each[:, None, None, None] for each in (case.vertical_grid.a, case.vertical_grid.b))
        self.flux_form = case.dynamics_form == "flux"
        self.basis = [each[:, None] for each in self.points.covariant_basis()]
        self.dual = [each[:, None] for each in self.points.contravariant_basis()]

    def columns(self, surface_pressure):
        """The mass and the Exner function of the layers, and that function at the interfaces."""
        kappa, pressure = self.case.gas_constant / self.case.specific_heat, self.a + self.b * surface_pressure
        at_interfaces = self.case.specific_heat * (pressure / self.case.reference_pressure) ** kappa
        mass = np.diff(pressure, axis=0)
        if self.flux_form:  # the harmonic mean
            integral = pressure ** (1 - kappa) * self.case.reference_pressure**kappa / (1 - kappa)
            return mass, self.case.specific_heat * mass / np.diff(integral, axis=0), at_interfaces
        return mass, np.diff(pressure * at_interfaces, axis=0) / ((1 + kappa) * mass), at_interfaces

    def energy(self, surface_pressure, theta_mass, u_1, u_2):
        (mass, exner, _), wind = self.columns(surface_pressure), u_1 * self.dual[0] + u_2 * self.dual[1]
        return (mass * dot(wind, wind) / 2 + theta_mass * exner).sum(axis=0) + surface_pressure * self.ground

    def _along_lines(self, flux, theta, exner, bernoulli, mass, stratification):
        """Along the last axis: the derivatives of the mass flux and of theta's, and the force."""
        (f, g), (a, b) = ((each[..., :, None], each[..., None, :]) for each in (flux, theta))
        mean, n = mean_theta(a, b), flux.shape[-1]
        first = min((self.case.vertical_grid.middles <= 0.75).sum(), len(flux) - 2)
        for i, j in ((0, 1), (n - 2, n - 1)) if self.speed and not self.flux_form else ():
            wind, (own, other) = (flux[..., i] + flux[..., j]) / (2 * mass[..., i]), stratification[..., [i, j]].T
            own, other = own.T, other.T
            fading = 0.01 + abs(wind) + (np.minimum(own, other) >= 0) * wind**2 / 2
            lean = np.minimum(1, ((own - other) / 0.025) ** 4) * wind / fading * (theta[..., j] - theta[..., i])
            mean[first:, ..., i, j] -= lean[first:]
            mean[first:, ..., j, i] -= lean[first:]
        head = bernoulli[..., None, :] - bernoulli[..., None] + mean * (exner[..., None, :] - exner[..., None])
        return flux @ self.matrix.T, (self.matrix * mean * (f + g)).sum(axis=-1), (self.matrix * head).sum(axis=-1)

    def _advection(self, flux, wind):
        """Along the last axis."""
        both, difference = flux[..., None, :] + flux[..., None], wind[..., None, :] - wind[..., None]
        return (self.matrix * both * difference).sum(axis=-1) / 2

    def __call__(self, surface_pressure, theta_mass, u_1, u_2):
        """The tendencies on the unit sphere."""
        jacobian, basis, dual, speed = self.points.jacobian, self.basis, self.dual, self.speed
        (mass, exner, at_interfaces), wind = self.columns(surface_pressure), u_1 * dual[0] + u_2 * dual[1]
        theta, up = theta_mass / mass, [dot(wind, each) for each in dual]
        below = np.cumsum((theta * np.diff(at_interfaces, axis=0))[::-1], axis=0)[::-1]
        bernoulli = dot(wind, wind) / 2 + self.ground + below - theta * (exner - at_interfaces[:-1])
        if self.flux_form:
            enthalpy = theta * exner
            plain, spread = (enthalpy[:-1] + enthalpy[1:]) / 2, np.diff(enthalpy, axis=0)
            mean_enthalpy = np.concatenate([plain - spread**2 / (12 * plain), enthalpy[-1:]])
            rise = mean_enthalpy * np.diff(exner, axis=0, append=at_interfaces[-1:]) / at_interfaces[1:]
            bernoulli = self.ground + np.cumsum(rise[::-1], axis=0)[::-1]
        advection = self._advection(jacobian * mass * up[0], wind) + self._advection(
            (jacobian * mass * up[1]).swapaxes(-1, -2), wind.swapaxes(-1, -2)
        ).swapaxes(-1, -2)
        stratification = np.concatenate([1 - theta[1:] / theta[:-1], theta[-2:-1] / theta[-1:] - 1])
        others = theta, exner, bernoulli, mass, stratification
        along_i = self._along_lines(jacobian * mass * up[0], *others)
        along_j = self._along_lines(*(each.swapaxes(-1, -2) for each in (jacobian * mass * up[1], *others)))
        along_j = [each.swapaxes(-1, -2) for each in along_j]
        divergence, theta_divergence = along_i[0] + along_j[0], along_i[1] + along_j[1]
        force, curl = [along_i[2], along_j[2]], u_2 @ self.matrix.T - self.matrix @ u_1

        for side, at in enumerate(SIDES):
            axis, sign = side // 2, 2 * (side % 2) - 1

            def jump(values, side=side, at=at):
                return self.outside(values, side) - values[at]

            size = np.sqrt(dot(dual[axis], dual[axis]))[at]
            normal, length = sign * dual[axis][at] / size, jacobian[at] * size
            own, flux_jump = dot((mass * wind)[at], normal), dot(jump(mass * wind), normal)
            mean, central = mean_theta(theta[at], self.outside(theta, side)), own + flux_jump / 2
            head_jump = jump(bernoulli) + mean * jump(exner)
            outflow, upwind, head = central, 0, head_jump
            if speed:
                outflow = central - (mass[at] + jump(mass) / 2) * head_jump * self.strength / (2 * speed)
                upwind = np.sign(central) * jump(theta) / 2
                head = (
                    head
                    - upwind * jump(exner)
                    - self.strength * speed * flux_jump * (1 / mass[at] + jump(1 / mass) / 2)
                )
                shear = jump(wind) - dot(jump(wind), normal) * normal
                for slope, each in zip(force, basis, strict=True):
                    slope[at] -= self.lift * size * abs(central) / (2 * mass[at]) * dot(shear, each[at])
            divergence[at] += self.lift * length * (outflow - own)
            theta_divergence[at] += self.lift * length * (mean * outflow - central * upwind - theta[at] * own)
            advection[at] += self.lift * length * outflow * jump(wind) / 2
            force[axis][at] += sign * self.lift * head / 2
            curl[at] += (1 - 2 * axis) * sign * self.lift * dot(jump(wind), basis[1 - axis][at]) / 2

        rate = -divergence.sum(axis=0) / jacobian
        descent = -np.cumsum(divergence, axis=0)[:-1] / jacobian - self.b[1:-1] * rate
        between = theta[:-1] * (at_interfaces[1:-1] - exner[:-1]) + theta[1:] * (exner[1:] - at_interfaces[1:-1])
        ends = [(1, 1), (0, 0), (0, 0), (0, 0)]
        theta_flux = descent * between / np.diff(exner, axis=0)
        if self.flux_form:
            local = enthalpy[:-1] * (at_interfaces[1:-1] - exner[:-1]) + enthalpy[1:] * (
                exner[1:] - at_interfaces[1:-1]
            )
            moving = self.b[1:-1] * rate  # the interface's own motion
            theta_flux = (descent + moving) * mean_enthalpy[:-1] - moving * local / np.diff(exner, axis=0)
            theta_flux /= at_interfaces[1:-1]
            force = [slope + dot(advection, each) / (jacobian * mass) for slope, each in zip(force, basis, strict=True)]
            curl = 0
        theta_rate = -theta_divergence / jacobian - np.diff(np.pad(theta_flux, ends), axis=0)
        shears = [np.pad(descent * np.diff(u, axis=0), ends) for u in (u_1, u_2)]
        vertical = [(shear[1:] + shear[:-1]) / (2 * mass) for shear in shears]
        spin = jacobian * self.case.radius * self.case.coriolis(*self.points.lon_lat) + curl
        return rate, theta_rate, spin * up[1] - force[0] - vertical[0], -spin * up[0] - force[1] - vertical[1]
