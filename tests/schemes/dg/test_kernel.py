"""The compiled operator against plain NumPy."""

import numpy as np
import pytest
from builds import BUILDS
from dg_oracles import SIDES, PlainGrid
from hypothesis import given
from hypothesis import strategies as st

from dycore import _kernels
from dycore.cases.shallow_water.williamson5 import Williamson5
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.packs import Packs
from dycore.grids.sphere import dot
from dycore.parallel.world import World
from dycore.schemes.dg.shallow_water import wavefront
from dycore.schemes.dg.shallow_water.scheme import PROGNOSTIC, Options, ShallowWaterDG
from dycore.schemes.protocol import Problem

CASE = Williamson5()


class PlainOperator(PlainGrid):
    def __init__(self, resolution, degree, bottom, penalty_speed, upwind, strength):
        super().__init__(resolution, degree)
        self.bottom, self.speed, self.upwind, self.strength = bottom, penalty_speed, upwind, strength

    def __call__(self, state):
        depth, u_1, u_2 = state
        g, jacobian = CASE.gravity, self.points.jacobian
        basis, dual = self.points.covariant_basis(), self.points.contravariant_basis()
        wind = u_1 * dual[0] + u_2 * dual[1]
        up = [dot(wind, a) for a in dual]
        head = dot(wind, wind) / 2 + g * (depth + self.bottom)
        d1, d2 = (lambda f: f @ self.matrix.T), (lambda f: self.matrix @ f)
        divergence = d1(jacobian * depth * up[0]) + d2(jacobian * depth * up[1])
        gradient, curl = [d1(head), d2(head)], d1(u_2) - d2(u_1)

        for side, at in enumerate(SIDES):
            axis, sign = side // 2, 2 * (side % 2) - 1
            size = np.sqrt(dot(dual[axis], dual[axis]))[at]
            flux_jump = dot(self.outside(depth * wind, side) - (depth * wind)[at], sign * dual[axis][at] / size)
            head_jump = self.outside(head, side) - head[at]
            flux_change = flux_jump / 2 - self.strength * self.speed / (2 * g) * head_jump
            head_change = head_jump / 2 - (self.strength * g / (2 * self.speed) * flux_jump if self.speed else 0)
            tangential_jump = dot(self.outside(wind, side) - wind[at], basis[1 - axis][at])
            divergence[at] += self.lift * jacobian[at] * size * flux_change
            gradient[axis][at] += sign * self.lift * head_change
            curl[at] += (1 - 2 * axis) * sign * self.lift * tangential_jump / 2
            if self.speed and self.upwind:
                other, normal = self.outside(wind, side), dual[axis][at] / size
                jump, crossing = other - wind[at], np.abs(dot(other + wind[at], normal)) / 2
                rate = self.lift * size * crossing / 2 * self.outside(depth, side) * g / self.speed**2
                for slope, a in zip(gradient, basis, strict=True):
                    slope[at] -= rate * dot(jump - dot(jump, normal) * normal, a[at])

        self.vorticity = curl / jacobian / CASE.radius
        w = jacobian * CASE.radius * CASE.coriolis(*self.points.lon_lat) + curl
        return np.array([-divergence / jacobian, w * up[1] - gradient[0], -w * up[0] - gradient[1]]) / CASE.radius


def rough_scheme(resolution, degree, seed=0, **options):
    """Williamson 5 with noise, so that every face has jumps."""
    scheme = ShallowWaterDG(Problem(CASE, Options(**options), resolution, degree), World())
    scheme.project()
    state, random = scheme.state(), np.random.default_rng(seed)
    for name, size in zip(PROGNOSTIC, (100, 10, 10), strict=True):
        state[name] += size * random.normal(size=state[name].shape)
    scheme.restore(state)
    return scheme


def prognostic(scheme):
    return np.array([scheme.state()[name] for name in PROGNOSTIC])


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(("dissipation", "upwind", "strength"), [(True, True, 0.4), (True, False, 1), (False, True, 1)])
@pytest.mark.parametrize("degree", range(1, 8))
def test_a_step_is_that_of_the_plain_operator(degree, dissipation, upwind, strength, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    scheme = rough_scheme(
        5, degree, integrator="rk4", dissipation=dissipation, upwind_vorticity=upwind, jump_penalty=strength
    )
    state, q, dt = scheme.state(), prognostic(scheme), scheme.stable_step(None)
    plain = PlainOperator(5, degree, state["bottom"], state["wave_speed"][0] * dissipation, upwind, strength)
    k1 = plain(q)
    np.testing.assert_allclose(scheme.fields()["vorticity"], plain.vorticity.ravel(), rtol=0, atol=1e-16)
    k2 = plain(q + dt / 2 * k1)
    k3 = plain(q + dt / 2 * k2)
    k4 = plain(q + dt * k3)
    scheme.advance(range(1), dt)
    np.testing.assert_allclose(prognostic(scheme), q + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4), rtol=1e-13, atol=1e-11)


def mass_and_energy(scheme):
    fields, area = scheme.fields(), scheme.grid.points.area
    depth, kinetic = fields["depth"], (fields["u"] ** 2 + fields["v"] ** 2) / 2
    return np.array([area @ depth, area @ (depth * (kinetic + CASE.gravity * (depth / 2 + fields["bottom"])))])


@given(st.integers(1, 6), st.integers(1, 7), st.integers(0, 1000), st.booleans())
def test_rough_data_keep_their_mass_and_lose_energy_only_to_the_penalties(resolution, degree, seed, dissipation):
    scheme = rough_scheme(resolution, degree, seed, dissipation=dissipation)
    before = mass_and_energy(scheme)
    scheme.advance(range(3), scheme.stable_step(None) / 400)
    mass, energy = mass_and_energy(scheme) / before - 1
    assert abs(mass) < 1e-14
    assert energy < -1e-9 if dissipation else abs(energy) < 1e-14


@given(st.integers(1, 40), st.integers(1, 6), st.sampled_from([2, 4, 8]))
def test_packs_hold_every_element_and_waste_less_than_one(resolution, ranks, lanes):
    domain = CubeDomain(resolution, ranks // 2, ranks)
    on_boundary = (domain.neighbours().rank != domain.rank).any(axis=1)
    packs = Packs.of_tiles(domain, on_boundary, lanes)
    assert len(packs) == -(-len(domain) // lanes)
    np.testing.assert_array_equal(packs.element[packs.pack, packs.lane], np.arange(len(domain)))
    assert not on_boundary[packs.element[: packs.interior]].any()


@pytest.mark.parametrize("integrator", ["lsrk84", "rk4", "ssprk3"])
def test_running_ahead_inside_the_tiles_is_bitwise_reproducible(integrator, monkeypatch):
    plan, results = wavefront.plan, []
    for ahead in (True, False):
        monkeypatch.setattr(wavefront, "plan", lambda *given, run_ahead, ahead=ahead: plan(*given, ahead))
        scheme = rough_scheme(35, 1, integrator=integrator)
        scheme.advance(range(3), scheme.stable_step(None))
        results.append(prognostic(scheme))
        tasks, phases = scheme._operator._wavefront
        assert tasks[: phases[1], 0].max() == ahead * (len(phases) // 2 - 1)
    np.testing.assert_array_equal(*results)
