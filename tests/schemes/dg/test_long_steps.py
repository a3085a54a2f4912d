"""The long steps: their modes, polynomial and kernel against plain NumPy, and runs against exact solutions."""

import io
import math
from contextlib import redirect_stderr

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import ROOT
from numpy.polynomial import Legendre, chebyshev
from physics_cases import DAY, HYBRID, Fallout

import dycore
from dycore import config
from dycore.cli import main
from dycore.grids.vertical import Gas, Layers
from dycore.numerics.nodal import derivative_matrix
from dycore.numerics.runge_kutta import LONG_STEP_METHOD
from dycore.schemes.dg.steppers.long import modes, series, stepper

LONG = {"stepper": "long"}
AIR = Gas(2 / 7, 1004.5, 1e5)


def hybrid_layers(count, top, bend, isothermal=True):
    eta = np.linspace(0, 1, count + 1)
    return Layers(top * (1 - eta) + 1e5 * bend * eta * (1 - eta), eta * (1 - bend + bend * eta), AIR, isothermal)


def head(vertical, surface_pressure, theta_mass, theta_at_rest):
    """Phi + theta Pi, as in docs/schemes/hydrostatic.md."""
    pressure = vertical.a + vertical.b * surface_pressure
    mass, between = np.diff(pressure), AIR.specific_heat * (pressure / 1e5) ** AIR.kappa
    if vertical.isothermal:
        exner = (1 - AIR.kappa) * mass / np.diff(pressure ** (1 - AIR.kappa)) * AIR.specific_heat / 1e5**AIR.kappa
        enthalpy = theta_mass / mass * exner
        rise = (enthalpy + np.r_[enthalpy[1:], enthalpy[-1]]) / 2 * np.diff(exner, append=between[-1]) / between[1:]
        return np.cumsum(rise[::-1])[::-1] + theta_at_rest * exner
    exner, theta = np.diff(pressure * between) / ((1 + AIR.kappa) * mass), theta_mass / mass
    below = [np.sum((theta * np.diff(between))[layer + 1 :]) for layer in range(len(mass))]
    return below + theta * (between[1:] - exner) + theta_at_rest * exner


@given(st.integers(2, 40), st.sampled_from([0, 100, 5000]), st.floats(0, 0.9), st.floats(100, 2000), st.booleans())
def test_the_modes_are_those_of_the_linearised_column(count, top, bend, temperature, isothermal):
    vertical, ground = hybrid_layers(count, top, bend, isothermal), np.array(1e5)
    mass, exner = vertical.thickness(ground), vertical.mean_exner(ground)
    theta, between = temperature / exner, vertical.interfaces[1:-1] ** AIR.kappa
    carried = (theta[:-1] * (between - exner[:-1]) + theta[1:] * (exner[1:] - between)) / np.diff(exner)
    if isothermal:
        carried = temperature / between
    matrix = np.empty((count, count))
    for layer, outflow in enumerate(np.diag(mass)):
        descent = vertical.b[1:-1] * outflow.sum() - np.cumsum(outflow)[:-1]
        gain = -theta * outflow - np.diff(descent * carried, prepend=0, append=0)
        matrix[:, layer] = (
            -head(vertical, 1e5 - 1e-20j * outflow.sum(), mass * theta + 1e-20j * gain, theta).imag * 1e20
        )
    scale, squares = np.abs(matrix).max(), np.linalg.eigvals(matrix)
    assert squares.real.min() > 0 and not squares.imag.any()  # no mode grows
    np.testing.assert_allclose(modes.wave_matrix(vertical, temperature), matrix, atol=1e-11 * scale)
    for square, mode in zip(np.sort(squares.real)[:-9:-1], modes.vertical_modes(vertical, temperature), strict=False):
        assert mode.speed**2 == pytest.approx(square, rel=1e-8)
        assert mode.left @ mode.right == pytest.approx(1)
        np.testing.assert_allclose(matrix @ mode.right, square * mode.right, atol=1e-9 * scale)
        np.testing.assert_allclose(mode.left @ matrix, square * mode.left, atol=1e-9 * scale * np.abs(mode.left).max())


def test_the_fastest_mode_is_the_lamb_wave():
    deep = Layers(np.zeros(101), np.r_[0, np.geomspace(1e-12, 1, 100)], AIR)
    sound = math.sqrt(AIR.specific_heat * AIR.kappa / (1 - AIR.kappa) * 300)
    assert next(modes.vertical_modes(deep, 300)).speed == pytest.approx(sound, rel=2e-3)


