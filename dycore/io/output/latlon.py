"""latlon.nc: the fields sampled on a regular cell-centred grid, gathered a band of latitudes at a time.

zonal.nc holds their means along each latitude of such a grid.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Fields, Floats, Integers, pieces
from dycore.errors import DycoreError, InputError
from dycore.grids import sphere
from dycore.grids.protocol import Grid, Points
from dycore.io.output.metadata import CONVENTIONS, LAT, LON, PLAIN_TIME_AS_DAYS
from dycore.io.output.time_series import Contents, TimeSeries
from dycore.io.shared_file import SharedFile, add_variable
from dycore.numerics import libm
from dycore.parallel import memory
from dycore.parallel.world import World

BAND_POINTS = 1 << 15
# In spacings of the points. The first reaches the corners of uniform cells; the second allows for uneven ones.
CAP_MARGINS = (1.5, 6.0)
GATHERED_COPIES = 4  # of whole maps on rank 0: as sampled, joined, gathered and put in order


def centres(spacing: float) -> tuple[Floats, Floats]:
    """Longitudes and latitudes in degrees."""
    rows = round(180 / spacing)
    return (2 * np.arange(2 * rows) + 1) * 90 / rows, (2 * np.arange(rows) + 1 - rows) * 90 / rows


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


def _cap_around(points: Points, margin: float) -> tuple[float, float, float]:
    """The centre and the radius of a cap that holds these points and, with a margin, their cells."""
    if not len(points.lon):
        return 0.0, 0.0, 0.0
    lon, lat = map(float, sphere.lon_lat(sphere.position(points.lon, points.lat).sum(axis=1)))
    radius = float(sphere.angle_from(points.lon, points.lat, lon, lat).max())
    spacing = radius * math.sqrt(np.pi / len(points.lon))
    return lon, lat, min(np.pi, radius + margin * spacing)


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
        sample: Callable[[Fields, Floats, Floats], Fields],
        moving: bool,
    ) -> None:
        """With `moving`, points may change owner between records."""
        self._lon, self._lat = centres(spacing)
        # A rank's points are scattered over the rows, which no collective write serves well.
        super().__init__(world, path, contents, len(self._stored_longitudes()) * len(self._lat), collective=False)
        self._grid, self._sample = grid, sample
        self._bands = None if moving else self._find_bands()

    def _stored_longitudes(self) -> Floats:
        return self._lon

    def _find_bands(self) -> list[tuple[slice, Integers]]:
        """Ranges of rows, and this rank's points in each."""
        for margin in CAP_MARGINS:
            bands = self._bands_within(*_cap_around(self._grid.points, margin))
            if self.world.sum(sum(len(owned) for _, owned in bands)) >= len(self._lon) * len(self._lat):
                return bands
        return self._bands_within(0.0, 0.0, np.pi)  # some cell reaches unusually far from its points

    def _bands_within(self, lon: float, lat: float, radius: float) -> list[tuple[slice, Integers]]:
        """Only the points in that cap are located, so the work falls with the rank's share."""
        bands, count, north = [], len(self._lon), np.radians(self._lat)
        cosine = (math.cos(radius) - libm.sin(north) * math.sin(lat)) / (libm.cos(north) * math.cos(lat))
        reach = np.where(cosine > 1, 0, np.ceil(libm.arccos(cosine.clip(-1, 1)) / np.pi * count) + 3).astype(int)
        widths = reach.clip(max=count)
        firsts = round(lon / (2 * np.pi) * count) - widths // 2
        for rows in pieces(len(self._lat), count * self._contents.most_layers, BAND_POINTS):
            columns = (
                (first + np.arange(width)) % count for first, width in zip(firsts[rows], widths[rows], strict=True)
            )
            near = np.concatenate([row * count + each for row, each in enumerate(columns)])
            bands.append((rows, near[self._grid.owns(*self._lon_lat(rows, near))] if len(near) else near))
        return bands

    def _lon_lat(self, rows: slice, index: Integers) -> tuple[Floats, Floats]:
        row, column = np.divmod(index, len(self._lon))
        return np.radians(self._lon[column]), np.radians(self._lat[rows][row])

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
            where = sphere.describe_place(*(angle[0] for angle in self._lon_lat(rows, np.flatnonzero(~filled))))
            raise DycoreError(f"cannot write {self.path}: no rank owns {where}; do all nodes have the same libraries?")

    def _write_fields(self, file: SharedFile, fields: Fields, names: list[str], record: tuple[int, ...]) -> None:
        for rows, owned in (self._bands or self._find_bands()) if names else ():
            sampled = self._sample(fields, *self._lon_lat(rows, owned)) if len(owned) else {}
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
