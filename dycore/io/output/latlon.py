"""latlon.nc: the fields sampled on a regular cell-centred grid, gathered a band of latitudes at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Fields, Floats, Integers, Mask, pieces
from dycore.errors import DycoreError
from dycore.grids.sphere import describe_place
from dycore.io.output.metadata import CONVENTIONS, LAT, LON, PLAIN_TIME_AS_DAYS
from dycore.io.output.time_series import Contents, TimeSeries
from dycore.io.shared_file import SharedFile, add_variable
from dycore.parallel.world import World

BAND_POINTS = 1 << 15


def centres(spacing: float) -> tuple[Floats, Floats]:
    """Longitudes and latitudes in degrees."""
    rows = round(180 / spacing)
    return (2 * np.arange(2 * rows) + 1) * 90 / rows, (2 * np.arange(rows) + 1 - rows) * 90 / rows


class LatLon(TimeSeries):
    _plain_time = PLAIN_TIME_AS_DAYS

    def __init__(
        self,
        world: World,
        path: Path,
        contents: Contents,
        spacing: float,
        owns: Callable[[Floats, Floats], Mask],
        sample: Callable[[Fields, Floats, Floats], Fields],
        moving: bool,
    ) -> None:
        """With `moving`, points may change owner between records."""
        self._lon, self._lat = centres(spacing)
        # A rank's points are scattered over the rows, which no collective write serves well.
        super().__init__(world, path, contents, len(self._lon) * len(self._lat), collective=False)
        self._owns, self._sample = owns, sample
        self._bands = None if moving else self._find_bands()

    def _find_bands(self) -> list[tuple[slice, Integers]]:
        """Ranges of rows, and this rank's points in each."""
        bands = []
        for rows in pieces(len(self._lat), len(self._lon), BAND_POINTS):
            everywhere = np.arange((rows.stop - rows.start) * len(self._lon))
            bands.append((rows, everywhere[self._owns(*self._lon_lat(rows, everywhere))]))
        return bands

    def _lon_lat(self, rows: slice, index: Integers) -> tuple[Floats, Floats]:
        row, column = np.divmod(index, len(self._lon))
        return np.radians(self._lon[column]), np.radians(self._lat[rows][row])

    def _define_grid(self, data: Any) -> tuple[tuple[str, ...], dict[str, str]]:
        data.Conventions = CONVENTIONS
        data.createDimension("lat", len(self._lat))
        data.createDimension("lon", len(self._lon))
        add_variable(data, "lat", "f8", ("lat",), LAT | {"axis": "Y"})
        add_variable(data, "lon", "f8", ("lon",), LON | {"axis": "X"})
        return ("lat", "lon"), {}

    def _write_grid(self, file: SharedFile) -> None:
        for name, values in (("lat", self._lat), ("lon", self._lon)):
            file.write(name, values if self.world.is_root else values[:0])

    def _check_filled(self, rows: slice, band: Floats, owned: list[Integers]) -> None:
        filled = np.zeros(band.shape[1:], bool)
        for index in owned:
            filled.flat[index] = True
        if not filled.all():
            where = describe_place(*(angle[0] for angle in self._lon_lat(rows, np.flatnonzero(~filled))))
            raise DycoreError(f"cannot write {self.path}: no rank owns {where}; do all nodes have the same libraries?")

    def _write_fields(self, file: SharedFile, fields: Fields, names: list[str], record: tuple[int, ...]) -> None:
        for rows, owned in self._bands or self._find_bands():
            sampled = self._sample(fields, *self._lon_lat(rows, owned))
            parts = self.world.gather((owned, [sampled[name] for name in names]))
            band = np.empty((len(names), rows.stop - rows.start if parts else 0, len(self._lon)))
            with self.world.together():
                self._check_filled(rows, band, [index for index, _ in parts])
            for index, values in parts:
                for field, part in zip(band, values, strict=True):
                    field.flat[index] = part
            for name, field in zip(names, band, strict=True):
                file.write(name, field, (*record, rows.start))
