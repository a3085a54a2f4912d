"""The compiled forcing of Held and Suarez against their formulas in NumPy."""

from pathlib import Path

import numpy as np
import pytest
from launching import summary
from physics_cases import DAY, HYBRID

import dycore
from dycore import physics
from dycore.cli import main


class InNumPy(dycore.Process):
    def apply(self, columns, seconds):
        exner = columns["temperature"] / columns["potential_temperature"]
        sine, cosine = np.sin(columns.lat), np.cos(columns.lat)
        equilibrium = np.maximum(200, (315 - 60 * sine**2 - 10 * 3.5 * np.log(exner) * cosine**2) * exner)
        depth = np.maximum(0, (columns["pressure"] / columns["surface_pressure"] - 0.7) / 0.3)
        cooling = (1 / 40 + (1 / 4 - 1 / 40) * depth * cosine**4) / DAY
        columns["temperature"] += (equilibrium - columns["temperature"]) * -np.expm1(-cooling * seconds)
        for name in ("u", "v"):
            columns[name] *= np.exp(-depth * seconds / DAY)


@pytest.mark.parametrize("options", [{"layers": 10}, {"set": HYBRID, "degree": 2}])
def test_the_kernel_follows_the_paper(options):
    found = []
    for listed in ([], [InNumPy()], [physics.HeldSuarez(every=10)]):
        with dycore.Model("resting-mountain", physics=listed, resolution=1, dt=10, **options) as model:
            model.set_fields(u=10 * np.cos(np.radians(model.lat)))
            model.step()
            found.append(model.fields())
    for name in ("temperature", "u"):
        without, expected, compiled = (fields[name] for fields in found)
        assert np.abs(compiled - expected).max() < 1e-8 * np.abs(expected - without).max()


def test_the_process_on_another_case_is_that_of_the_case_held_suarez():
    class Unforced(dycore.case_class("held-suarez")):
        def physics(self):
            return []

    options = {"resolution": 2, "layers": 6, "steps": 3}
    own = dycore.run("held-suarez", set={"friction_days": 2}, **options).summary["state_hash"]
    assert dycore.run(Unforced, physics=[physics.HeldSuarez(friction_days=2)], **options).summary["state_hash"] == own
    assert dycore.run("held-suarez", set={"held-suarez.friction_days": 2}, **options).summary["state_hash"] == own
    assert dycore.run("held-suarez", physics=[], **options).summary["state_hash"] != own


def test_it_runs_on_an_analysis_from_a_settings_file_alone():
    dycore.run(
        "baroclinic-wave", resolution=4, steps=0, latlon=5, pressure_levels="100,300,500,700,850,1000", output="a"
    )
    Path("forecast.toml").write_text(
        'case = "from-analysis"\nresolution = 2\nlayers = 6\ndays = 0.5\n[set]\nfile = "a/latlon.nc"\n'
        '[[physics]]\nkind = "held-suarez"\n'
    )
    assert main(["run", "forecast.toml", "--output", "forced"]) == 0
    found = summary(Path("forced"))["budget"]
    expected = dycore.run("baroclinic-wave", physics="held-suarez", resolution=2, layers=6, days=0.5).summary["budget"]
    for name in ("energy", "angular_momentum"):
        assert found[name]["held_suarez"] == pytest.approx(expected[name]["held_suarez"], rel=0.1)
