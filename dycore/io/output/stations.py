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

# The rows are written when they fill a buffer of this size, or when there are this many of them.
BUFFER_BYTES, MOST_ROWS = 1 << 23, 2000
ARRAY_BYTES = 300  # that an array takes beside its values
BUFFER_COPIES = 3  # on rank 0: as messages, as arrays, and in the order of the file
STATION_BYTES = 700  # for a station's name and place, as numbers and in the text of the settings
SAMPLING_BYTES = 1 << 23  # for the temporaries of the interpolation


def memory_bytes(stations: int, values: int) -> int:
    """Rank 0's memory for that many stations, with that many values each. The buffer holds at least one row."""
    return SAMPLING_BYTES + STATION_BYTES * stations + BUFFER_COPIES * max(BUFFER_BYTES, 8 * values * stations)


class StationFile(TimeSeries):
    """In place of `append`, each rank `note`s the values at its own stations, which wait for a `flush`."""

    _plain_time = PLAIN_TIME_AS_DAYS

    def __init__(self, world: World, path: Path, contents: Contents, places: Mapping[str, tuple[float, float]]) -> None:
        super().__init__(world, path, contents, len(places), collective=False)
        self._names = np.array([name.encode() for name in places])
        self.lon, self.lat = np.array([*places.values()]).T
        self._waiting: list[tuple[float, Mask, Fields]] = []
        values = sum(contents.levels_of(contents.fields))
        self._row_bytes = (8 * values + 1) * len(places) + ARRAY_BYTES * len(contents.fields)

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
        """`fields` holds the values at the stations that this rank owns. A full buffer is flushed."""
        self._waiting.append((time, owned, fields))
        if len(self._waiting) >= min(MOST_ROWS, BUFFER_BYTES // self._row_bytes):
            self.flush()

    def drop_waiting(self, after: float) -> None:
        self._waiting = [row for row in self._waiting if row[0] <= after]

    def flush(self) -> None:
        if not self._waiting:
            return
        assert self._file is not None
        rows, self._waiting = self._waiting, []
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
