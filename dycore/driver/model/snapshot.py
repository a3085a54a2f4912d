"""A model's fields at one time, and their conversion to xarray."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dycore import __version__
from dycore.arrays import Fields, Floats, pieces
from dycore.config import Configuration
from dycore.config.settings import Settings
from dycore.driver.model.potentials import Functions
from dycore.equations.derived import derived_fields
from dycore.equations.layered import layers_of
from dycore.errors import InputError
from dycore.fields import vectors_in
from dycore.grids.protocol import Grid
from dycore.io.output import latlon, metadata, vertical_axes
from dycore.parallel.world import World


def sample(
    configuration: Configuration, grid: Grid, fields: Fields, functions: Functions, lon: Floats, lat: Floats
) -> Fields:
    """The present fields at locations that this rank owns. Those that are asked for and derived are derived there."""
    case, later = configuration.case, configuration.catalogue.derived_anywhere
    interpolated = {name: values for name, values in fields.items() if name not in (*later, *functions)}
    vectors = vectors_in({name: info for name, info in configuration.output.computed.items() if name in fields})
    sampled = grid.sample(interpolated, vectors, lon, lat)
    sampled |= {name: function(lon, lat) for name, function in functions.items() if name in fields}
    return sampled | derived_fields(
        case, configuration.catalogue, lon, lat, sampled, [name for name in fields if name in later]
    )


@dataclass(frozen=True)
class Snapshot:
    world: World
    configuration: Configuration
    grid: Grid
    fields: Fields  # at this rank's points: all of the configuration's, and any others
    functions: Functions  # that give some of those anywhere
    time: float

    def to_xarray(self, names: Sequence[str], spacing: float | None) -> Any:
        """A Dataset on rank 0, and None on the others. Collective."""
        configuration, case = self.configuration, self.configuration.case
        infos, layers = configuration.catalogue.infos(), layers_of(case)
        if any(infos[name].has_levels for name in names):  # the pressure of the levels follows from it
            names = [*dict.fromkeys([*names, "surface_pressure"])]
        with self.world.together():
            try:
                import xarray
            except ImportError:
                raise InputError('to_xarray needs xarray; install it with: pip install ".[analysis]"') from None
            if spacing is not None:
                spacing = Settings(latlon=spacing).latlon
                configuration.check_latlon()
        if spacing:
            maps = sum(infos[name].level_count(configuration.cost.layers) for name in names)
            latlon.require_memory_to_gather(self.world, spacing, maps)
        dimensions, values, coordinates = self._on_latlon(names, spacing) if spacing else self._on_points(names)
        if not self.world.is_root:
            return None
        variables = {
            name: ((*infos[name].dimensions[1:-1], *dimensions), values[name], infos[name].attributes())
            for name in names
        }
        if layers and vertical_axes.is_needed({name: infos[name] for name in names}):
            coordinates |= {name: tuple(each) for name, each in vertical_axes.of_layers(layers).coordinates.items()}
        time = {"long_name": "model time", "units": "days" if case.has_units else "1"}
        coordinates["time"] = (), self.time / case.seconds_per_day, time
        constants = {name: float(getattr(case, name)) for name in case.equations.constants}
        attributes = {"title": configuration.title, "source": f"dycore {__version__}", **constants}
        return xarray.Dataset(variables, coordinates, attributes)

    def _gathered(self, arrays: Mapping[str, Floats]) -> Fields:
        parts = self.world.gather({name: np.asarray(values) for name, values in arrays.items()})
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in arrays} if parts else {}

    def _on_points(self, names: Sequence[str]) -> tuple[tuple[str, ...], Fields, dict[str, Any]]:
        case, (lon, lat, area) = self.configuration.case, self.grid.points[:3]
        if case.equations.on_sphere:
            axes = {"lon": (np.degrees(lon), metadata.LON), "lat": (np.degrees(lat), metadata.LAT)}
        else:
            axes = {"x": (lon, metadata.X), "y": (lat, metadata.Y)}
        axes["area"] = area, {"standard_name": "cell_area", "units": "m2" if case.has_units else "1"}
        found = self._gathered({name: values for name, (values, _) in axes.items()})
        coordinates = {name: ("point", values, axes[name][1]) for name, values in found.items()}
        return ("point",), self._gathered({name: self.fields[name] for name in names}), coordinates

    def _on_latlon(self, names: Sequence[str], spacing: float) -> tuple[tuple[str, ...], Fields, dict[str, Any]]:
        lon, lat = latlon.centres(spacing)
        indices, parts, layers = [], [], self.configuration.cost.layers
        with self.world.together():
            for band in pieces(len(lon) * len(lat), layers, latlon.BAND_POINTS):
                index = np.arange(band.start, band.stop)
                east, north = np.radians(lon[index % len(lon)]), np.radians(lat[index // len(lon)])
                owned = self.grid.owns(east, north)
                indices.append(index[owned])
                found = sample(self.configuration, self.grid, self.fields, self.functions, east[owned], north[owned])
                parts.append({name: found[name] for name in names})
        owners = self._gathered({"index": np.concatenate(indices)})
        own = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in names}
        maps = {}
        for name, values in self._gathered(own).items():
            flat = np.full((*values.shape[:-1], len(lat) * len(lon)), np.nan)
            flat[..., owners["index"]] = values
            maps[name] = flat.reshape(*values.shape[:-1], len(lat), len(lon))
        return ("lat", "lon"), maps, {"lat": ("lat", lat, metadata.LAT), "lon": ("lon", lon, metadata.LON)}
