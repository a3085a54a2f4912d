from pathlib import Path

import numpy as np
import pytest
from launching import ROOT, assert_same_results, dycore_cli, error_line, python, summary

import dycore
from dycore.cli import main

EXAMPLE = ROOT / "examples/own_case.py"
HEAD = "import dycore\nclass Mine(dycore.ShallowWaterCase):\n"
STILL = HEAD + "    def initial(self, lon, lat): return 1000.0, 0, 0\n"


@pytest.mark.slow
def test_the_example_runs_as_a_script_under_mpirun_and_from_the_command_line():
    python(EXAMPLE, ranks=2)
    (scripted,) = Path("runs").iterdir()
    dycore_cli(
        "run", EXAMPLE, "--resolution", 16, "--latlon", 2, "--set", "mound=150", "--days", 0.5, "--output", "out"
    )
    dycore_cli("restart", "out", "--days", 1)
    assert_same_results(Path("out"), scripted)
    dycore_cli("run", scripted / "run.toml", "--output", "again")
    assert summary(Path("again"))["state_hash"] == summary(scripted)["state_hash"]


def test_a_case_without_a_file_restarts_when_it_is_handed_in():
    class Slope(dycore.ShallowWaterCase):
        gravity = 2.0
        tilt: float = 10.0

        def initial(self, lon, lat):
            return 1000 + self.tilt * np.sin(lat), 0, 0

    whole, part = (dycore.run(Slope(tilt=20), resolution=2, steps=steps) for steps in (4, 2))
    assert "gravity = 2.0" in (part.folder / "run.toml").read_text()
    assert dycore.restart(part.folder, Slope, steps=4).summary["state_hash"] == whole.summary["state_hash"]


def test_awkward_text_stays_text():
    text = 'a "quoted" \\ $(path)\nsecond = "line" é'
    Path("mine.py").write_text(
        HEAD + "    note: str = ''\n    def initial(self, lon, lat): return len(self.note), 0, 0"
    )
    first = dycore.run("mine.py", resolution=1, steps=1, set={"note": text}, output="it's $HOME; é")
    assert dycore.run(first.folder / "run.toml").summary["max"] == pytest.approx(len(text))
    assert dycore.restart(first.folder, steps=2).summary["steps"] == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "defines no case"),
        ("x = (", "SyntaxError"),
        ("x = 1\nimport absent_module", "line 2: ModuleNotFoundError"),
        (HEAD + "    pass\nclass Other(Mine): pass", "defines Mine, Other; name one"),
        (HEAD + "    pass", r"Mine.initial must return \(surface_height, u, v\)"),
        (HEAD + "    size: float", "size has no default"),
        (HEAD + "    def initial(self, lon, lat): return lon[:3], 0, 0", "arrays shaped like lon"),
        (HEAD + "    def initial(self, lon, lat): return 1.0, float('nan'), 0", "not finite at longitude"),
        (STILL + "    def forcing(self, lon, lat, time, fields): pass", "Mine.forcing failed: TypeError.*'fields'"),
        (STILL + "    def forcing(self, lon, lat, time): return lat", r"Mine.forcing must return \(depth, u, v\)"),
        (STILL + "    def bottom(self, lon, lat): return hill", r"mine.py, line \d\): NameError: name 'hill'"),
        (STILL + "    def exact(self, lon, lat): pass", "Mine.exact failed: TypeError"),
        (HEAD + "    pass\ndycore.run(Mine)", "starts a run on import"),
    ],
)
def test_a_faulty_case_file_is_refused_with_the_cause(source, message):
    Path("mine.py").write_text(source)
    with pytest.raises(dycore.InputError, match=message):
        dycore.run("mine.py", resolution=2)
    assert [path.name for path in Path().iterdir()] == ["mine.py"]


def test_a_parameter_given_as_a_keyword_is_pointed_to_set():
    with pytest.raises(dycore.InputError, match="put it under 'set'"):
        dycore.run("williamson2", alpha=45)


def test_a_misspelt_member_gets_a_warning_and_a_helper_none(capsys):
    members = "    def forcings(self, lon, lat, time): pass\n    rotaton = 0\n    def initial_height(self): pass\n"
    Path("mine.py").write_text(STILL + members)
    dycore.run("mine.py", resolution=2, steps=1, quiet=True)
    assert [line.partition("Mine.")[2] for line in capsys.readouterr().err.splitlines()] == [
        "forcings means nothing to the model; did you mean 'forcing'?",
        "rotaton means nothing to the model; did you mean 'rotation'?",
    ]
    assert main(["list", "mine.py"]) == 0
    assert capsys.readouterr().out.splitlines()[0].strip() == "mine.py"


LATE_NAN = "np.where((lat > 1) & (time > 20000), np.nan, 0.0)"


class LateForcing(dycore.ShallowWaterCase):
    def initial(self, lon, lat):
        return 1000.0, 0.0, 0.0

    def forcing(self, lon, lat, time):
        return np.where((lat > 1) & (time > 20000), np.nan, 0.0), 0.0, 0.0


class LateWind(dycore.TransportCase):
    days = 0.2

    def initial(self, lon, lat):
        return 1.0

    def wind(self, lon, lat, time):
        return 20 * np.cos(lat) / (time < 20000 or 1 / 0), 0.0


class LateFactors(LateWind):
    def wind(self, lon, lat, time):
        return 20 * np.cos(lat), 0.0

    def time_factors(self, time):
        return (1.0,) if time < 20000 else None


class LateExact(LateForcing):
    def forcing(self, lon, lat, time):
        return None

    def exact(self, lon, lat, time):
        return 1000.0, np.nan if time else 0.0, 0.0


@pytest.mark.parametrize(
    ("case", "scheme", "message"),
    [
        *((LateForcing, name, "forcing is not finite at longitude.*at step") for name in ("dg", "rkdg", "fv4", "mmf")),
        *((LateWind, name, "wind failed.*ZeroDivisionError.*at step") for name in ("sldg", "dg", "fv4", "mmf")),
        (LateFactors, "sldg", "time_factors must return a list.*at step"),
        (LateExact, "dg", "exact is not finite"),
    ],
)
def test_a_fault_of_the_case_in_mid_run_has_status_3(case, scheme, message):
    with pytest.raises(dycore.SolutionError, match=message) as error:
        dycore.run(case, scheme=scheme, resolution=1 if scheme == "mmf" else 8, degree=3, days=1, output="out")
    assert (error.value.exit_status, summary(Path("out"))["status"]) == (3, "failed")


def test_a_forcing_that_fails_on_one_rank_in_mid_run_is_reported_as_on_a_single_one():
    late = "import numpy as np\n" + STILL + f"    def forcing(self, lon, lat, time): return {LATE_NAN}, 0, 0"
    Path("mine.py").write_text(late)
    alone, shared = (dycore_cli("run", "mine.py", "--resolution", 3, "--output", n, ranks=n, status=3) for n in (1, 3))
    assert error_line(alone) == error_line(shared)
    assert summary(Path("3"))["status"] == "failed"
