"""A forcing with waves that are too short for the nodes of a cell."""

import math
from pathlib import Path

import numpy as np
import pytest
from launching import assert_same_results, dycore_cli

import dycore
from dycore.schemes.rkdleg import dealiasing


class Ripples(dycore.ShallowWaterCase):
    """A source whose global mean is that of its constant part, and whose ripples have a crest at each node."""

    RATE = 10.0  # m s-1: so strong that the ripples matter in every cell

    def initial(self, lon, lat):
        return 1000.0, 0.0, 0.0

    def forcing(self, lon, lat, time):
        return self.RATE * (0.1 + np.cos(16 * lon) * np.cos(lat) ** 16), 0.0, 0.0


def run(case, **settings):
    return dycore.run(case, quiet=True, output_every="never", **settings).summary


@pytest.mark.parametrize(
    ("scheme", "degree", "resolution", "days"),
    [
        ("rkdleg", 3, 3, 12),
        ("rkdg", 2, 2, 12),
        *(pytest.param(s, d, n, 12, marks=pytest.mark.slow) for s in ("rkdleg", "rkdg") for d, n in ((1, 3), (3, 4))),
        pytest.param("fvleg", 1, 8, 20, marks=pytest.mark.slow),
    ],
)
def test_the_forced_vortex_outlasts_a_spiral_that_the_grid_cannot_resolve(scheme, degree, resolution, days):
    """The exact depth lies between 295 and 979 m."""
    found = run("forced-vortex", scheme=scheme, degree=degree, resolution=resolution, days=days)
    assert 200 < found["min"] < found["max"] < 1100
    assert found["errors"]["l2"] < 0.12


@pytest.mark.parametrize("scheme", ["rkdleg", "rkdg"])
def test_the_ripples_of_a_source_add_no_mass(scheme):
    result = dycore.run(Ripples, scheme=scheme, degree=1, resolution=2, dt=1, steps=1, quiet=True)
    added = (result.fields["depth"] - 1000) @ result.area
    assert added == pytest.approx(0.1 * Ripples.RATE * 4 * np.pi * Ripples.radius**2, rel=1e-6)


@pytest.mark.parametrize(("scheme", "resolution"), [("rkdleg", 6), ("rkdg", 6), ("fvleg", 16)])
def test_a_resolved_forcing_is_taken_at_the_nodes_alone(scheme, resolution, monkeypatch):
    settings = {"scheme": scheme, "resolution": resolution, "days": 1}
    found = run("forced-vortex", **settings)
    monkeypatch.setattr(dealiasing, "TOLERANCE", math.inf)
    assert run("forced-vortex", **settings)["state_hash"] == found["state_hash"]


def test_it_is_bitwise_identical_on_any_rank_count_and_across_a_restart():
    words = ("run", "forced-vortex", "--scheme", "rkdleg", "--resolution", 3, "--degree", 2)
    dycore_cli(*words, "--days", 6, "--output", "whole")
    dycore_cli(*words, "--days", 4, "--output", "parts", ranks=3)
    dycore_cli("restart", "parts", "--days", 6, ranks=2)
    assert_same_results(Path("parts"), Path("whole"))
