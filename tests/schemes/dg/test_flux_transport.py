"""The tracers of the atmosphere: the kernel against plain NumPy, its invariants, and runs against exact solutions."""

import math

import numpy as np
import pytest
from builds import BUILDS
from dg_oracles import SIDES, PlainGrid
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Legendre
from physics_cases import DAY, HYBRID
from scipy.integrate import solve_ivp

import dycore
from dycore import _kernels
from dycore.cases.hydrostatic import dcmip11
from dycore.numerics.nodal import derivative_matrix, gauss_lobatto
from dycore.schemes.dg.tracers import flux_transport


def plain_along_layers(grid, air, fluxes, outflow, q):
    """In conservative form. The fields are [layer, element, j, i], and the outflow [layer, element, side, node]."""

    def divergence(values):
        def along(flux, q):
            pairs = (flux[..., None] + flux[..., None, :]) * (q[..., None] + q[..., None, :]) / 2
            return ((grid.matrix - np.diag(np.diag(grid.matrix))) * pairs).sum(axis=-1)

        total = along(fluxes[0], values) + along(fluxes[1].swapaxes(-1, -2), values.swapaxes(-1, -2)).swapaxes(-1, -2)
        for side, at in enumerate(SIDES):
            total[at] += outflow[:, :, side] * np.where(outflow[:, :, side] < 0, grid.outside(values, side), values[at])
        return total

    loss, stage = divergence(np.ones_like(q)), q
    for fraction in flux_transport.METHODS[0].stages:
        stage = (air * q - fraction * divergence(stage)) / (air - fraction * loss)
    return stage, air - loss


def plain_through_layers(air, target, q):
    """The parabolas' integrals over what crosses each interface."""
    edges = [1.5 * q[0] - 0.5 * q[1]]
    for k in range(1, len(q)):
        weights = {1: [1 / 2], 2: [7 / 12, -1 / 12]}.get(min(k, len(q) - k), [37 / 60, -8 / 60, 1 / 60])
        edges.append(sum(weight * (q[k - 1 - j] + q[k + j]) for j, weight in enumerate(weights)))
    edges = np.array([*edges, 1.5 * q[-1] - 0.5 * q[-2]])

    def above(part):
        top, bottom = edges[:-1], edges[1:]
        return air * part * (top + part * (3 * q - 2 * top - bottom) + part**2 * (top + bottom - 2 * q))

    descent = np.cumsum(air - target, axis=0)
    down, up = air * q - above(1 - descent / air), above(-np.roll(descent, 1, axis=0) / air)
    flux = np.where(descent[:-1] > 0, down[:-1], -up[1:])
    return (air * q - np.diff(flux, axis=0, prepend=0, append=0)) / target


def tracer_mass(model):
    """On equal sigma layers, up to a factor."""
    fields = model.fields()
    return model.integrate((fields["tracer"] * fields["surface_pressure"]).sum(axis=0))


