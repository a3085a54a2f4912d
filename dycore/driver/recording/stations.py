"""Samples a model at its stations after every step."""

import numpy as np

from dycore.arrays import Fields, pieces
from dycore.driver.model.core import ModelCore
from dycore.driver.stepping.schedule import Schedule
from dycore.io.output.stations import StationFile


class StationObserver:
    def __init__(self, model: ModelCore, file: StationFile) -> None:
        self._model, self._file = model, file
        self._names = [*model.configuration.output.at_stations]
        self._lon, self._lat = np.radians(file.lon % 360), np.radians(file.lat)
        self._owned = None if model.scheme.refinement else model.scheme.grid.owns(self._lon, self._lat)

    def next_step(self, schedule: Schedule, step: int) -> float:
        return step + 1

    def observe(self, schedule: Schedule, step: int) -> None:
        model, fields = self._model, self._model.present.at_least(self._names)
        owned = model.scheme.grid.owns(self._lon, self._lat) if self._owned is None else self._owned
        sampled: Fields = {}
        with model.world.together():
            lon, lat = self._lon[owned], self._lat[owned]
            # A sample may hold more fields than the file does, so it is taken in pieces.
            for part in pieces(len(lon), model.configuration.cost.layers):
                found = model.sample(fields, lon[part], lat[part])
                sampled = sampled or {name: np.empty((*found[name].shape[:-1], len(lon))) for name in self._names}
                for name, values in sampled.items():
                    values[..., part] = found[name]
        self._file.note(model.day, owned, sampled)
