"""A model's fields at one time, and their conversion to xarray."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from dycore import __version__
from dycore.arrays import Fields, Floats, pieces
from dycore.config import Configuration
from dycore.config.settings import Settings
from dycore.driver.model import sampling
from dycore.driver.model.cell_fields import CellFields
from dycore.driver.model.potentials import Functions
from dycore.driver.model.statistics.averaging import Statistics
from dycore.equations.layered import layers_of
from dycore.errors import InputError
from dycore.grids import regular
from dycore.grids.protocol import Grid
from dycore.io.output import latlon, metadata, vertical_axes
from dycore.parallel.world import World


@dataclass(frozen=True)
class Snapshot:
    world: World
    configuration: Configuration
    grid: Grid
    fields: Fields  # at this rank's points: all of the configuration's, and any others
    functions: Functions  # that give some of those anywhere
    statistics: Statistics | None
    time: float
    cells: CellFields | None

    @cached_property
    def _present(self) -> Fields:
        return {
            name: values for name, values in self.fields.items() if name not in self.configuration.output.statistics
        }

    @cached_property
    def _for_regular_grid(self) -> Fields:
        return self.cells.through_cells(self._present) if self.cells else self._present

    def sample(
        self, lon: Floats, lat: Floats, spacing: float | None = None, on_pressure_levels: bool = False
    ) -> Fields:
        """The fields at locations that this rank owns, which may be points of a regular grid of that spacing."""
        configuration, present = self.configuration, self._for_regular_grid if spacing else self._present
        sampler = partial(self.grid.sample, lon=lon, lat=lat)
        sampled = sampling.sample(configuration, sampler, present, self.functions, lon, lat)
        if on_pressure_levels:
            sampled = sampling.on_pressure_levels(configuration, sampled)
        return sampled | (self.statistics.sample(lon, lat, spacing, on_pressure_levels) if self.statistics else {})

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
        lon, lat = regular.centres(spacing)
        indices, parts, layers = [], [], self.configuration.cost.layers
        with self.world.together():
            for band in pieces(len(lon) * len(lat), layers, regular.BAND_POINTS):
                index = np.arange(band.start, band.stop)
                east, north = np.radians(lon[index % len(lon)]), np.radians(lat[index // len(lon)])
                owned = self.grid.owns(east, north)
                indices.append(index[owned])
                found = self.sample(east[owned], north[owned], spacing)
                parts.append({name: found[name] for name in names})
        owners = self._gathered({"index": np.concatenate(indices)})
        own = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in names}
        maps = {}
        for name, values in self._gathered(own).items():
            flat = np.full((*values.shape[:-1], len(lat) * len(lon)), np.nan)
            flat[..., owners["index"]] = values
            maps[name] = flat.reshape(*values.shape[:-1], len(lat), len(lon))
        return ("lat", "lon"), maps, {"lat": ("lat", lat, metadata.LAT), "lon": ("lon", lon, metadata.LON)}
