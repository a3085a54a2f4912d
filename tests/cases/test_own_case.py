from pathlib import Path

import numpy as np
import pytest
from launching import ROOT, assert_same_results, dycore_cli, python, summary

import dycore

EXAMPLE = ROOT / "examples/own_case.py"
HEAD = "import dycore\nclass Mine(dycore.ShallowWaterCase):\n"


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
