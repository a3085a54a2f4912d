"""The budgets by name, for terms that switch on and off."""

import math

import numpy as np
import pytest
from physics_cases import DAY, Fallout, Lake, Ocean

import dycore
from dycore import physics
from dycore.parallel.reductions import ExactSum, expansions
from dycore.parallel.world import World


def pulse(time):
    return 1e-3 * (90000 <= time < 93600) + 1e-4 * (time % 21600 < 600)


class InTendencies(Lake):
    def tendencies(self, lon, lat, time, fields):
        return {"depth": pulse(time)}


class InForcing(Lake):
    def forcing(self, lon, lat, time):
        return pulse(time + 1), 0.0, 0.0


class Pulses(dycore.Process):
    def apply(self, columns, seconds):
        columns["depth"] += seconds * pulse(columns.time)


@pytest.mark.parametrize("options", [{"resolution": 2}, {"scheme": "fv4", "resolution": 8}])
@pytest.mark.parametrize(
    ("case", "listed", "term", "tolerance"),
    [(InTendencies, [], "tendencies", 1e-6), (Lake, [Pulses()], "pulses", 1e-6), (InForcing, [], "forcing", 0.02)],
)
def test_a_source_that_comes_in_pulses_explains_the_whole_change(case, listed, term, tolerance, options):
    budget = dycore.run(case, physics=listed, dt=300, days=1.2, **options).summary["budget"]
    assert budget["mass"]["change"] == pytest.approx(3.9e-3, rel=0.02)
    for name in ("mass", "energy", "angular_momentum"):
        assert budget[name][term] == pytest.approx(budget[name]["change"], rel=tolerance)


def test_each_process_is_credited_with_what_it_did_to_each_quantity():
    class Heating(dycore.Process):
        def apply(self, columns, seconds):
            columns["temperature"] += 2 * seconds / DAY

    listed = [physics.Drag(days=5), Heating(), Fallout(days=1), Fallout(days=1 / 3)]
    result = dycore.run("baroclinic-wave", physics=listed, resolution=3, layers=4, dt=600, steps=16)
    budget, days = result.summary["budget"], result.summary["days"]
    with dycore.Model("baroclinic-wave", resolution=3, layers=4, dt=600) as model:
        start, arm = model._core.diagnostics().invariants, model._core.case.radius * np.cos(np.radians(model.lat))
        model.step(8)  # the wind exchanges some angular momentum with the planet's part as it adjusts
        of_wind = model.integrate(arm * model.fields()["u"].mean(axis=0) * 1e5 / 9.80616)
    assert budget["energy"]["heating"] * start["energy"] == pytest.approx(2 * days * 1004.5 * start["mass"], rel=1e-9)
    lost = budget["angular_momentum"]["drag"] * start["angular_momentum"]
    assert lost == pytest.approx(of_wind * math.expm1(-days / 5), rel=2e-3)
    dust = budget["dust_mass"]
    assert dust["fallout"] + dust["fallout_2"] == pytest.approx(math.expm1(-4 * days), rel=1e-12)
    assert dust["fallout_2"] / dust["fallout"] == pytest.approx(3, rel=0.05)
    assert dust["heating"] == dust["dissipation"] == budget["mass"]["fallout"] == 0


def test_the_budgets_close_where_a_process_changes_the_mass_of_air():
    options = {"resolution": 2, "layers": 4, "dt": 3600, "steps": 7, "output_every": "never"}
    for name, terms in dycore.run("baroclinic-wave", physics=[Ocean()], **options).summary["budget"].items():
        assert terms["ocean"] != 0
        assert abs(terms["residual"]) < (0.05 if name == "angular_momentum" else 1e-3) * abs(terms["ocean"]), name


def test_mass_that_relaxation_adds_brings_its_share_of_a_tracer():
    budget = dycore.run("hot-jupiter", resolution=4, days=0.5, set={"tracers": 2}).summary["budget"]
    assert budget["tracer_mass_2"]["relaxation"] == pytest.approx(budget["mass"]["change"], rel=1e-3)


def test_a_sum_passes_through_its_expansion_without_rounding():
    total, again = ExactSum(), ExactSum()
    total.add(np.random.default_rng(0).normal(size=50) * 10.0 ** np.arange(-100, 100, 4))
    again.add(-expansions(World(), [total])[0])
    again.add_sum(total)
    assert total.total(World()) != 0 == again.total(World())


def test_the_first_step_after_a_start_from_another_run_is_in_the_budget():
    options = {"resolution": 2, "layers": 4}
    dycore.run("baroclinic-wave", physics="held-suarez", days=2, output="first", **options)
    terms = dycore.run(start_from="first", dt=2160, days=3, **options).summary["budget"]["angular_momentum"]
    assert abs(terms["residual"]) < 2e-3 * abs(terms["held_suarez"])