def stirred(seed, seconds, count=1, layers=8, degree=3, **parameters):
    """A model with a rough wind, before its first step."""
    random, parameters = np.random.default_rng(seed), {"tracers": count, "stepper": "long"} | parameters
    model = dycore.Model("resting-mountain", resolution=2, degree=degree, layers=layers, dt=seconds, set=parameters)
    u, v = 20 * random.normal(size=(2, layers, 1)) + 3 * random.normal(size=(2, layers, len(model.lon)))
    model.set_fields(u=u * np.cos(np.radians(model.lat)), v=v * np.cos(np.radians(model.lat)))
    return model, random


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(("degree", "layers", "levels"), [(2, 2, {}), (3, 9, {}), (4, 4, HYBRID), (6, 7, {})])
def test_the_kernel_agrees_with_numpy(degree, layers, levels, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    monkeypatch.setattr(flux_transport, "BLOCK_BYTES", 60_000)  # several blocks of layers
    model, random = stirred(0, 300, 2, layers, degree, tracer_steps=2, **levels)
    with model:
        scheme, grid, n = model._core.scheme, PlainGrid(2, degree), degree + 1
        shape, jacobian = (layers, 24, n, n), grid.points.jacobian
        model.set_fields(tracer_2=(q := random.uniform(size=shape)).reshape(layers, -1))
        air = jacobian * scheme.case.vertical_grid.thickness(scheme._operator.get("surface_pressure"))
        model.step(1)
        target = jacobian * scheme.case.vertical_grid.thickness(scheme._operator.get("surface_pressure"))
        stored = scheme.state()["tracer_fluxes"].swapaxes(0, 1)
        fluxes = np.moveaxis(stored[..., : 2 * n * n].reshape(layers, 24, 2, n, n), 2, 0)
        moved, air = plain_along_layers(grid, air, fluxes, stored[..., 2 * n * n :].reshape(layers, 24, 4, n), q)
        np.testing.assert_allclose(air.sum(axis=0), target.sum(axis=0), rtol=1e-13)
        found = model.fields("tracer_2")["tracer_2"].reshape(shape)
        assert np.abs(found - q).max() > 1e-3
        np.testing.assert_allclose(found, plain_through_layers(air, target, moved), atol=1e-12)


@pytest.mark.parametrize("matrix", ["lumped", "exact"])
@pytest.mark.parametrize("degree", range(2, 8))
@pytest.mark.parametrize("method", flux_transport.METHODS)
def test_the_courant_numbers_are_just_below_the_stable_ones(method, degree, matrix):
    nodes, weights = gauss_lobatto(degree + 1)
    modes = np.array([Legendre.basis(k)(nodes) for k in range(degree + 1)]).T
    inverse_mass = modes * (np.arange(degree + 1) + 0.5) @ modes.T if matrix == "exact" else np.diag(1 / weights)
    first, last = np.eye(degree + 1)[[0, -1]]
    jumps = [np.outer(inverse_mass[0], np.exp(-1j * angle) * last - first) for angle in np.linspace(0, np.pi, 60)]
    rates = 2 * np.linalg.eigvals(jumps - derivative_matrix(nodes))

    def growth(courant):
        factor = 1
        for fraction in method.stages:
            factor = 1 + fraction * method.reach * courant * rates * factor
        return np.abs(factor).max()

    assert growth(flux_transport.COURANT_NUMBERS[matrix][degree]) < 1 + 1e-9
    assert growth(1.15 * flux_transport.COURANT_NUMBERS[matrix][degree]) > 1.001


@settings(max_examples=20)
@given(
    st.integers(0, 1000),
    st.sampled_from([600, 4000]),
    st.integers(2, 5),
    st.sampled_from(["positive", "bounds", "monotone"]),
    st.sampled_from(["lumped", "exact"]),
)
def test_mass_constants_bounds_and_linear_relations_are_kept(seed, seconds, degree, limiter, matrix):
    model, random = stirred(seed, seconds, 3, 12, degree, limiter=limiter, tracer_mass_matrix=matrix)
    with model:
        rough = 1.0 * (random.uniform(size=(12, 24, 1)) < 0.3).repeat((degree + 1) ** 2, axis=2).reshape(12, -1)
        model.set_fields(tracer=rough, tracer_3=1 - rough)
        constant = model.fields()["tracer_2"][0, 0]
        mass = tracer_mass(model)
        model.step(2)
        now = model.fields()
        assert tracer_mass(model) == pytest.approx(mass, rel=1e-13)
        assert (now["tracer_2"] == constant).all()
        assert now["tracer"].min() >= 0
        assert now["tracer"].max() <= 1 + 1e-15 or limiter == "positive"
        if limiter == "monotone":
            np.testing.assert_allclose(now["tracer"] + now["tracer_3"], 1, atol=1e-14)


def test_a_flow_that_crosses_many_elements_and_layers_in_a_step_takes_substeps():
    model, _ = stirred(1, 4000, layers=40, limiter="monotone", tracer_steps=12)
    with model:
        before = tracer_mass(model)
        model.step(12)
        assert model._core.scheme._tracers._transport._substeps > 1
        assert tracer_mass(model) == pytest.approx(before, rel=1e-13)
        assert 0 <= model.fields()["tracer"].min() < model.fields()["tracer"].max() <= 1


@pytest.mark.parametrize("limiter", ["bounds", "monotone"])
def test_only_the_monotone_limiter_makes_no_extreme_within_the_global_range(limiter):
    with dycore.Model("baroclinic-wave", resolution=6, layers=6, set={"tracers": 1, "limiter": limiter}) as model:
        # The global bounds stay those of the first tracer, which are 0 and 1.
        model.set_fields(tracer=np.tile(0.4 + 0.2 * (model.lon > 180), (6, 1)))
        model.advance("2d")
        assert (np.abs(model.fields()["tracer"] - 0.5).max() <= 0.1 + 1e-14) == (limiter == "monotone")


def test_the_monotone_limiter_is_refused_along_trajectories():
    with pytest.raises(dycore.InputError, match="limiter=monotone needs transport=flux"):
        dycore.Model("baroclinic-wave", set={"limiter": "monotone", "transport": "semi-lagrangian"})


def test_the_age_of_air_never_exceeds_the_time_that_has_passed():
    with dycore.Model("polvani-kushner", resolution=3, layers=16) as model:
        for _ in range(10):
            model.advance("2d")
            age = model.fields()["age_of_air"]
            assert age.min() >= 0
            assert 0.999 * model.time < age.max() <= model.time * (1 + 1e-13)
        assert age[-1].max() < 1e-9


def test_dcmips_trajectories_follow_its_wind():
    case, time = dycore.case_class("dcmip-1-1")(), 5 * DAY
    top = case.vertical_grid.a[0]

    def motion(time, place):
        lon, lat, pressure = place
        u, v = case.wind(lon, lat, np.array([top, pressure - 1, pressure + 1, 1e5]), time)
        shape = 1 + np.exp(5 - 5e5 / top) - np.exp(5 * (pressure - 1e5) / top) - np.exp(5 - 5 * pressure / top)
        phase = 2 * math.pi * time / dcmip11.PERIOD
        omega = dcmip11.FASTEST_DESCENT * math.sin(lon - phase) * math.cos(lat) * math.cos(phase) * shape
        return u[1] / (case.radius * math.cos(lat)), v / case.radius, omega

    starts = np.array([[2.5, 0.2, 55000], [3.7, -0.4, 35000], [1.0, 0.9, 90000]])
    ends = np.array([solve_ivp(motion, (0, time), start, rtol=1e-9).y[:, -1] for start in starts])
    np.testing.assert_allclose(np.transpose(case.origin(*ends.T, time)), starts, rtol=3e-4, atol=1e-4)


class SmoothDcmip(dycore.case_class("dcmip-1-1")):
    def tracer(self, lon, lat, pressure, number):
        return 2 + np.cos(lat) * np.sin(lon) * np.cos(pressure / 3e4)


def test_dcmip_converges_to_the_trajectories():
    coarse, fine = (
        dycore.run(SmoothDcmip, resolution=n, layers=5 * n, days=3, set={"tracers": 1}).summary["errors"]["l1"]
        for n in (3, 6)
    )
    assert fine < coarse / 3.5


def test_a_new_surface_pressure_within_a_tracer_step_loses_no_tracer_afterwards():
    model, _ = stirred(2, 2000, tracer_steps=3)
    with model:
        model.step(4)
        model.set_fields(
            surface_pressure=model.fields()["surface_pressure"] * (1 + 0.02 * np.sin(np.radians(model.lat)))
        )
        before = tracer_mass(model)
        model.step(3)
        assert tracer_mass(model) == pytest.approx(before, rel=1e-13)
