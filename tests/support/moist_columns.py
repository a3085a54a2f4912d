"""Columns for the moist processes outside a run: random ones, and those of the original routines."""

from types import SimpleNamespace

import netCDF4
import numpy as np
from launching import shared_file

from dycore.grids.protocol import Points

AT_SURFACE = (
    *("precipitation", "convective_precipitation", "evaporation", "sensible_heat_flux", "boundary_layer_depth"),
    *("outgoing_longwave", "absorbed_shortwave", "surface_net_radiation"),
)
OF_FILES = {"p": "pressure", "p_half": "interface_pressure", "T": "temperature", "q": "specific_humidity"}
OF_FILES |= {"u": "u", "v": "v", "T_surface": "surface_temperature"}


class LoneColumns(dict):
    """What a built-in process uses of `Columns`."""

    def __init__(self, case, lat, fields, lon=0.0):
        super().__init__({name: np.zeros(len(lat)) for name in AT_SURFACE})
        self.update({name: np.array(values, order="C") for name, values in fields.items()})
        self.case, self.lat, self.time, self._workspace, self._read = case, lat, 0.0, {}, self.__getitem__
        unused = [None] * (len(Points._fields) - 2)
        self._buffer = SimpleNamespace(points=Points(lon + np.zeros(len(lat)), lat, *unused))
        if "interface_pressure" in self:
            self["layer_mass"] = np.diff(self["interface_pressure"], axis=0) / case.gravity

    def copy(self):
        return LoneColumns(self.case, self.lat, self, self._buffer.points.lon)

    def after(self, process, seconds):
        changed = self.copy()
        changed._workspace = self._workspace
        process.apply(changed, seconds)
        return changed

    def integral(self, values):
        return (self["layer_mass"] * values).sum(axis=0)


def reference(name):
    """The variables of a file, as [level, column]."""
    with netCDF4.Dataset(shared_file(f"reference/columns/{name}.nc")) as file:
        return {key: np.array(variable[:]).T.copy() for key, variable in file.variables.items()}


def by_step(name):
    """The columns of a file that share a step, and that step."""
    file = reference(name)
    for seconds in np.unique(file["dt"]):
        chosen = file["dt"] == seconds
        yield {key: values if key == "sigma" else values[..., chosen].copy() for key, values in file.items()}, seconds


def columns_of(case, file):
    fields = {OF_FILES[key]: values for key, values in file.items() if key in OF_FILES}
    return LoneColumns(case, np.radians(file["lat"]), fields)


def random_columns(case, seed):
    """From dry to supersaturated and from stable to unstable, in a number that fills no whole pack."""
    random = np.random.default_rng(seed)
    count, layers = random.integers(17, 40), random.integers(8, 31)
    interfaces = np.sin(np.linspace(0, 1.4, layers + 1))[:, None] / np.sin(1.4) * random.uniform(9e4, 1.03e5, count)
    pressure, ground = (interfaces[1:] + interfaces[:-1]) / 2, random.uniform(260, 305, count)
    temperature = np.maximum(ground * (pressure / interfaces[-1]) ** random.uniform(0.12, 0.27, count), 200)
    temperature += random.normal(0, 1, pressure.shape)
    saturation = 0.622 * 610.78 * np.exp(5417 * (1 / 273.16 - 1 / temperature)) / pressure
    fields = {
        "pressure": pressure,
        "interface_pressure": interfaces,
        "temperature": temperature,
        "specific_humidity": saturation * random.uniform(0.3, 1, count) * random.uniform(0.7, 1.3, pressure.shape),
        "surface_temperature": ground + random.normal(0, 3, count),
    }
    fields |= {name: random.normal(0, 8, count) + random.normal(0, 3, pressure.shape) for name in ("u", "v")}
    for name in ("cloud_water", "rain_water"):
        fields[name] = np.maximum(random.normal(0, 1e-3, pressure.shape), 0) * (pressure > 3e4)
    return LoneColumns(case, random.uniform(-1.5, 1.5, count), fields, random.uniform(0, 6.28, count))
