from pathlib import Path

import pytest
from launching import dycore_cli

from dycore.cli import main
from dycore.studies import validation
from dycore.studies.validation import Table, verdicts
from dycore.studies.validation.papers import dg


@pytest.mark.parametrize(
    "paper",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("fv4", "grp", "rkdleg")))
        for name in validation.paper_names()
    ],
)
def test_the_quick_tier_has_no_unexplained_miss(paper):
    assert main(["validate", paper, "--output", "out"]) == 0
    assert "matched" in Path("out/validation.csv").read_text()


def test_a_study_runs_in_parallel_and_reuses_its_runs():
    command = ("validate", "dg", "--only", "conservation", "--output", "out")
    first, second = dycore_cli(*command, ranks=2).stdout, dycore_cli(*command).stdout
    assert (first.count("running"), second.count("running")) == (2, 0)
    assert first.endswith(second)


def test_verdicts():
    assert [verdicts.error("", 1, ours, 0.1).verdict for ours in (0.8, 0.95, 1.09, 1.2, float("nan"))] == [
        "bettered",
        "matched",
        "matched",
        "missed",
        "missed",
    ]
    assert verdicts.value("", 1, 0.8, 0.1).verdict == "missed"
    table = Table("paper", "title", [verdicts.error("a", 1, 2, 0.1, "why"), verdicts.error("b", 1, 1, 0.1, "unseen")])
    assert "missed (1)" in table.markdown()
    assert table.markdown().endswith("(1) why")


@pytest.mark.parametrize(("note", "status"), [("", 1), ("a known cause", 0)])
def test_a_miss_is_shown_and_fails_unless_its_cause_is_known(note, status, monkeypatch, capsys):
    miss = verdicts.Experiment("title", lambda _: [verdicts.error("l2", 1, 2, 0.1, note)], quick=True)
    monkeypatch.setattr(dg, "EXPERIMENTS", [miss])
    assert main(["validate", "dg"]) == status
    assert "1 missed" in capsys.readouterr().out
