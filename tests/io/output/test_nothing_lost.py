"""What a restart or a save does with files that something else has changed, and when the disk is full."""

import os
import resource
import shutil
import signal
import struct
from contextlib import contextmanager
from pathlib import Path

import pytest
from launching import assert_same_results, variables

import dycore
from dycore.cli import main
from dycore.io import files
from dycore.io.output import diagnostics_table

SETTINGS = {"resolution": 2, "output_every": "8h", "latlon": 30, "zonal_means": 30, "stations": "a:0,0", "quiet": True}
SERIES = ("history.nc", "latlon.nc", "zonal.nc", "stations.nc")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return dycore.run("williamson5", days=2 / 3, output=tmp_path_factory.mktemp("run"), **SETTINGS).folder


@pytest.fixture
def folder(original):
    return Path(shutil.copytree(original, "run"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def steps_of_8_hours(table):
    return (3 * diagnostics_table.read(table)["time"]).round().tolist()


def with_index(text):
    return "".join(f"{k - 1 if k else ''},{line}" for k, line in enumerate(text.splitlines(keepends=True)))


def newest_first(text):
    header, *rows = text.splitlines(keepends=True)
    return "".join([header, *rows[::-1]])


# How other programs save the table, and the rows that it then keeps.
SAVED = {
    "semicolons": (lambda text: text.replace(",", ";").replace(".", ",").encode(), []),
    "index": (lambda text: with_index(text).encode(), []),
    "byte order mark": (lambda text: text.encode("utf-8-sig"), []),
    "UTF-16": (lambda text: text.encode("utf-16"), []),
    "sorted": (lambda text: newest_first(text).encode(), []),
    "a note": (lambda text: text.replace("\n", "\nspin-up\n", 1).encode(), []),
    "rounded": (lambda text: text.replace(repr(2 / 3), "0.666666667").encode(), [0, 1]),
    "no last line end": (lambda text: text.rstrip().encode(), [0, 1]),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_that_another_program_has_saved_is_kept(folder, how, capsys):
    table, (saved_as, rows) = folder / "diagnostics.csv", SAVED[how]
    table.write_bytes(saved := saved_as(table.read_text()))
    dycore.restart(folder, days=1)
    assert "kept as diagnostics.damaged.csv" in capsys.readouterr().err
    assert (folder / "diagnostics.damaged.csv").read_bytes() == saved
    assert steps_of_8_hours(table) == [*rows, 3]


def test_a_table_with_other_line_ends_goes_on(folder, capsys):
    table = folder / "diagnostics.csv"
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    dycore.restart(folder, days=1)
    assert (steps_of_8_hours(table), capsys.readouterr().err) == ([0, 1, 2, 3], "")


def test_a_table_that_is_saved_during_the_run_is_kept(capsys):
    table, saved = Path("out/diagnostics.csv"), []

    def spreadsheet(model):
        if round(model.time / 3600) == 16:
            saved.append(table.read_text().replace(",", ";"))
            table.write_text(saved[0])

    dycore.run("williamson5", days=1, output="out", callbacks=[spreadsheet], **SETTINGS)
    assert "kept as diagnostics.damaged.csv" in capsys.readouterr().err
    assert Path("out/diagnostics.damaged.csv").read_text() == saved[0]
    assert steps_of_8_hours(table) == [2, 3]


def test_a_missing_table_gets_a_warning(folder, capsys):
    (folder / "diagnostics.csv").unlink()
    dycore.restart(folder, days=1)
    assert "diagnostics.csv is missing" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["diagnostics.csv", "history.nc"])
def test_a_file_that_was_set_aside_is_not_replaced_by_the_next(folder, name):
    for days in (1, 2):
        (folder / name).write_text(f"mine of day {days}\n")
        dycore.restart(folder, days=days)
    assert sorted(path.read_text() for path in folder.glob("*.damaged*")) == ["mine of day 1\n", "mine of day 2\n"]
    dycore.run(resolution=1, steps=1, output=folder, overwrite=True)
    assert not [*folder.glob("*.damaged*")]


@pytest.mark.parametrize("name", SERIES)
def test_a_file_that_was_cut_short_gets_a_warning_that_names_the_gap(folder, name, capsys):
    times = variables(folder / name)["time"].tolist()
    os.truncate(folder / name, (folder / name).read_bytes().rindex(struct.pack(">d", times[-1])) - 4)
    dycore.restart(folder, days=1)
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"{name} ends at day {times[-2]:.6g}, but the run had recorded until day 0.666667" in warning
    assert variables(folder / name)["time"].tolist()[: len(times) - 1] == times[:-1]


def test_a_file_that_was_cut_before_the_end_of_its_first_record_is_begun_again(folder, capsys):
    """What is missing reads as zeros, and that record's time is zero too."""
    whole = variables(folder / "history.nc")
    os.truncate(folder / "history.nc", 12_000)
    assert main(["export", str(folder)]) == 2
    assert "cut short" in capsys.readouterr().err
    dycore.restart(folder, days=1)
    assert "kept as history.damaged.nc" in capsys.readouterr().err
    found = variables(folder / "history.nc")
    assert (found["time"].tolist(), found["area"].tolist()) == ([1], whole["area"].tolist())


@pytest.mark.parametrize("first", [{"days": 0.4}, {"steps": 3}, {"steps": 0}])
def test_whole_files_get_no_warning(first, capsys):
    folder = dycore.run("williamson5", **SETTINGS | first).folder
    dycore.restart(folder, days=0.7)
    dycore.restart(folder, days=1, dt=2000)
    assert capsys.readouterr().err == ""


@contextmanager
def files_limited_to(size):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_save_whose_checkpoint_fails_leaves_the_run_as_it_was(folder):
    before = contents(folder)
    with dycore.Model.load(folder) as model, files_limited_to(10_000), pytest.raises(dycore.DycoreError, match="write"):
        model.save(folder, overwrite=True)
    assert contents(folder) == before


@pytest.mark.parametrize("holds_a_run", [True, False])
def test_a_save_whose_settings_fail_leaves_the_folder_as_it_was(folder, holds_a_run, monkeypatch):
    def sync(path, of_others=files.sync):
        if path.name.startswith("run."):
            raise OSError(28, "No space left on device")
        of_others(path)

    with dycore.Model("galewsky", resolution=1) as model:
        if not holds_a_run:
            model.save(folder := Path("saved"))
        before = contents(folder)
        model.step()
        monkeypatch.setattr(files, "sync", sync)
        with pytest.raises(dycore.DycoreError, match="No space left"):
            model.save(folder, overwrite=True)
    assert contents(folder) == before


def test_a_save_replaces_a_run_whole(folder):
    (folder / "notes.txt").write_text("mine")
    with dycore.Model("galewsky", resolution=1, days=0.5) as model:
        model.save(folder, overwrite=True)
        model.save("new")
    assert contents(folder) == contents(Path("new")) | {"notes.txt": b"mine"}
    assert_same_results(dycore.restart(folder).folder, dycore.restart("new").folder)
