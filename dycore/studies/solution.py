"""A run's last state, brought back from its checkpoint so that it can be sampled at the scheme's own order."""

from contextlib import ExitStack

from dycore.arrays import Fields, Floats
from dycore.driver import startup
from dycore.driver.job import Job
from dycore.driver.pacing import StopSignals
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World


class Solution:
    """Held whole by the process that asks for it."""

    def __init__(self, folder: RunFolder) -> None:
        alone = Job(World(), StopSignals(), ExitStack())  # has nothing to clean up
        configuration, self._scheme, schedule, header = startup.load(alone, folder.checkpoint, None, {})
        step = header.step
        if step == schedule.whole_steps and schedule.last_fraction:
            self._scheme.advance(range(step, step + 1), schedule.dt, schedule.last_fraction)
            step += 1
        self.configuration = configuration
        self.day = schedule.time(step) / configuration.case.seconds_per_day
        self.points, self.fields = self._scheme.points, self._scheme.fields()

    def sample(self, lon: Floats, lat: Floats) -> Fields:
        """At places in radians, of any shape."""
        sampled = self._scheme.sample(self.fields, lon.ravel(), lat.ravel())
        return {name: values.reshape(lon.shape) for name, values in sampled.items()}
