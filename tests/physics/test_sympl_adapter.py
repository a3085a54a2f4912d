"""climt's own components, in a run and on columns that are set up in climt's terms."""

import climt
import numpy as np
import pytest
import sympl
from launching import variables
from moist_columns import random_columns
from numpy.testing import assert_allclose

import dycore
from dycore import physics
from dycore.cases.hydrostatic.aquaplanet import Aquaplanet


class Longwave(physics.Sympl):
    fields = physics.Sympl.fields | {"upwelling_longwave_flux_in_air": dycore.Field("W m-2", on_interfaces=True)}

    def component(self):
        return climt.RRTMGLongwave()


class Emanuel(physics.Sympl):
    fields = physics.Sympl.fields | {"cloud_base_mass_flux": dycore.Field("kg m-2 s-1", layered=False, kept=True)}

    def component(self):
        return climt.EmanuelConvection()


def test_rrtmg_heats_as_it_does_when_it_is_called_directly():
    start, component = random_columns(Aquaplanet(), 1), climt.RRTMGLongwave()
    start["interface_pressure"][0] = 20.0
    start["upwelling_longwave_flux_in_air"] = np.zeros_like(start["interface_pressure"])
    found = start.after(Longwave(), 3600.0)
    state = climt.get_default_state([component], climt.get_grid(nx=1, ny=1, nz=len(start["pressure"])))
    state["air_pressure"].values[:, 0, 0] = start["pressure"][::-1, 3]
    state["air_pressure_on_interface_levels"].values[:, 0, 0] = start["interface_pressure"][::-1, 3]
    state["air_temperature"].values[:, 0, 0] = start["temperature"][::-1, 3]
    state["specific_humidity"].values[:, 0, 0] = start["specific_humidity"][::-1, 3]
    state["surface_temperature"].values[:] = start["surface_temperature"][3]
    per_day = component(state)[0]["air_temperature"].values[::-1, 0, 0]
    assert_allclose((found["temperature"] - start["temperature"])[:, 3], per_day / 24, atol=1e-10)
    emitted = 5.67e-8 * start["surface_temperature"] ** 4
    assert_allclose(found["upwelling_longwave_flux_in_air"][-1], emitted, rtol=2e-3)


def test_emanuel_rains_out_the_water_that_it_takes():
    processes = [Longwave(every="6h"), Emanuel()]
    fields = ["precipitation_mean"]
    result = dycore.run("tropical-cyclone", resolution=2, days=1, dt=1200, physics=processes, fields=fields, quiet=True)
    budget = result.summary["water_mm_per_day"]
    assert budget["emanuel"] < -0.1
    rain = variables(result.folder / "history.nc")["precipitation_mean"][-1]
    assert 86400 * rain.mean() == pytest.approx(-budget["emanuel"], rel=0.05)


def test_an_input_that_nothing_gives_is_named():
    class Needy(sympl.DiagnosticComponent):
        input_properties, diagnostic_properties = {"soil_moisture": {"dims": ["*"], "units": "m"}}, {}

        def array_call(self, state):
            return {}

    class Adapted(physics.Sympl):
        def component(self):
            return Needy()

    with pytest.raises(dycore.InputError, match="Needy needs soil_moisture"):
        random_columns(Aquaplanet(), 0).after(Adapted(), 60.0)
