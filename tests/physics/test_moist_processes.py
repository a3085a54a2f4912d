"""The moist processes on random columns, against their plain versions and the conservation laws."""

from types import SimpleNamespace

import moist_twins as twins
import numpy as np
import pytest
from moist_columns import random_columns
from numpy.testing import assert_allclose

from dycore import physics
from dycore.cases.hydrostatic.aquaplanet import Aquaplanet
from dycore.equations.thermodynamics import WATER
from dycore.physics import ocean, terminator

NAMES = {"p": "pressure", "ph": "interface_pressure", "m": "layer_mass", "T": "temperature", "u": "u", "v": "v"}
NAMES |= dict(zip(("q", "qc", "qr"), WATER, strict=True)) | {"Ts": "surface_temperature", "rain": "precipitation"}
TWINS = {
    physics.Condensation: twins.condensation,
    physics.BettsMiller: twins.betts_miller,
    physics.GreyRadiation: twins.grey_radiation,
    physics.BoundaryLayer: twins.boundary_layer,
    physics.SimplePhysics: twins.simple_physics,
    physics.Kessler: twins.kessler,
    physics.DryAdjustment: twins.dry_adjustment,
}
SECONDS = 1800.0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("process", TWINS)
def test_a_process_does_what_its_plain_version_does(process, seed):
    start = random_columns(Aquaplanet(), seed)
    found = start.after(process(), SECONDS)
    assert np.abs(found["temperature"] - start["temperature"]).max() > 0.01
    for index, lat in enumerate(start.lat):
        column = SimpleNamespace(lat=lat, **{key: start[name][..., index].copy() for key, name in NAMES.items()})
        TWINS[process](column, SECONDS)
        for key, name in NAMES.items():
            assert_allclose(found[name][..., index], getattr(column, key), rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "process", [physics.Condensation, physics.BettsMiller, physics.BoundaryLayer, physics.DryAdjustment]
)
def test_a_column_keeps_its_energy_with_that_of_the_slab(process, seed):
    start, made = random_columns(Aquaplanet(), seed), process()
    made._meet([physics.SlabOcean(depth=0.1)])

    def energy(columns):
        heat = twins.CP * columns["temperature"] + twins.L * columns["specific_humidity"]
        in_air = columns.integral(heat + (columns["u"] ** 2 + columns["v"] ** 2) / 2)
        return in_air + 0.1 * ocean.SEA_WATER * columns["surface_temperature"]

    assert_allclose(energy(start.after(made, SECONDS * 2**seed / 16)), energy(start), rtol=1e-13)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "process",
    [physics.Condensation, physics.BettsMiller, physics.BoundaryLayer, physics.Kessler, physics.SimplePhysics],
)
def test_water_changes_only_through_the_ground_and_stays_positive_at_any_step(process, seed):
    start, seconds = random_columns(Aquaplanet(), seed), SECONDS * 2**seed / 16
    end = start.after(process(), seconds)
    before, after = (columns.integral(sum(columns[name] for name in WATER)) for columns in (start, end))
    assert_allclose(after, before + seconds * (end["evaporation"] - end["precipitation"]), rtol=1e-11)
    assert min(end[name].min() for name in WATER) >= 0


def test_the_terminator_follows_its_exact_solution():
    columns = random_columns(Aquaplanet(), 0)
    x = columns["cl"] = np.random.default_rng(0).uniform(0, 4e-6, len(columns.lat))
    columns["cl2"], r = (4e-6 - x) / 2, terminator.light(*columns._buffer.points[:2])
    steady = np.sqrt(r * r + 8e-6 * r)
    fading = np.exp(-4 * steady * 60)
    exposure = np.where(r > 0, -np.expm1(-240 * steady) / np.maximum(steady, 1e-300), 240)
    expected = x - exposure * (x - steady + r) * (x + steady + r) / (1 + fading + exposure * (x + r))
    found = columns.after(physics.Terminator(), 60.0)
    assert_allclose(found["cl"], expected, rtol=1e-9)
    assert_allclose(found["cl"] + 2 * found["cl2"], 4e-6, rtol=1e-14)
