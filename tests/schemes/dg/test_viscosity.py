import numpy as np
import pytest
from builds import BUILDS
from launching import spectral_reference, variables

import dycore
from dycore import _kernels
from dycore.cases.shallow_water.williamson5 import Williamson5
from dycore.parallel.world import World
from dycore.schemes.dg.shallow_water.scheme import PROGNOSTIC, Options, ShallowWaterDG
from dycore.schemes.dg.viscosity import DIFFUSION_NUMBER
from dycore.schemes.protocol import Problem

BOTH = {"viscosity": 1e6, "hyperviscosity": 1e17}


def run(case, **settings):
    return dycore.run(case, **{"quiet": True, "output_every": "never"} | settings)


class Harmonic(dycore.ShallowWaterCase):
    """The harmonic of degree 4 and order 3, too weak to advect itself, with too little gravity to move."""

    rotation, gravity = 0.0, 1e-12
    of: str = "height"

    def initial(self, lon, lat):
        c, s, wave = np.cos(lat), np.sin(lat), 3 * lon + 0.4
        east, north = -3e-6 * c**2 * s * np.sin(wave), 1e-6 * c**2 * (c * c - 3 * s * s) * np.cos(wave)
        return {
            "height": (1000 + c**3 * s * np.cos(wave), 0 * c, 0 * c),
            "divergence": (1000 + 0 * c, east, north),
            "vorticity": (1000 + 0 * c, -north, east),
        }[self.of]


@pytest.mark.parametrize("of", ["height", "divergence", "vorticity"])
@pytest.mark.parametrize(("nu", "nu_4"), [(1e7, 0), (0, 2e18), (5e6, 2e18)])
def test_a_spherical_harmonic_decays_at_its_exact_rate(nu, nu_4, of):
    options = {"of": of, "viscosity": nu, "hyperviscosity": nu_4}
    start, end = (run(Harmonic, resolution=3, degree=5, steps=steps, set=options) for steps in (0, 200))
    before, after = (
        np.array([r.fields["depth"] - 1000] if of == "height" else [r.fields["u"], r.fields["v"]]) for r in (start, end)
    )
    eigenvalue = 4 * 5 / Harmonic.radius**2
    exponent = (nu * eigenvalue + nu_4 * eigenvalue**2) * 200 * end.summary["dt"]
    kept = (start.area * before * after).sum() / (start.area * before * before).sum()
    assert -np.log(kept) == pytest.approx(exponent, rel=2e-3)
    assert np.abs(after - kept * before).max() < 2e-3 * np.abs(before).max()


def laplacian_matrix(resolution, degree):
    """Times the safe step, for Cartesian components scaled so that the energy is their sum of squares."""
    scheme = ShallowWaterDG(Problem(Williamson5(mountain=0), Options(viscosity=1e9), resolution, degree), World())
    scheme.project()
    operator, viscosity, ((_, points),) = scheme._operator, scheme._viscosity, scheme.grid.parts()
    root, (first, second) = np.sqrt(scheme.grid.points.area).reshape(scheme.grid.shape), points.contravariant_basis()
    columns, states = [], []
    for unit in np.eye(3 * root.size).reshape(-1, 3, *root.shape):
        for name, values in zip(PROGNOSTIC, unit, strict=True):
            operator.put(name, values)
        viscosity.diffuse(operator.now, viscosity.safe_step(), None)
        change = np.array([operator.get(name) for name in PROGNOSTIC]) - unit
        for (depth, u_1, u_2), into in ((unit, states), (change, columns)):
            into.append((root * np.array([depth, *(u_1 * first + u_2 * second)])).ravel())
    states = np.array(states)
    return states @ np.array(columns).T, states @ states.T


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(("resolution", "degree"), [(2, 1), (1, 2), (1, 3)])
def test_the_laplacian_is_symmetric_and_damps_all_but_a_level_surface(resolution, degree, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    form, mass = laplacian_matrix(resolution, degree)
    np.testing.assert_allclose(form, form.T, rtol=0, atol=1e-13 * np.abs(form).max())
    whiten = np.linalg.inv(np.linalg.cholesky(mass))
    rates = np.linalg.eigvalsh(-whiten @ form @ whiten.T)
    assert abs(rates[0]) < 1e-13
    assert rates[1] > 1e-3
    assert rates[-1] < DIFFUSION_NUMBER


class Noise(dycore.ShallowWaterCase):
    def initial(self, lon, lat):
        noise = 1e-6 * np.sin(1e4 * lon + 3e4 * lat)
        return 5000 + noise, noise, noise


@pytest.mark.parametrize("option", [{"viscosity": 1e9}, {"hyperviscosity": 1e21}], ids=["del-2", "del-4"])
@pytest.mark.parametrize("degree", [1, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 4, 5, 6, 7))])
def test_the_step_allows_for_the_viscosity_and_is_not_needlessly_short(degree, option):
    default = run(Noise, resolution=6, degree=degree, steps=100, set=option).summary
    assert default["max"] < 5000.0001
    with pytest.raises(dycore.SolutionError):
        run(Noise, resolution=6, degree=degree, steps=100, set=option, dt=4 * default["dt"])


def test_the_lake_stays_at_rest():
    result = run("lake-at-rest", resolution=5, days=1, set=BOTH)
    assert np.hypot(result.fields["u"], result.fields["v"]).max() < 1e-10
    assert result.summary["errors"]["linf"] < 1e-13


def test_the_masses_of_the_fluid_and_of_its_tracers_are_conserved():
    drift = run("williamson5", resolution=5, days=1, set=BOTH | {"tracers": 2}).summary["drift"]
    masses = [value for name, value in drift.items() if "mass" in name]
    assert len(masses) > 1
    assert np.abs(masses).max() < 1e-13


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(("value", "fault"), [(-1, "negative"), ("nan", "finite"), (1e308, "too short")])
def test_a_bad_coefficient_is_refused_in_one_line(name, value, fault):
    with pytest.raises(dycore.InputError, match=rf"^[^\n]*{fault}[^\n]*$"):
        run("williamson5", resolution=2, set={name: value})


def test_a_case_with_a_viscosity_of_its_own_keeps_it_to_itself():
    class Own(Williamson5):
        viscosity: float = 3.0

    first = run(Own, resolution=2, steps=2, set={"viscosity": 1e7})
    assert "\nviscosity = 10000000.0\n" in (first.folder / "run.toml").read_text()
    extended = dycore.restart(first.folder, case=Own, steps=4)
    np.testing.assert_array_equal(extended.fields["u"], run("williamson5", resolution=2, steps=4).fields["u"])


@pytest.mark.slow
def test_the_viscous_jet_is_near_the_spectral_reference():
    reference = variables(spectral_reference("galewsky-viscous"))
    result = run("galewsky", resolution=40, latlon=2, output_every="6d", set={"viscosity": 1e5})
    difference = variables(result.folder / "latlon.nc")["surface_height"][-1] - reference["surface_height"][-1]
    assert np.average((difference**2).mean(axis=1), weights=np.cos(np.radians(reference["lat"]))) < 1
