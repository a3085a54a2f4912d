"""The compiled hydrostatic operator and the vertical remap, against plain NumPy and against their invariants."""

import numpy as np
import pytest
from builds import BUILDS
from dg_oracles import PlainAtmosphere
from hypothesis import given, settings
from hypothesis import strategies as st
from physics_cases import HYBRID

import dycore
from dycore import _kernels, config
from dycore.numerics.runge_kutta import Stage
from dycore.parallel.world import World
from dycore.schemes.dg.atmosphere.operator import IN_LAYERS

NAMES = ("surface_pressure", *IN_LAYERS)
FORMS = ("flux", "vector-invariant")


def rough_state(resolution, degree, hybrid, form, seed=0, dissipation=True):
    """Returns its plain operator, the state, the kernel's tendencies and the nodes' areas."""
    parameters = {"dissipation": dissipation, "jump_penalty": 0.7, "gas_constant": 400, **(HYBRID if hybrid else {})}
    parameters["dynamics_form"] = form
    options = {"resolution": resolution, "degree": degree, "layers": 4 if hybrid else 9, "set": parameters}
    configuration, random = config.configure("resting-mountain", options), np.random.default_rng(seed)
    scheme = configuration.scheme(configuration.problem, World())
    scheme.project()
    state = scheme.state()
    for name, spread in zip(NAMES, (500, 0.01 * state["theta_mass"], 10, 10), strict=True):
        state[name] = state[name] + spread * random.normal(size=state[name].shape)
    scheme.restore(state)
    operator = scheme._operator
    operator.exchange_faces(operator.current)
    euler = Stage(operator.current, operator.cycle.spare(), (), 1.0, 0.0)
    operator.kernel.advance(euler, 1.0, 0.0, False, 0, len(operator.packs))
    operator.cycle.current = operator.cycle.spare()
    before, after = ([np.moveaxis(each[name], 0, -3) for name in NAMES] for each in (state, scheme.state()))
    plain = PlainAtmosphere(scheme.case, resolution, degree, state["bottom"], dissipation * state["wave_speed"][0], 0.7)
    rates = [new - old for new, old in zip(after, before, strict=True)]
    return plain, before, rates, scheme.grid.points.area.reshape(scheme.grid.shape)


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(
    ("resolution", "degree", "hybrid"),
    [(4, 2, True), (3, 3, False), (2, 4, True), (1, 5, False), (1, 6, True), (1, 7, False)],
)
@pytest.mark.parametrize("form", FORMS)
def test_the_kernel_agrees_with_numpy(resolution, degree, hybrid, form, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    plain, state, rates, _ = rough_state(resolution, degree, hybrid, form)
    for found, expected in zip(rates, plain(*state), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max(), rtol=0)


@settings(max_examples=24)
@given(st.integers(2, 5), st.booleans(), st.sampled_from(FORMS), st.integers(0, 1000), st.booleans())
def test_mass_and_theta_are_conserved_and_only_the_dissipation_changes_the_energy(
    degree, hybrid, form, seed, dissipation
):
    plain, state, rates, area = rough_state(2, degree, hybrid, form, seed, dissipation)
    for rate in rates[:2]:
        assert abs((area * rate).sum()) < 1e-14 * (area * np.abs(rate)).sum()
    # The derivative by a complex step is exact to rounding.
    power = area * plain.energy(*(q + 1e-30j * rate for q, rate in zip(state, rates, strict=True))).imag
    relative = power.sum() / np.abs(power).sum()
    assert relative < -1e-3 if dissipation else abs(relative) < 1e-13


@pytest.mark.parametrize("degree", [2, 3, 7])
def test_the_mode_damping_takes_energy_at_any_strength_and_spares_a_smooth_wind(degree):
    def loss(noise, seconds):
        with dycore.Model("baroclinic-wave", resolution=2, degree=degree, set=HYBRID) as model:
            u = 10 * np.cos(np.radians(model.lat)) + noise * np.random.default_rng(0).normal(size=(4, len(model.lat)))
            model.set_fields(u=u)
            scheme = model._core.scheme
            before = scheme.access.shortcuts.integrals()["energy"].reshape(24, -1).sum(axis=1)
            scheme._damping.damp(seconds)
            return before - scheme.access.shortcuts.integrals()["energy"].reshape(24, -1).sum(axis=1)

    assert (loss(30, 1e9) > 0).all()
    assert 0 < loss(0, 1000).sum() < 0.01 * loss(10, 1000).sum()


def remapped(ratios, old, new, limiter=0):
    """Arrays are [tracer, layer, column]. Many tracers share a vector, and few do not."""
    count, layers, columns = ratios.shape
    width = _kernels.sldg_remap.lanes if count == 8 else 1
    mass = np.ascontiguousarray((ratios * old).reshape(-1, width, layers, 1, columns).transpose(2, 3, 0, 4, 1))
    bounds = np.array([ratios.min(axis=(1, 2)), ratios.max(axis=(1, 2))])
    _kernels.vertical_remap.remap(mass.reshape(*mass.shape[:3], -1), old[:, None], new[:, None], limiter, bounds)
    return mass.transpose(2, 4, 0, 1, 3).reshape(ratios.shape) / new


@given(st.integers(2, 20), st.sampled_from([1, 3, 8]), st.integers(0, 2), st.integers(0, 1000))
def test_the_remap_conserves_keeps_constants_and_bounds_however_far_the_air_moves(layers, count, limiter, seed):
    random = np.random.default_rng(seed)
    old, new = (each / each.sum(axis=0) for each in random.uniform(0.1, 1, (2, layers, 9)))
    ratios = random.integers(0, 2, (count, layers, 9)) * 0.7
    ratios[1:2] = 0.3
    found = remapped(ratios, old, new, limiter)
    np.testing.assert_allclose((found * new).sum(axis=1), (ratios * old).sum(axis=1), atol=1e-14)
    np.testing.assert_allclose(found[1:2], 0.3, rtol=1e-13)
    assert found.min() >= 0 or not limiter
    assert found.max() <= 0.7 + 1e-14 or limiter < 2


def test_the_remap_is_exact_for_a_parabola_away_from_the_ends():
    random = np.random.default_rng(0)
    old = random.uniform(0.5, 1.5, (12, 5))
    interfaces = np.cumsum(np.vstack([np.zeros(5), old]), axis=0)
    moved = interfaces.copy()
    moved[2:-2] += random.uniform(-0.15, 0.15, (9, 5))

    def means(x):
        return (np.diff(x**3 - 10 * x**2, axis=0) / np.diff(x, axis=0))[None]

    np.testing.assert_allclose(remapped(means(interfaces), old, np.diff(moved, axis=0)), means(moved), atol=1e-11)
