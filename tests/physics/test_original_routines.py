"""The moist processes and initial states against the results of the routines of DCMIP 2016, CAM and Isca."""

from types import SimpleNamespace

import numpy as np
import pytest
from moist_columns import OF_FILES, LoneColumns, by_step, columns_of, reference
from numpy.testing import assert_allclose

from dycore import _kernels, physics
from dycore.cases.hydrostatic.aquaplanet import Aquaplanet
from dycore.cases.hydrostatic.moist_held_suarez import MoistHeldSuarez
from dycore.cases.hydrostatic.tropical_cyclone import TropicalCyclone
from dycore.cases.hydrostatic.ullrich_wave import UllrichWave
from dycore.equations import thermodynamics
from dycore.physics import kessler, ocean


def assert_close(found, expected, tolerance):
    assert_allclose(found, expected, rtol=0, atol=tolerance * max(np.abs(expected).max(), 1e-6))


@pytest.mark.parametrize(
    ("name", "case", "mixing"),
    [
        ("cyclone", TropicalCyclone, "reed-jablonowski"),
        ("wave", UllrichWave, "reed-jablonowski"),
        ("bryan", TropicalCyclone, "bryan"),
    ],
)
def test_simple_physics(name, case, mixing):
    for file, seconds in by_step("simple-physics-columns"):
        columns = columns_of(case(), file)
        sea = columns.case.initial_surface_temperature(0 * columns.lat, columns.lat)
        columns["surface_temperature"] = sea + 0 * columns.lat
        found = columns.after(physics.SimplePhysics(mixing=mixing, condenses=name != "bryan"), seconds)
        for key in "Tquv":
            assert_close(found[OF_FILES[key]], file[f"{key}_{name}"], 1e-10)
        assert_close(found["precipitation"], file[f"precipitation_{name}"], 1e-10)


def test_moist_held_suarez():
    for file, seconds in by_step("moist-held-suarez-columns"):
        columns = columns_of(MoistHeldSuarez(), file)
        vars(columns.case)["vertical_grid"] = SimpleNamespace(middles=file["sigma"])
        assert_close(columns.case.initial_surface_temperature(0 * columns.lat, columns.lat), file["T_surface"], 1e-10)
        found = columns.after(physics.MoistHeldSuarez(), seconds)
        for key in "Tquv":
            assert_close(found[OF_FILES[key]], file[f"{key}_out"], 1e-10)
        assert_close(found["precipitation"], file["precipitation"], 1e-10)


def test_kessler_on_request():
    for file, seconds in by_step("kessler-columns"):
        hectopascals, masses = kessler.dcmip_geometry(file["exner"], file["rho"], file["z"])
        temperature, rain = file["theta"] * file["exner"], np.zeros(len(file["dt"]))
        arrays = hectopascals, file["rho"], masses, temperature, file["rv"], file["rc"], file["rr"], rain
        _kernels.physics_kessler.step(seconds, 2.5e6 / kessler.DCMIP_SPECIFIC_HEAT, False, *arrays)
        assert_close(temperature / file["exner"], file["theta_out"], 1e-10)
        for key in ("rv", "rc", "rr"):
            assert_close(file[key], file[f"{key}_out"], 1e-10)
        assert_close(rain, file["precipitation_out"], 1e-10)


def test_terminator():
    for file, seconds in by_step("terminator"):
        lon, lat = np.radians([file["lon"], file["lat"]])
        columns = LoneColumns(UllrichWave(), lat, {name: file[name] for name in ("cl", "cl2")}, lon)
        found = columns.after(physics.Terminator(), seconds)
        for name, tracer in physics.Terminator.fields.items():
            assert_close(tracer.initial(lon, lat), file[f"{name}_initial"], 1e-10)
            assert_close(found[name], file[name] + seconds * file[f"{name}_tendency"], 1e-10)


