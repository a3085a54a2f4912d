"""The manual against the product."""

import doctest
import inspect
import operator
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import gallery
import generated
import numpy as np
import pytest
from launching import ROOT, TIMEOUT, python
from PIL import Image

import dycore
from dycore import cases, schemes
from dycore.cli import dispatch, main
from dycore.parameters import declared_parameters

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_settings_page_is_what_config_declares():
    assert generated.settings() in (ROOT / "docs/settings.md").read_text(), f"it should hold:\n{generated.settings()}"


def test_the_generated_references_name_every_case_scheme_and_parameter():
    of_cases = generated.filled((ROOT / "docs/case-reference.md").read_text())
    for name in cases.CASES:
        before, after = of_cases.split(f"\n### {name}\n")
        shared, own = before.rpartition("\n## ")[2].partition("\n#")[0], after.partition("\n#")[0]
        assert [each for each in declared_parameters(cases.find(name)) if f"| `{each}` |" not in shared + own] == []
    of_schemes = generated.filled((ROOT / "docs/scheme-reference.md").read_text())
    for solver in schemes.SOLVERS:
        section = of_schemes.split(f"\n## {solver.scheme}\n")[1].partition("\n#")[0]
        assert [
            each for each in declared_parameters(solver.load().options_type) if f"| `{each}` |" not in section
        ] == []


@pytest.mark.parametrize("name", [*dycore.__all__, *(f"physics.{name}" for name in dycore.physics.__all__)])
def test_a_public_name_describes_its_arguments_and_its_example_works(name):
    found = operator.attrgetter(name)(dycore)
    is_class = inspect.isclass(found)
    members = generated.public_members(found) if is_class and not issubclass(found, Exception) else []
    for member in [getattr(found, each) for each in members] if is_class else [found]:
        described = ", ".join(re.findall(r"^\**([\w, ]+?)(?: : .*)?$", inspect.getdoc(member), re.MULTILINE))
        arguments = set(inspect.signature(member).parameters) - {"self"} if callable(member) else set()
        assert arguments <= set(described.split(", ")), member

    example = doctest.DocTestParser().get_doctest(inspect.getdoc(found), {"dycore": dycore, "np": np}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


def test_the_notebook_runs_and_shows_what_it_says(monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    scope = {"__name__": "notebook"}
    for kind, text in generated.notebook_cells():
        if kind == "code":
            exec(text, scope)
    scope["plt"].close("all")
    assert abs(scope["mass_drift"]) < 1e-14
    equator = scope["response"].sel(lat=0, method="nearest")
    assert equator.sel(lon=240, method="nearest") > 2 * abs(equator.sel(lon=120, method="nearest"))  # the Kelvin wave


def test_the_gallery_has_a_picture_for_each_example():
    drawn = [example.plot[-1] for example in gallery.examples(ROOT / "docs/gallery.md")]
    assert drawn == re.findall(r"\]\(gallery/(.*?)\)", (ROOT / "docs/gallery.md").read_text())
    assert sorted(drawn) == sorted(path.name for path in (ROOT / "docs/gallery").iterdir())


def test_the_gallery_reruns_only_a_changed_command_and_skips_a_missing_forecast(monkeypatch, capsys):
    commands = []

    def without_drawing(words, folder):
        commands.append(words[0])
        if words[0] == "plot":
            Image.new("RGB", (2 * gallery.WIDTH, 20)).save(words[-1])
        else:
            assert main(words) == 0

    monkeypatch.setattr(gallery, "_dycore", without_drawing)
    Path("pictures").mkdir()
    for steps in (1, 1, 2):
        run = f"run examples/jet.toml --resolution 2 --latlon 30 --steps {steps} --output tiny"
        example = gallery.Example(run.split(), ["plot", "tiny", "--field", "u", "--output", "tiny.png"])
        gallery.redraw(example, Path(), Path("pictures"))
    gallery.redraw(gallery.examples(ROOT / "docs/gallery.md")[-1], Path(), Path("pictures"))
    assert commands == ["run", "plot", "plot", "run", "plot"]
    with Image.open(*Path("pictures").iterdir()) as picture:
        assert picture.size == (gallery.WIDTH, 10)
    assert "forecast: skipped" in capsys.readouterr().out


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    def targets(page):
        return {(page.parent / link).resolve() for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text())}

    assert [target for page in PAGES for target in targets(page) if not target.exists()] == []
    assert set(PAGES[1:]) <= targets(PAGES[0])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_examples_run(page):
    scope = {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, scope)
    assert list(Path("runs").glob("*/summary.json"))


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", pytest.param("docs/tutorial.md", marks=pytest.mark.slow)])
def test_the_commands_for_newcomers_run_as_written(page):
    """All but those of make, which are running this."""
    Path(".venv").symlink_to(sys.prefix)
    Path("examples").symlink_to(ROOT / "examples")
    Path("commands.sh").write_text("".join(block for block in shell_blocks(ROOT / page) if "make " not in block))
    runner = "import os; os.execvp('bash', ['bash', '-e', 'commands.sh'])"
    python("-c", runner, env={"DYCORE_HALO": "auto"})
    assert list(Path().glob("*/plot.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_shown_has_valid_options(page):
    for block in shell_blocks(page):
        for command in re.findall(r"\bdycore ([a-z][^|>#\n]*)", block.replace("\\\n", " ")):
            assert dispatch._parse(shlex.split(command))


@pytest.mark.parametrize(
    "example", ["jet.toml", "own_case.py", "gill.py", "held_suarez.py", "slow_rotator.toml", "deep_hot_jupiter.py"]
)
def test_the_examples_that_are_cases_run(example):
    assert dycore.run(ROOT / "examples" / example, resolution=4, steps=3).summary["status"] == "finished"


def test_the_jovian_example_starts_with_its_energy_in_the_stirred_band():
    assert main(["run", str(ROOT / "examples/jupiter.toml"), "--days", "0.25", "--output", "jupiter"]) == 0
    assert main(["plot", "jupiter", "--spectrum", "--output", "spectrum.csv"]) == 0
    spectrum = np.genfromtxt("spectrum.csv", delimiter=",", names=True)
    assert 22 <= spectrum["wavenumber"][spectrum["rotational"].argmax()] <= 26


def test_the_gill_example_draws_its_picture():
    python(ROOT / "examples/gill.py")
    assert Path("gill.png").stat().st_size > 10_000


def test_the_ensemble_example_spreads():
    printed = python(ROOT / "examples/ensemble.py", ranks=2).stdout
    assert float(re.fullmatch(r"largest spread of 4 members after 2 days: (.*) m\n", printed)[1]) > 1


def test_the_nudged_run_of_the_example_comes_closer_than_the_free_one():
    free, nudged = map(float, re.findall(r"([\d.]+) m/s", python(ROOT / "examples/nudging.py").stdout))
    assert nudged < free / 3


@pytest.mark.slow
def test_make_run_ends_with_a_picture():
    before = set(ROOT.glob("runs/first-*/plot.png"))
    subprocess.run(["make", "-C", ROOT, "run"], check=True, timeout=TIMEOUT)
    (picture,) = set(ROOT.glob("runs/first-*/plot.png")) - before
    shutil.rmtree(picture.parent)