@given(st.floats(1.001, 40))
def test_the_polynomial_caps_the_frequency_and_reverses_no_wave(slowing):
    x = np.linspace(0, 1, 4001)
    factor = 1 - x * chebyshev.chebval(1 - 2 * x, coefficients := series.filter_series(slowing))
    assert factor.min() >= 0
    assert factor.max() <= 1
    assert (x * factor).max() * slowing**2 <= 1 + 1e-9
    assert len(coefficients) <= 1.15 * slowing + 1


def test_the_integrator_is_of_third_order_and_stable_for_the_largest_phase():
    z = np.array([0.02j, 0.01j])
    coarse, fine = np.abs(LONG_STEP_METHOD.amplification(z) - np.exp(z))
    assert math.log2(coarse / fine) == pytest.approx(4, abs=0.05)
    assert np.abs(LONG_STEP_METHOD.amplification(1j * np.linspace(0, stepper.LARGEST_PHASE, 500))).max() <= 1 + 1e-12


def dense_gradient(grid):
    """With central fluxes, from [element, j, i] to [element, component, j, i]."""
    beyond, size = grid.domain.neighbours(), grid.lon.size
    unit = np.eye(size).reshape(*grid.shape, size)
    slope, lift = derivative_matrix(grid.nodes) / grid.half_width, 0.5 / (grid.weights[0] * grid.half_width)
    result = np.stack([np.einsum("ik,ejkc->ejic", slope, unit), np.einsum("jk,ekic->ejic", slope, unit)], axis=1)
    own = np.stack([unit[:, :, 0], unit[:, :, -1], unit[:, 0], unit[:, -1]], axis=1)
    other = own[beyond.block, beyond.side]
    jump = lift * (np.where(beyond.reverse[..., None, None], other[:, :, ::-1], other) - own)
    result[:, 0, :, 0] -= jump[:, 0]
    result[:, 0, :, -1] += jump[:, 1]
    result[:, 1, 0] -= jump[:, 2]
    result[:, 1, -1] += jump[:, 3]
    return result


@pytest.mark.parametrize(
    ("resolution", "degree", "arithmetic"),
    [(1, 7, "double"), (2, 3, "double"), (2, 4, "single"), (2, 5, "double"), (4, 2, "double")],
)
def test_the_kernel_and_the_bound_against_dense_matrices(resolution, degree, arithmetic):
    options = {"resolution": resolution, "degree": degree, "layers": 9, "set": LONG | {"arithmetic": arithmetic}}
    with dycore.Model("resting-mountain", **options) as model:
        scheme = model._core.scheme
        grid, design, case = scheme.grid, scheme._long.design, scheme.case
        weight = np.exp(-case.gravity * scheme._bottom / (case.gas_constant * design.temperature))
        weight = weight * np.outer(grid.weights, grid.weights)
        (g_11, g_12, g_22), gradient = weight * grid.inverse_metric(), dense_gradient(grid)
        flux = np.einsum("abeji,ebjic->eajic", np.array([[g_11, g_12], [g_12, g_22]]), gradient)
        gradient, convergence = gradient.reshape(-1, weight.size), (flux / (weight * grid.jacobian()).ravel())
        convergence = convergence.reshape(gradient.shape).T / design.bound
        values, vectors = np.linalg.eig(convergence @ gradient)
        assert 1 / 1.021 < values.real.max() < 1 / 1.009

        working, kernel = scheme._operator.in_working_precision(), scheme._long._filter.kernel
        change = np.random.default_rng(0).normal(size=(grid.shape[0], 9, 2, *grid.shape[1:]))
        working.packs.scatter(change, working.wind)
        kernel.start(working.current, working.current, ())
        kernel.project(0, len(working.packs))
        kernel.finish()
        by_layer = change.swapaxes(0, 1).reshape(9, -1)
        expected = by_layer.copy()
        for left, right, row in zip(design.left, design.right, design.series, strict=True):
            factors = chebyshev.chebval(1 - 2 * values, np.trim_zeros(row, "b")[::-1])
            potential = vectors @ (factors * np.linalg.solve(vectors, convergence @ (left @ by_layer)))
            expected -= np.outer(right, gradient @ potential.real)
        found = working.packs.gather(working.wind).swapaxes(0, 1).reshape(9, -1)
        assert np.abs(expected - by_layer).max() > 1
        np.testing.assert_allclose(found, expected, atol=1e-9 if arithmetic == "double" else 1e-3)


