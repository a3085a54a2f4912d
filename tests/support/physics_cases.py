"""Cases with physics, in a file so that other processes and restarts find them."""

import numpy as np

import dycore
from dycore.cases.shallow_water.hot_jupiter import HotJupiter
from dycore.cases.shallow_water.williamson5 import Williamson5

DAY = 86400.0


class HandWrittenJupiter(HotJupiter):
    linear_drag_days = height_relaxation_days = 0.0

    def tendencies(self, lon, lat, time, fields):
        gain = (self.depth + self.contrast * np.maximum(0, np.cos(lon)) * np.cos(lat) - fields["depth"]) / DAY
        slowing = 1 / (3 * DAY) + np.maximum(gain, 0) / fields["depth"]
        return {"depth": gain, "u": -slowing * fields["u"], "v": -slowing * fields["v"]}


class Remembering(Williamson5):
    """Has every kind of physics. It relaxes u to its own running mean, and counts its calls."""

    linear_drag_days, height_relaxation_days, steady_source_per_day, added_mass_at_rest = 5.0, 3.0, 40.0, True
    stirring_per_day, stirring_wavenumber = 5.0, 4
    derived_units = {"speed": "m s-1"}  # noqa: RUF012

    def tendencies(self, lon, lat, time, fields):
        state = self.physics_state
        state["calls"] = state.get("calls", 0) + 1
        state["sums"] = state.get("sums", 0) + np.stack([fields["u"], np.sin(fields["v"])])
        return {"u": (state["sums"][0] / state["calls"] - fields["u"]) / DAY, "v": 1e-6 * np.cos(lat)}

    def derived_fields(self, lon, lat, fields):
        return {"speed": np.hypot(fields["u"], fields["v"])}


class Lake(dycore.ShallowWaterCase):
    def initial(self, lon, lat):
        return 1000.0, 0.0, 0.0


class Fallout(dycore.Process):
    days: float = 1.0
    fields = {  # noqa: RUF012
        "dust": dycore.Tracer("kg kg-1", initial=1e-6),
        "deposit": dycore.Field("kg m-2", layered=False, kept=True),
    }

    def apply(self, columns, seconds):
        lost = columns["dust"] * -np.expm1(-seconds / (86400 * self.days))
        columns["dust"] -= lost
        columns["deposit"] += columns.integral(lost)


class Ocean(dycore.Process):
    """Has every kind of field, and changes the air in some columns only, so that the ranks do different things."""

    fields = {  # noqa: RUF012
        "sea": dycore.Field("K", layered=False, kept=True, initial=lambda lon, lat: 300 - 30 * np.sin(lat) ** 2),
        "warming": dycore.Field("K s-1"),
        "flux": dycore.Field("W m-2", on_interfaces=True),
        "smoke": dycore.Tracer("1", initial=lambda lon, lat, pressure: np.cos(lat) * pressure / 1e5),
    }

    def apply(self, columns, seconds):
        if (north := columns.lat > 1).any():
            rate = north * np.exp(-columns["geopotential_height"] / 3e3) / DAY
            columns["warming"] = rate * (columns["sea"] - columns["temperature"])
            columns["temperature"] += seconds * columns["warming"]
            columns["flux"][1:] = np.cumsum(1004.5 * columns["layer_mass"] * columns["warming"], axis=0)
            columns["sea"] -= seconds * columns["flux"][-1] / 4e7
            columns["u"] *= 1 - seconds * rate
            columns["smoke"] += seconds * rate
            columns["surface_pressure"] += 1e-3 * seconds * north


HYBRID = {"hybrid_a": "2000,15000,16000,6000,0", "hybrid_b": "0,0.05,0.35,0.75,1"}
