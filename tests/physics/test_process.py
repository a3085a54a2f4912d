"""A user's process: its fields, its timing, its budgets, and what it is told when it goes wrong."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import ROOT, assert_same_results, dycore_cli, error_line, variables
from physics_cases import DAY, HYBRID, Fallout, Lake, Ocean

import dycore
from dycore import Field, Tracer, physics
from dycore.cli import main

SMALL = {"resolution": 2, "layers": 4}


def process(body=None, name="Mine", **members):
    def apply(self, columns, seconds):
        if body:
            body(columns, seconds)

    return type(name, (dycore.Process,), {"apply": apply} | members)


def wave(*processes, **options):
    return dycore.Model("baroclinic-wave", physics=list(processes), **SMALL | options)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("baroclinic-wave", SMALL),
        ("baroclinic-wave", {"resolution": 2, "set": HYBRID}),
        ("dcmip-1-1", SMALL),
        ("galewsky", {"resolution": 3}),
        *(("williamson1", {"scheme": scheme, "resolution": 4}) for scheme in ("sldg", "dg")),
        ("williamson1", {"scheme": "fv4", "resolution": 12}),
    ],
)
def test_dust_and_deposit_sum_to_a_constant_at_every_step(case, options):
    with dycore.Model(case, physics=[Fallout(days=0.5)], **options) as model:
        start = model._core.diagnostics().invariants["dust_mass"]
        for _ in range(5):
            model.step()
            airborne, deposit = model._core.diagnostics().invariants["dust_mass"], model.fields()["deposit"]
            assert airborne + model.integrate(deposit) == pytest.approx(start, rel=1e-13)
            assert airborne == pytest.approx(start * math.exp(-2 * model.time / DAY), rel=1e-13)


def test_in_single_precision_they_do_so_to_its_rounding():
    with wave(Fallout(), set={"arithmetic": "single"}) as model:
        start = model._core.diagnostics().invariants["dust_mass"]
        model.step(7)
        airborne = model._core.diagnostics().invariants["dust_mass"]
        assert airborne + model.integrate(model.fields()["deposit"]) == pytest.approx(start, rel=1e-7)


def test_a_named_tracer_keeps_apart_from_the_schemes_own_arrays():
    named = process(fields={name: Tracer("1", initial=0.5) for name in ("constants", "budget", "wind_sum")})
    for case, options in [
        ("galewsky", {}),
        ("williamson1", {"scheme": "fv4", "resolution": 8}),
        ("williamson1", {"scheme": "mmf"}),
    ]:
        options = {"resolution": 2, "physics": [named], "overwrite": True} | options
        whole = dycore.run(case, steps=4, output="whole", **options)
        dycore.run(case, steps=2, output="parts", **options)
        assert dycore.restart("parts", steps=4, physics=[named]).summary["state_hash"] == whole.summary["state_hash"]


def test_declared_fields_reach_every_file_and_a_time_mean_from_a_settings_file():
    Path("setup").mkdir()
    shutil.copy(ROOT / "examples/fallout.py", "setup")
    Path("setup/dusty.toml").write_text(
        'case = "baroclinic-wave"\nresolution = 2\nlayers = 4\ndays = 0.5\noutput_every = "6h"\n'
        'latlon = 30\nzonal_means = 30\nstations = "a:10,20"\n'
        '[[physics]]\nkind = "held-suarez"\n[[physics]]\nkind = "fallout.py:Fallout"\ndays = 2\nevery = "1h"\n'
    )
    assert main(["run", "setup/dusty.toml", "--output", "out"]) == 0
    for name in ("history", "latlon", "zonal", "stations"):
        stored = variables(Path(f"out/{name}.nc"))
        np.testing.assert_allclose(stored["dust"][-1], 1e-6 * math.exp(-0.25), rtol=1e-12)
        np.testing.assert_allclose(stored["deposit"][-1], 1e-6 * -math.expm1(-0.25) * 1e5 / 9.80616, rtol=0.01)
    assert main(["plot", "out", "--field", "deposit"]) == main(["plot", "out", "--histories"]) == 0
    means = dycore.run("setup/dusty.toml", fields="dust_mean,deposit_mean", set={"fallout.days": 1}, dt=3600).fields
    np.testing.assert_allclose(means["dust_mean"], 1e-6 * np.exp(-np.arange(7, 13) / 24).mean(), rtol=1e-12)
    assert (means["deposit_mean"] > 0).all()


def recorder(every=None, **fields):
    """Notes the number of its calls, and the interval of the last."""

    def note(columns, seconds):
        columns["calls"] += 1
        columns["covered"] += seconds
        columns["start"] = columns.time

    flat = {name: Field("1", layered=False, kept=True) for name in ("calls", "covered", "start")}
    return process(note, fields=flat | fields)(every=every)


@pytest.mark.parametrize(
    ("every", "options", "calls", "last"),
    [
        (None, {"dt": 1200}, 18, 1200),
        ("2h", {}, 3, 7200),
        ("10m", {}, 36, 600),  # the step gives way
        ("2h", {"dt": 1350}, 3, 6750),  # the step does not, so the process acts in the first that reaches its time
        (None, {"dt": 1200, "set": {"tracers": 1, "tracer_steps": 3}}, 6, 3600),  # with the tracers
        ("20m", {"dt": 1200, "set": {"tracers": 1, "tracer_steps": 3}}, 18, 1200),
    ],
)
def test_a_process_acts_at_its_interval_and_covers_all_of_the_time(every, options, calls, last):
    fields = dycore.run("baroclinic-wave", physics=[recorder(every)], days=0.25, **SMALL, **options).fields
    assert [fields[name].max() for name in ("calls", "covered", "start")] == [calls, 21600, 21600 - last]


def test_processes_act_in_their_order_on_one_state_with_fresh_derived_fields():
    def warm(columns, seconds):
        columns["seen"] = columns["geopotential_height"]
        columns["temperature"] *= 2

    def look(columns, seconds):
        columns["growth"] = (columns["geopotential_height"] - columns["bottom"]) / (columns["seen"] - columns["bottom"])

    first, second = process(warm, fields={"seen": Field("m")}), process(look, fields={"growth": Field("1")})
    with wave(first, second, dt=1) as model:
        model.step()
        np.testing.assert_allclose(model.fields()["growth"], 2, rtol=1e-12)


@pytest.mark.parametrize("levels", [{}, HYBRID])
def test_the_columns_hold_what_the_model_reports(levels):
    names = "temperature", "u", "v", "pressure", "geopotential_height", "potential_temperature"

    def copy(columns, seconds):
        for name in (*names, "interface_pressure", "interface_height"):
            columns[f"seen_{name}"] = columns[name]

    fields = {f"seen_{name}": Field("1") for name in names}
    fields |= {f"seen_interface_{name}": Field("1", on_interfaces=True) for name in ("pressure", "height")}
    with wave(process(copy, fields=fields), set=levels) as model:
        model.step()
        found = model.fields() | model.fields(*names)
    for name in names:
        np.testing.assert_allclose(found[f"seen_{name}"], found[name], rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(found["seen_interface_pressure"][-1], found["surface_pressure"])
    np.testing.assert_array_equal(found["seen_interface_height"][-1], found["bottom"])
    heights = found["seen_interface_height"]
    assert (heights[:-1] > found["geopotential_height"]).all() and (found["geopotential_height"] > heights[1:]).all()


@pytest.mark.parametrize("options", [{}, {"arithmetic": "single"}])
def test_a_process_that_changes_nothing_leaves_every_bit(options):
    def rewrite(columns, seconds):
        for name in ("surface_pressure", "temperature", "u", "v"):
            columns[name] = columns[name].copy()

    with wave(set=options) as plain, wave(process(rewrite), set=options) as touched:
        for model in (plain, touched):
            model.step(4)
        for name, values in plain.fields().items():
            np.testing.assert_array_equal(touched.fields()[name], values)


@settings(max_examples=6)
@given(st.lists(st.integers(1, 4), min_size=2, max_size=3))
def test_neither_looking_nor_saving_changes_the_solution(strides):
    with wave(Ocean(), Fallout(every="5h")) as straight:
        straight.step(sum(strides))
        model = wave(Ocean(), Fallout(every="5h"))
        for stride in strides:
            model.step(stride)
            model.fields("divergence", "sea")
            model.save("saved", overwrite=True)
            model.close()
            model = dycore.Model.load("saved")
        assert model.state_hash == straight.state_hash
        assert model._core.budget() == straight._core.budget()
        model.close()


def test_a_sink_that_takes_all_leaves_no_negative_tracer():
    def rain(columns, seconds):
        columns["vapour"] -= columns["vapour"] * (columns.time >= 1200) * (columns["pressure"] > 3e4)

    vapour = Tracer("kg kg-1", initial=lambda lon, lat: 0.01 * np.cos(lat) ** 2)
    with wave(process(rain, fields={"vapour": vapour}), dt=600, set={"limiter": "positive"}) as model:
        for _ in range(8):
            model.step()
            assert model.fields()["vapour"].min() >= 0
        assert model.fields()["vapour"][-1].max() == 0


def test_a_diagnostic_starts_from_zero_in_each_call_and_adds_up_over_its_processes():
    def source(amount, every):
        def rain(columns, seconds):
            columns["rain"] += amount

        return process(rain, fields={"rain": Field("kg m-2 s-1", layered=False)})(every=every)

    with wave(source(1, None), source(10, "1h"), dt=1800) as model:
        found = []
        for _ in range(4):
            model.step()
            found.append(model.fields()["rain"].max())
    assert found == [1, 11, 11, 11]


def test_declared_fields_can_be_set_and_pass_to_a_run_that_starts_from_this_one(capsys):
    with wave(Ocean(), Fallout()) as model:
        model.step(2)
        model.set_fields(sea=280 + model.lat / 10, dust=2e-6, warming=1.0)
        assert model.fields()["warming"].min() == 1
        model.save("spun")
    with dycore.Model(start_from="spun", resolution=3, layers=6) as finer:
        np.testing.assert_allclose(finer.fields()["sea"], 280 + finer.lat / 10, atol=0.7)
        np.testing.assert_allclose(finer.fields()["dust"], 2e-6, rtol=1e-12)
        assert finer.fields()["deposit"].min() > 0
    assert capsys.readouterr().err == ""
    wave(Fallout(), start_from="spun").close()
    assert "spun has sea, which is dropped" in capsys.readouterr().err
    with pytest.raises(dycore.InputError, match="spun has sea in K, but this run has it in degC"):
        wave(process(fields={"sea": Field("degC", layered=False, kept=True)}), start_from="spun")


def test_a_process_that_is_in_no_file_is_given_again_at_a_restart():
    class Scaled(dycore.Process):
        rate: float = 1e-6

        def apply(self, columns, seconds):
            columns["u"] *= 1 - self.rate * seconds

    options = {"resolution": 2, "physics": [Scaled(rate=1e-5)]}
    dycore.run(days=2, output="whole", **options)
    dycore.run(days=1, output="parts", **options)
    for supplied, message in [
        (None, "process Scaled .* pass it in Python"),
        ([Scaled(rate=1)], "the run has rate=1e-05 for Scaled, not 1.0"),
        ([Scaled, Fallout], "lists no process Fallout"),
    ]:
        with pytest.raises(dycore.InputError, match=message):
            dycore.restart("parts", days=2, physics=supplied)
    dycore.restart("parts", days=2, physics=[Scaled])
    assert_same_results(Path("parts"), Path("whole"))


def setting(name, values):
    return process(lambda columns, seconds: columns.__setitem__(name, values))


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        (process(lambda columns, seconds: columns["temprature"]), "Mine.apply reads 'temprature'.*mean 'temperature'"),
        (setting("rain", 1), "Mine.apply sets 'rain'.* declare it in `fields`"),
        (setting("pressure", 1), "Mine.apply sets pressure, which is read-only"),
        (
            setting("u", np.zeros(4)),
            r"sets u to an array of shape \(4,\), but needs \[layer, column\], here \(4, 384\)",
        ),
        (setting("surface_pressure", np.ones((4, 384))), r"but needs \[column\]"),
        (setting("u", None), "something other than real numbers"),
        (setting("u", np.ma.masked_all(384)), "made u NaN or infinite at"),
        (process(lambda columns, seconds: columns["u"].__iadd__(np.ma.masked_all(384))), "made u NaN or infinite"),
        (process(lambda columns, seconds: setattr(columns, "u", 0)), "sets columns.u; a field is set as"),
        (process(fields={"sea": Field("K", initial=300)}), "add kept=True"),
        (setting("temperature", -5), "Mine.apply made temperature -5 K at .*, layer 1"),
        (process(lambda columns, seconds: columns["pressure"].fill(0)), "Mine.apply failed .*line.*read-only"),
        (process(apply=lambda self, columns, seconds: {"u": 0}), "must change the columns in place"),
        (process(apply=lambda self, columns: None), "Mine.apply failed.*positional"),
        (type("Idle", (dycore.Process,), {}), "Idle needs a method apply"),
        (process(fields=["rain"]), "Mine.fields must be a dict"),
        (process(fields={"rain": "mm"}), r"Mine.fields\['rain'\] must be a dycore.Field"),
        (process(fields={"rain rate": Field("1")}), "a name is a letter"),
        (process(fields={"omega": Field("1")}), "a name that the model already uses"),
        (process(fields={"lat": Field("1")}), "a name that the model already uses"),
        (process(fields={"rain": Field("")}), "has the units ''"),
        (process(fields={"rain": Field(3)}), "has the units 3"),
        (process(fields={"rain": Field("[mm]")}), "has the units"),
        (process(fields={"dust": Tracer("kg m-3")}), "a tracer is per mass of air"),
        (process(fields={"rain": Field("1", layered="no")}), "True or False for layered"),
        (process(fields={"rain": Field("1", initial=math.nan)}), "must start from a finite number"),
        (
            process(fields={"rain": Field("1", kept=True, initial=lambda lon, lat: [1, 2])}),
            "initial value of Mine.fields.* shaped",
        ),
        (process(fields={"dust": Tracer("1", initial=lambda lon: 1)}), "initial value of Mine.fields.* TypeError"),
        ([Fallout, process(fields={"dust": Tracer("g kg-1")})], "is a tracer in g kg-1 .* Fallout.fields.* in kg kg-1"),
        ({"kind": "drag", "dayz": 2}, "unknown parameter of drag 'dayz'; did you mean 'days'"),
        ({"kind": "drag", "days": -1}, "drag: days must be above zero"),
        ({"kind": "drag", "every": "hourly"}, "drag: every must be a time"),
        ({"days": 2}, "needs a kind"),
        ("held-suares", "did you mean 'held-suarez'"),
        ("relaxation", "Relaxation needs the field depth"),
        (Lake, "which is not a process"),
    ],
)
def test_a_slip_gets_one_line_before_anything_is_written(listed, message):
    with pytest.raises(dycore.InputError, match=message) as caught:
        dycore.run("baroclinic-wave", physics=listed if isinstance(listed, list) else [listed], output="out", **SMALL)
    assert caught.value.exit_status == 2
    assert "\n" not in str(caught.value)
    assert not Path("out").exists()


def test_a_wrong_parameter_names_its_process_and_an_unknown_unit_gets_a_warning(capsys):
    with pytest.raises(dycore.InputError, match="Fallout: unknown parameter 'dayz'"):
        Fallout(dayz=1)
    units = ["kg m-2 s-1", "W/m^2", "1", "%", "mm/day", "degrees_north", "1e-3", "ppmv", "K m2 kg-1 s-1", "kelvinn"]
    wave(process(fields={f"x{number}": Field(each) for number, each in enumerate(units)})).close()
    (line,) = capsys.readouterr().err.splitlines()
    assert "'kelvinn' is not a known unit" in line


LATE = """
import numpy as np
import dycore