def test_rest_stays_rest_over_a_mountain():
    result = dycore.run("resting-mountain", resolution=3, layers=8, days=30, output_every="never", set=LONG)
    assert result.summary["errors"]["u_linf"] < 1e-9


@pytest.mark.parametrize("levels", [{}, HYBRID])
def test_mass_heat_and_tracers_are_conserved(levels):
    options = {"resolution": 3, "layers": None if levels else 6, "days": 10, "output_every": "never"}
    summary = dycore.run("baroclinic-wave", physics=[Fallout()], set=LONG | levels | {"tracers": 1}, **options).summary
    for name in ("mass", "potential_temperature", "tracer_mass"):
        assert abs(summary["drift"][name]) < 1e-13
    assert abs(summary["budget"]["dust_mass"]["residual"]) < 1e-12 * abs(summary["budget"]["dust_mass"]["change"])


class LambWave(dycore.PrimitiveCase):
    """A standing wave on a planet that does not rotate."""

    rotation = 0.0
    wavenumber: int = 2

    def shape(self, lat):
        return Legendre.basis(self.wavenumber)(np.sin(lat))

    def surface_pressure(self, lon, lat):
        return 1e5 + self.shape(lat)

    def initial(self, lon, lat, pressure):
        return 300 * (self.surface_pressure(lon, lat) / 1e5) ** (2 / 7), 0.0, 0.0


def first_crossing(model):
    """The time at which the wave's surface pressure changes its sign."""
    shape, amplitudes = LambWave().shape(np.radians(model.lat)), []
    while not amplitudes or amplitudes[-1] > 0:
        amplitudes.append(model.integrate(shape * (model.fields("surface_pressure")["surface_pressure"] - 1e5)))
        model.step()
    return model.dt * (len(amplitudes) - 1 - amplitudes[-1] / (amplitudes[-1] - amplitudes[-2]))


def test_a_gravity_wave_is_slowed_as_the_polynomial_says():
    options = {"resolution": 4, "layers": 10, "dt": 600}
    with dycore.Model(LambWave, **options) as explicit, dycore.Model(LambWave, set=LONG, **options) as long:
        design, ratio = long._core.scheme._long.design, first_crossing(explicit) / first_crossing(long)
    x = 6 / design.bound
    expected = math.sqrt(1 - x * chebyshev.chebval(1 - 2 * x, design.series[0, ::-1]))
    assert expected < 0.98
    assert 1 - ratio == pytest.approx(1 - expected, rel=0.1)


def test_a_wind_that_is_set_is_not_filtered():
    """Two models get one divergent state by different ways, and then take the same step."""
    options = {"resolution": 2, "layers": 6, "dt": 1800, "set": LONG}
    with dycore.Model("baroclinic-wave", **options) as stepped, dycore.Model("baroclinic-wave", **options) as fresh:
        stepped.step(2)
        fields = stepped.fields("surface_pressure", "temperature", "u", "v")
        fields["v"] += 3 * np.sin(6 * np.radians(stepped.lat))
        for model in (stepped, fresh):
            model.set_fields(**fields)
            model.step()
        np.testing.assert_allclose(stepped.fields("v")["v"], fresh.fields("v")["v"], atol=1e-9)


def test_the_step_is_several_times_as_long_and_passes_the_limit_of_the_coriolis_force():
    with (
        dycore.Model("held-suarez", resolution=4, set={"stepper": "explicit"}) as explicit,
        dycore.Model("held-suarez", resolution=4, set=LONG) as long,
    ):
        assert long.dt > 4 * explicit.dt
        assert long.dt * 4 * math.pi / DAY > 1.5


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"wave_speed_cap": 400}, "up to the speed of this atmosphere's Lamb wave"),
        ({"wave_speed_cap": 2}, "wave_speed_cap must be from"),
        ({"integrator": "rk4"}, "integrator needs stepper=explicit"),
        ({"dissipation": False}, "dissipation needs stepper=explicit"),
    ],
)
def test_what_does_not_suit_long_steps_is_refused(entries, message):
    with pytest.raises(dycore.InputError, match=message):
        dycore.Model("baroclinic-wave", resolution=1, layers=4, set=LONG | entries)