@pytest.mark.parametrize(
    ("name", "case", "keys"),
    [
        ("ullrich-wave", UllrichWave(), ("T", "u", "v")),
        ("ullrich-wave", UllrichWave(moist=False), ("T_dry", "u", "v")),
        ("ullrich-wave", UllrichWave(perturbation="stream-function"), ("T", "u_streamfunction", "v_streamfunction")),
        ("tropical-cyclone", TropicalCyclone(), ("T", "u", "v")),
    ],
)
def test_initial_states(name, case, keys):
    file = reference(f"{name}-initial")
    lon, lat = np.radians([file["lon"], file["lat"]])
    for found, key in zip(case.initial(lon, lat, file["p"][None]), keys, strict=True):
        assert_allclose(np.ravel(found + 0 * lon), file[key], rtol=1e-8, atol=1e-8)
    assert_close(case.surface_pressure(lon, lat) + 0 * lon, file["ps"], 1e-8)
    if "T" in keys:
        assert_close(case.initial_humidity(lon, lat, file["p"][None])[0], file["q"], 1e-8)


def isca_steps():
    """With the changes over a step in place of the tendencies."""
    for file, seconds in by_step("frierson-columns"):
        yield {key: x * seconds if key[:2] in ("dT", "dq", "du", "dv") else x for key, x in file.items()}, seconds


def assert_as_isca(before, after, file, stage):
    for key, tolerance in (("T", 5e-4), ("q", 5e-7), ("u", 5e-4), ("v", 5e-4)):
        if (name := f"d{key}{stage}") in file:
            assert_allclose(after[OF_FILES[key]] - before[OF_FILES[key]], file[name], rtol=0, atol=tolerance)


def test_isca_convection_condensation_and_radiation():
    for file, seconds in isca_steps():
        start = columns_of(Aquaplanet(), file)
        convected = start.after(physics.BettsMiller(), seconds)
        assert_as_isca(start, convected, file, "_convection")
        assert_as_isca(convected, convected.after(physics.Condensation(), seconds), file, "_condensation")
        assert_as_isca(start, start.after(physics.GreyRadiation(), seconds), file, "_radiation")


def test_isca_boundary_layer_and_slab():
    """Isca takes the exchange and the density from the start of the step, and a process from the state that it gets."""
    kernels, capacity = _kernels.physics_boundary_layer, 2.5 * ocean.SEA_WATER
    for file, seconds in isca_steps():
        start = columns_of(Aquaplanet(), file)
        air, now = thermodynamics.for_kernels(start.case), start.copy()
        for key in "Tq":
            now[OF_FILES[key]] += file[f"d{key}_convection"] + file[f"d{key}_condensation"]
        now["temperature"] += file["dT_radiation"] + file["dT_sponge"]
        for key in "uv":
            now[key] *= 1 - seconds * np.maximum(1 - file["p"] / 5000, 0) ** 2 / 21600
        geometry, exchange = np.empty((3, *file["p"].shape)), np.empty((4, len(file["dt"])))
        pressures, ground = (file["p"], file["p_half"]), file["T_surface"]
        kernels.survey(air, 3.21e-5, *pressures, file["T"], file["u"][-1], file["v"][-1], ground, geometry, exchange)
        # Isca's slab also emits at its new temperature, which acts as more capacity.
        inverse = 1 / (capacity + 4 * 5.6734e-8 * ground**3 * seconds)
        net = file["sw_surface"] + file["lw_down_surface"] - 5.6734e-8 * ground**4
        now["surface_temperature"] += seconds * inverse * net
        names = ("temperature", "specific_humidity", "u", "v", "surface_temperature")
        names += ("sensible_heat_flux", "evaporation", "boundary_layer_depth")
        arrays = geometry, exchange, file["p"][-1], file["p_half"], *(now[name] for name in names)
        kernels.mix(air, seconds, inverse.mean(), *arrays)
        assert_as_isca(start, now, file, "")
        assert_allclose(now["surface_temperature"], file["T_surface_out"], rtol=0, atol=5e-4)
        assert_allclose(now["boundary_layer_depth"], file["depth"], rtol=1e-4)
