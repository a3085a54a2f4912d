"""latlon.nc: the fields sampled on a regular cell-centred grid, gathered a band of latitudes at a time.

zonal.nc holds their means along each latitude of such a grid.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Fields, Floats, Integers
from dycore.errors import DycoreError, InputError
from dycore.grids import sphere
from dycore.grids.protocol import Grid
from dycore.grids.regular import RegularGrid, centres
from dycore.io.output.metadata import CONVENTIONS, LAT, LON, PLAIN_TIME_AS_DAYS
from dycore.io.output.time_series import Contents, TimeSeries
from dycore.io.shared_file import SharedFile, add_variable
from dycore.parallel import memory
from dycore.parallel.world import World

GATHERED_COPIES = 4  # of whole maps on rank 0: as sampled, joined, gathered and put in order


def require_memory_to_gather(world: World, spacing: float, maps: int) -> None:
    """Refuse that many whole maps on rank 0, unless its node has room for them. Collective."""
    lon, lat = centres(spacing)
    needed = GATHERED_COPIES * 8 * (maps + 1) * len(lon) * len(lat)  # with the points' indices
    with world.together():
        if world.is_root and needed > (available := memory.available_bytes(1)):
            raise InputError(
                f"latlon={spacing:g} needs about {needed / 1e9:.3g} GB of memory for these fields, but "
                f"{max(available, 0) / 1e9:.3g} GB are free; use a wider spacing or fewer fields, or run with --latlon"
            )


def _joined(first: list[Floats], second: list[Floats]) -> list[Floats]:
    if not (first and second):
        return first or second
    return [np.concatenate(pair, axis=-1) for pair in zip(first, second, strict=True)]


class LatLon(TimeSeries):
    _plain_time = PLAIN_TIME_AS_DAYS

    def __init__(
        self,
        world: World,
        path: Path,
        contents: Contents,
        spacing: float,
        grid: Grid,
        sampler: Callable[[], Callable[[Floats, Floats], Fields]],
        moving: bool,
    ) -> None:
        """`sampler` returns a function that gives the present fields. With `moving`, points may change owner."""
        self._lon, self._lat = centres(spacing)
        # A rank's points are scattered over the rows, which no collective write serves well.
        super().__init__(world, path, contents, len(self._stored_longitudes()) * len(self._lat), collective=False)
        self._regular, self._sampler = RegularGrid(world, grid, spacing, contents.most_layers), sampler
        self._bands = None if moving else self._regular.find_bands()

    def _stored_longitudes(self) -> Floats:
        return self._lon

    def _define_grid(self, data: Any) -> tuple[tuple[str, ...], dict[str, str]]:
        data.Conventions = CONVENTIONS
        data.createDimension("lat", len(self._lat))
        data.createDimension("lon", len(self._stored_longitudes()))
        add_variable(data, "lat", "f8", ("lat",), LAT | {"axis": "Y"})
        add_variable(data, "lon", "f8", ("lon",), LON | {"axis": "X"})
        return ("lat", "lon"), {}

    def _write_grid(self, file: SharedFile) -> None:
        for name, values in (("lat", self._lat), ("lon", self._stored_longitudes())):
            file.write_on_root(name, ..., values)

    def _check_filled(self, rows: slice, index: Integers) -> None:
        filled = np.zeros((rows.stop - rows.start) * len(self._lon), bool)
        filled[index] = True
        if not filled.all():
            where = sphere.describe_place(*(angle[0] for angle in self._regular.lon_lat(rows, np.flatnonzero(~filled))))
            raise DycoreError(f"cannot write {self.path}: no rank owns {where}; do all nodes have the same libraries?")

    def _write_fields(self, file: SharedFile, fields: Fields, names: list[str], record: tuple[int, ...]) -> None:
        if not names:
            return
        sample = self._sampler()
        for rows, owned in self._bands or self._regular.find_bands():
            sampled = sample(*self._regular.lon_lat(rows, owned)) if len(owned) else {}
            merged = self.world.merge([owned, *(sampled[name] for name in names)] if sampled else [], _joined)
            file.change(partial(self._write_band, record, rows, names, merged or [owned]))

    def _write_band(
        self, record: tuple[int, ...], rows: slice, names: list[str], merged: list[Floats], data: Any
    ) -> None:
        index, *sampled = merged
        self._check_filled(rows, index)
        for name, values in zip(names, sampled, strict=True):
            band = np.empty_like(values)
            band[..., index] = values
            layers = values.shape[:-1]
            data[name][(*record, *[slice(None)] * len(layers), rows)] = self._reduced(
                band.reshape(*layers, -1, len(self._lon))
            )

    def _reduced(self, band: Floats) -> Floats:
        return band


class ZonalMeans(LatLon):
    """The file keeps a longitude axis of length 1, as the zonal means of cdo do."""

    def _stored_longitudes(self) -> Floats:
        return np.array([180.0])

    def _attributes(self, name: str) -> dict[str, str]:
        attributes = super()._attributes(name)
        return attributes | {"cell_methods": f"{attributes.get('cell_methods', '')} lon: mean".strip()}

    def _reduced(self, band: Floats) -> Floats:
        return np.ascontiguousarray(band).mean(axis=-1, keepdims=True)