def test_a_start_from_an_explicit_run_takes_the_defaults_of_long_steps(capsys):
    options = {"resolution": 2, "steps": 2, "quiet": True}
    dycore.run("baroclinic-wave", layers=4, set={"stepper": "explicit", "mode_damping": 30}, output="first", **options)
    with dycore.Model(start_from="first", set=LONG, **options) as model:
        found = model._core.scheme.options
    assert (found.tracer_steps, found.integrator, found.mode_damping) == (1, None, 30)
    assert capsys.readouterr().err == ""


def test_the_dry_run_counts_the_exchanges_of_the_filter(capsys):
    assert main(["run", "held-suarez", "--set", "stepper=long", "--dry-run", "--ranks", "24"]) == 0
    assert "about 23 small exchanges follow each" in capsys.readouterr().out


class Planet(dycore.PrimitiveCase):
    """A stable atmosphere over a hill, with a wind that is not in balance. All is scaled to the planet."""

    output_days = 1e6  # so that the step is not shortened to divide it
    temperature: float = 300.0
    mach_number: float = 0.0

    def bottom(self, lon, lat):
        return 0.2 * self.gas_constant * self.temperature / self.gravity * (np.cos(lat) * np.cos(lon)) ** 4

    def surface_pressure(self, lon, lat):
        return 1e5 * np.exp(-self.gravity * self.bottom(lon, lat) / (self.gas_constant * self.temperature))

    def initial(self, lon, lat, pressure):
        speed = self.mach_number * math.sqrt(self.gas_constant * self.temperature) * np.cos(lat)
        return self.temperature, speed * (1 - pressure / 2e5), 0.2 * speed * np.sin(3 * lon)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@settings(max_examples=30)
@given(
    st.sampled_from(["long", "explicit"]),
    st.fixed_dictionaries({"resolution": st.integers(1, 3), "degree": st.integers(2, 5)}),
    st.tuples(st.integers(2, 12), st.sampled_from([0, 1000]), st.floats(0, 0.5)),
    st.fixed_dictionaries(
        {
            "radius": powers_of_ten(5.5, 8),
            "gravity": powers_of_ten(0, 1.5),
            "rotation": powers_of_ten(-7, -3.5),
            "temperature": powers_of_ten(2, 3.3),
            "mach_number": st.sampled_from([0, 0.01, 0.1, 0.3]),
        }
    ),
)
def test_no_default_step_fails_on_any_planet(stepper, grid, levels, planet):
    vertical = hybrid_layers(*levels)
    table = {f"hybrid_{name}": ",".join(map(str, np.round(getattr(vertical, name), 9))) for name in "ab"}
    entries = planet | (table if vertical.a.max() > 100 else {}) | {"stepper": stepper}
    with (
        redirect_stderr(io.StringIO()) as printed,
        dycore.Model(Planet, layers=levels[0], set=entries, **grid) as model,
    ):
        model.step(100)
        fastest = np.abs(model.fields("u")["u"]).max()
    assert "going back" not in printed.getvalue()
    assert fastest < (0.05 + 3 * planet["mach_number"]) * math.sqrt(287 * planet["temperature"])


def chosen(case=None, **settings):
    configuration = config.configure(case, settings)
    return configuration.problem.options.stepper, configuration.settings.degree, configuration.settings.resolution


class OwnClimate(dycore.case_class("held-suarez")):
    pass


@pytest.mark.parametrize(
    ("case", "settings", "expected"),
    [
        ("baroclinic-wave", {}, ("long", 4, 6)),
        ("baroclinic-wave", {"resolution": 6}, ("long", 3, 6)),
        ("baroclinic-wave", {"degree": 5}, ("long", 5, 8)),
        ("baroclinic-wave", {"set": {"integrator": "rk4"}}, ("explicit", 4, 6)),
        ("held-suarez", {}, ("long", 3, 8)),
        ("held-suarez", {"set": {"dissipation": False}}, ("explicit", 3, 8)),
        (OwnClimate, {}, ("long", 3, 8)),
        ("resting-mountain", {}, ("explicit", 3, 8)),
        (ROOT / "examples/held_suarez.py", {}, ("explicit", 3, 8)),
    ],
)
def test_a_case_chooses_its_stepper_and_grid(case, settings, expected):
    assert chosen(case, **settings) == expected


@pytest.mark.parametrize("stepper", ["explicit", "long"])
def test_a_start_from_another_grid_keeps_the_stepper(stepper):
    folder = dycore.run("held-suarez", resolution=2, layers=4, steps=1, set={"stepper": stepper}).folder
    assert chosen(start_from=folder, resolution=3)[0] == stepper
    assert chosen(folder / "run.toml")[0] == stepper
