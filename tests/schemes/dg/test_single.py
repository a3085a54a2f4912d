"""Steps in single precision, against those in double precision and against what rounding allows."""

from pathlib import Path

import numpy as np
import pytest
from builds import BUILDS
from hypothesis import given, settings
from hypothesis import strategies as st
from physics_cases import HYBRID

import dycore
from dycore import _kernels

SINGLE = {"arithmetic": "single"}


def after(steps, case, *names, set=None, **options):
    with dycore.Model(case, set=set or {}, **options) as model:
        model.step(steps)
        return model.fields(*names)


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(
    ("case", "options", "parameters"),
    [
        *(("williamson5", {"resolution": 3, "degree": degree}, {}) for degree in (1, 4, 7)),
        ("williamson5", {"resolution": 5}, {"tracers": 1, "viscosity": 1e5, "integrator": "rk4"}),
        ("forced-vortex", {"resolution": 2}, {}),
        ("held-suarez", {"resolution": 3, "layers": 5}, {"tracers": 1, "stepper": "explicit"}),
        ("baroclinic-wave", {"resolution": 2, "degree": 4}, HYBRID),
    ],
)
def test_it_differs_from_double_precision_by_rounding(case, options, parameters, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    double, single = (after(7, case, set=parameters | each, **options) for each in ({}, SINGLE))
    assert 0 < np.abs(single["u"] - double["u"]).max() < 2e-3
    for name in {"depth", "temperature", "surface_pressure", "tracer"} & {*double}:
        np.testing.assert_allclose(single[name], double[name], rtol=0, atol=5e-6 * double[name].max())


def test_a_lake_stays_exactly_at_rest():
    fields = after(20, "lake-at-rest", resolution=3, set=SINGLE)
    assert not fields["u"].any() and not fields["v"].any()


class Ripple(dycore.ShallowWaterCase):
    """A float that held the depth would resolve 0.5 mm."""

    size: float = 0.01
    tilt: float = 0.0

    def bottom(self, lon, lat):
        return -4000 + self.tilt * np.sin(lat)

    def initial(self, lon, lat):
        return 100 + self.size * np.exp(-40 * ((lon - 3) ** 2 + lat**2)), 0.0, 0.0


def test_a_small_wave_on_a_deep_ocean_keeps_its_digits():
    double, single = (after(20, Ripple, resolution=4, set=each)["u"] for each in ({}, SINGLE))
    assert np.abs(single - double).max() < 1e-4 * np.abs(double).max()


@settings(max_examples=12)
@given(st.floats(-12, 1), st.integers(1, 4), st.sampled_from([0, 500]))
def test_looking_at_the_state_changes_no_bit(exponent, degree, tilt):
    options = {"resolution": 2, "degree": degree, "set": SINGLE | {"size": 10.0**exponent, "tilt": tilt}}
    with dycore.Model(Ripple, **options) as watched, dycore.Model(Ripple, **options) as alone:
        for _ in range(6):
            watched.step()
            watched.fields()
        alone.step(6)
        assert watched.state_hash == alone.state_hash


@pytest.mark.parametrize(
    ("case", "options"), [("galewsky", {"days": 3}), ("baroclinic-wave", {"layers": 4, "days": 2})]
)
def test_the_mass_drifts_by_less_than_one_rounding(case, options):
    assert 0 < abs(dycore.run(case, resolution=4, set=SINGLE, **options).summary["drift"]["mass"]) < 6e-8


def test_a_failure_is_reported_and_the_processor_keeps_its_subnormal_numbers():
    with pytest.raises(dycore.SolutionError, match="step"):
        dycore.run("williamson6", resolution=3, dt=2e4, set=SINGLE, output="out")
    assert np.float64(1e-308) / 100 > 0
    assert 'arithmetic = "single"' in Path("out/run.toml").read_text()
