"""stations.nc: the fields at a few places after every step, as CF time series."""

import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dycore.arrays import Fields, Floats, Mask
from dycore.io.output.metadata import CONVENTIONS, LAT, LON, PLAIN_TIME_AS_DAYS
from dycore.io.output.time_series import Contents, TimeSeries
from dycore.io.shared_file import SharedFile, add_variable
from dycore.parallel.world import World


class StationFile(TimeSeries):
    """In place of `append`, each rank `note`s the values at its own stations, and `flush` writes them."""

    _plain_time = PLAIN_TIME_AS_DAYS

    def __init__(self, world: World, path: Path, contents: Contents, places: Mapping[str, tuple[float, float]]) -> None:
        super().__init__(world, path, contents, len(places), collective=False)
        self._names = np.array([name.encode() for name in places])
        self.lon, self.lat = np.array([*places.values()]).T
        self.waiting: list[tuple[float, Mask, Fields]] = []

    def _define_grid(self, data: Any) -> tuple[tuple[str, ...], dict[str, str]]:
        data.setncatts(
            {"Conventions": CONVENTIONS, "featureType": "timeSeries" + "Profile" * bool(self._contents.vertical)}
        )
        data.createDimension("station", len(self._names))
        data.createDimension("name_length", self._names.itemsize)
        # Without the encoding, readers give the names as bytes.
        identifier = {"long_name": "name of the station", "cf_role": "timeseries_id", "_Encoding": "utf-8"}
        add_variable(data, "station_name", "S1", ("station", "name_length"), identifier)
        for name, attributes in (("lon", LON), ("lat", LAT)):
            add_variable(data, name, "f8", ("station",), attributes)
        return ("station",), {"coordinates": "lat lon station_name"}

    def _write_grid(self, file: SharedFile) -> None:
        letters = self._names.view("S1").reshape(len(self._names), -1)
        for name, values in (("station_name", letters), ("lon", self.lon), ("lat", self.lat)):
            file.write_on_root(name, ..., values)

    def _write_fields(self, file: SharedFile, fields: Fields, names: list[str], record: tuple[int, ...]) -> None:
        """There are no steady fields."""

    def note(self, time: float, owned: Mask, fields: Fields) -> None:
        """Local. `fields` holds the values at the stations that this rank owns."""
        self.waiting.append((time, owned, fields))

    def flush(self) -> None:
        if not self.waiting:
            return
        assert self._file is not None
        rows, self.waiting = self.waiting, []
        records = slice(self._records, self._records + len(rows))
        self._require_space(len(rows) * self._record_bytes())
        own = [(row, owned, fields) for row, (_, owned, fields) in enumerate(rows) if owned.any()]
        entries = self.world.merge(own, operator.add) or []

        def write(data: Any) -> None:
            for name in self._changing:
                series: Floats = np.full((len(rows), *data[name].shape[1:]), np.nan)
                for row, owned, fields in entries:
                    series[row][..., owned] = fields[name]
                data[name][records] = series
            data["time"][records] = [time for time, _, _ in rows]
            data.sync()

        self._file.change(write)
        self._records = records.stop
