"""The format's number in run.toml and in checkpoints, and the defaults that stored runs keep."""

import tomllib
from pathlib import Path
from typing import ClassVar

import pytest
from archives import write_flow

import dycore
from dycore import config


class Deepened(dycore.ShallowWaterCase):
    depth: float = 2000.0
    _former_defaults: ClassVar = {1: {"depth": 1000.0}}

    def initial(self, lon, lat):
        return self.depth, 0.0, 0.0


def without(path, *starts):
    return "\n".join(line for line in path.read_text().splitlines() if not line.startswith(starts))


def test_a_stored_run_keeps_the_defaults_of_its_format_and_a_users_file_gets_todays():
    stored = dycore.run(Deepened, resolution=1, steps=1).folder / "run.toml"
    assert tomllib.loads(stored.read_text())["format"] == 3
    unstated = without(stored, "format", "depth")
    for path, text, depth in [
        (stored, f"format = 2\n{unstated}", 2000),
        (stored, unstated, 1000),
        (Path("run.toml"), unstated, 2000),
        (Path("copy.toml"), f"format = 1\n{unstated}", 1000),
        (Path("copy.toml"), f"format = 1\n{unstated}\ndepth = 3.0", 3),
    ]:
        path.write_text(text)
        assert config.configure(path, {}).case.depth == depth


def test_a_run_that_was_stored_before_orography_was_averaged_is_repeated_without():
    stored = dycore.run("from-file", resolution=2, steps=0, set={"file": write_flow()}).folder / "run.toml"
    assert not config.configure(stored, {}).case.raw
    stored.write_text(without(stored, "format", "raw"))
    assert config.configure(stored, {}).case.raw


@pytest.mark.parametrize(("number", "message"), [("99", "format 99, which needs a newer dycore"), ('"new"', "whole")])
def test_a_format_that_is_not_known_is_refused(number, message):
    Path("later.toml").write_text(f"format = {number}\nlayers = 3")
    with pytest.raises(dycore.InputError, match=message):
        dycore.run("later.toml")
