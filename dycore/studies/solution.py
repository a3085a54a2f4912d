"""A run's last state, restored from its checkpoint so that it can be sampled at the scheme's own order."""

from contextlib import ExitStack

from dycore.arrays import Fields, Floats
from dycore.driver.model import loading
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World


class Solution:
    """One process holds the whole state, so there is no halo exchange to close."""

    def __init__(self, folder: RunFolder) -> None:
        model = loading.load(World(), ExitStack(), folder.checkpoint, loading.Request()).model
        if model.step == model.schedule.whole_steps:
            model.advance(model.schedule.steps)
        self.configuration, self.day = model.configuration, model.day
        self._snapshot = model.snapshot()
        self.points, self.fields = model.scheme.grid.points, self._snapshot.fields

    def sample(self, lon: Floats, lat: Floats) -> Fields:
        """The fields at locations in radians, which may have any shape."""
        sampled = self._snapshot.sample(lon.ravel(), lat.ravel())
        return {name: values.reshape(*values.shape[:-1], *lon.shape) for name, values in sampled.items()}