class Late(dycore.Process):
    fields = {"dust": dycore.Tracer("1")}

    def apply(self, columns, seconds):
        if columns.time >= 3600 and (columns.lat > 1.3).any():
            %s
"""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('columns["dust"][2, columns.lat > 1.3] = np.inf', "Late.apply made dust NaN or infinite at lon"),
        ("1 / 0", "late.py, line 10): ZeroDivisionError"),
    ],
)
def test_a_process_that_fails_later_on_some_ranks_is_named_with_its_place_and_time(line, message):
    Path("late.py").write_text(LATE % line)
    words = ["run", "baroclinic-wave", "--resolution", "2", "--layers", "4", "--dt", "600", "--set", "tracer_steps=3"]
    words += ["--physics", "late.py", "--overwrite", "--output", "out"]
    alone, parallel = (error_line(dycore_cli(*words, status=3, ranks=ranks)) for ranks in (1, 3))
    assert alone == parallel
    assert message in alone
    assert alone.endswith("at step 9 (day 0.0625)")


def test_a_refined_grid_takes_a_process_only_if_it_holds_no_fields():
    refined = {"scheme": "fv4", "resolution": 8, "set": {"levels": 2, "refine": "region", "region": "0,40,0,40"}}

    def fill(columns, seconds):
        columns["depth"] += 1e-3 * seconds

    with dycore.Model(Lake, physics=[process(fill)], **refined) as model:
        model.advance(1000)
        assert model.integrate(model.fields()["depth"]) / model.integrate(1) == pytest.approx(1001, rel=1e-7)
    with pytest.raises(dycore.InputError, match="rain needs points that stay the same"):
        dycore.Model(Lake, physics=[process(fields={"rain": Field("m")})], **refined)


def test_a_subclass_of_a_built_in_process_can_add_to_it():
    class Counting(physics.Drag):
        fields = {"age": Tracer("s")}  # noqa: RUF012

        def apply(self, columns, seconds):
            super().apply(columns, seconds)
            columns["age"] += seconds

    with wave(Counting(days=0.1), dt=60) as own, wave(physics.Drag(days=0.1), dt=60) as built_in:
        for model in (own, built_in):
            model.step(3)
        np.testing.assert_allclose(own.fields()["u"], built_in.fields()["u"], atol=0.01)
        np.testing.assert_allclose(own.fields()["age"], 180)


class Deriving(dycore.Process):
    per_day: float = 1.0

    def __init__(self, **values):
        super().__init__(**values)
        self.rate = self.per_day / DAY

    def apply(self, columns, seconds):
        columns["depth"] += self.rate * seconds


def test_what_a_constructor_derives_follows_a_parameter_from_any_source_and_through_a_restart():
    for number, options in enumerate(
        [
            {"physics": [Deriving(per_day=5)]},
            {"physics": [Deriving], "set": {"per_day": 5}},
            {"physics": [{"kind": Deriving(per_day=2), "per_day": 5}]},
        ]
    ):
        dycore.run(Lake, resolution=1, days=1, output=str(number), **options)
        np.testing.assert_allclose(dycore.restart(str(number), days=2).fields["depth"], 1010)


def test_of_two_declarations_the_one_with_an_initial_value_counts():
    plain, warm = (process(fields={"sea": Field("K", layered=False, kept=True, initial=each)}) for each in (0.0, 300))
    with wave(plain, warm, plain) as model:
        assert model.fields()["sea"].min() == 300
    with pytest.raises(dycore.InputError, match="start from different values"):
        wave(warm, process(fields={"sea": Field("K", layered=False, kept=True, initial=280)}))
    with wave(process(fields={"sea": Field("K", kept=True, initial=lambda lon, lat, mean=290: mean)})) as model:
        assert model.fields()["sea"].max() == 290


@pytest.mark.parametrize(
    ("every", "options"),
    [("6h", {}), (None, {}), ("3h", {"sample_every": "6h"}), (None, {"dt": 2700, "pressure_levels": "500"})],
)
def test_the_mean_of_a_diagnostic_is_what_the_process_has_done(every, options):
    def rain(columns, seconds):
        columns["rain"] = 1 + np.sin(columns.time / 5e3) * np.cos(columns.lat)
        columns["heating"] = columns["rain"]
        columns["total"] += seconds * columns["rain"]

    fields = {"rain": Field("kg m-2 s-1", layered=False), "total": Field("kg m-2", layered=False, kept=True)}
    listed = [process(rain, fields=fields | {"heating": Field("1"), "q": Tracer("1")})(every=every)]
    options = options | {
        "physics": listed,
        "fields": "rain_mean,heating_mean,total",
        "output_every": "12h",
        "latlon": 30,
    }
    dycore.run("baroclinic-wave", days=1.5, output="out", checkpoint_every="7h", **SMALL, **options)
    whole = shutil.copytree("out", "whole")
    Path("out/checkpoint.previous.nc").replace("out/checkpoint.nc")
    Path("out/summary.json").unlink()
    dycore.restart("out", physics=listed)
    assert_same_results(Path("out"), Path(whole))
    for name in ("history", "latlon"):
        stored = variables(Path(f"out/{name}.nc"))
        for mean in (stored["rain_mean"], stored["heating_mean"][:, 0]):
            np.testing.assert_allclose(mean[1:] * DAY / 2, np.diff(stored["total"], axis=0), rtol=1e-11)


def test_a_process_that_mixes_columns_keeps_a_count_or_never_acts_gets_a_warning(capsys):
    def to_mean(columns, seconds):
        columns["u"] -= 1e-3 * columns["u"].mean(axis=1, keepdims=True)

    def count(self, columns, seconds):
        self.calls += 1

    listed = [process(to_mean, "Mixing"), process(name="Counting", calls=0, apply=count), Fallout(every="3d"), Ocean()]
    dycore.run("baroclinic-wave", physics=listed, steps=3, **SMALL)
    mixing, idle, counting = capsys.readouterr().err.splitlines()
    assert "Mixing.apply gives a column another result" in mixing
    assert "fallout acts every 3d, so it will not act" in idle
    assert "Counting.calls has changed during the run" in counting


def test_a_restart_with_a_process_whose_fields_have_changed_says_so():
    dycore.run(Lake, physics=[recorder()], resolution=1, steps=1, output="out")
    with pytest.raises(dycore.InputError, match="the processes or their fields are no longer those of"):
        dycore.restart("out", steps=2, physics=[recorder(more=Field("1"))])
