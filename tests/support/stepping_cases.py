"""Flows that speed up, with exact solutions, and physics that makes a step fail."""

import numpy as np

import dycore
from dycore.cases.shallow_water.williamson5 import Williamson5

# The coarsest grid on which each scheme is of use.
COARSE = {"dg": 2, "rkdleg": 3, "rkdg": 3, "fvleg": 8, "fv4": 8, "mmf": 1}


class SpinUp(dycore.ShallowWaterCase):
    """A balanced solid rotation that speeds up from rest, while the layer gains 500 m a day."""

    days = 4.0
    rotation = 0.0
    gain, rise = 25 / 86400, 500 / 86400

    def exact(self, lon, lat, time):
        drop = (self.gain * time * np.sin(lat)) ** 2 / (2 * self.gravity)
        return 1000 + self.rise * time - drop, self.gain * time * np.cos(lat), 0.0

    def forcing(self, lon, lat, time):
        return self.rise - (self.gain * np.sin(lat)) ** 2 * time / self.gravity, self.gain * np.cos(lat), 0.0


class Freshening(dycore.TransportCase):
    """A solid rotation that is five times faster after three standard runs."""

    days = 4.0

    def wind(self, lon, lat, time):
        return (20 + 80 * (time / (12 * 86400)) ** 2) * np.cos(lat), 0.0

    def exact(self, lon, lat, time):
        turned = (20 * time + 80 * time**3 / (3 * (12 * 86400) ** 2)) / self.radius
        return 2 + np.cos(lat) * np.cos(lon - turned)


class Gusty(dycore.ShallowWaterCase):
    """A balanced solid rotation that speeds up for two days, and calms again."""

    days = 6.0
    rotation = 0.0

    def speed(self, time):
        return 130 * np.exp(-((time / 86400 - 2) ** 2))

    def exact(self, lon, lat, time):
        return 1500 - (self.speed(time) * np.sin(lat)) ** 2 / (2 * self.gravity), self.speed(time) * np.cos(lat), 0.0

    def forcing(self, lon, lat, time):
        gain = -2 * (time / 86400 - 2) / 86400 * self.speed(time)
        return -self.speed(time) * gain * np.sin(lat) ** 2 / self.gravity, gain * np.cos(lat), 0.0


class Brake(dycore.Process):
    """From the second day on, a drag by forward Euler that is unstable at the default step, which cannot know of it."""

    seconds: float = 900.0
    fields = {"work": dycore.Field("m2 s-2", layered=False, kept=True)}  # noqa: RUF012

    def apply(self, columns, seconds):
        if columns.time >= 1.1 * 86400:
            columns["work"] += seconds / self.seconds * np.atleast_2d(columns["v"] ** 2).sum(axis=0)
            columns["v"] *= 1 - seconds / self.seconds


class Stiff(dycore.ShallowWaterCase):
    """Likewise by `tendencies`, which also keep a state of their own."""

    days = 3.0
    seconds: float = 900.0

    def initial(self, lon, lat):
        return 3000 + 100 * np.sin(2 * lat) * np.cos(lat) * np.cos(lon), 10 * np.cos(lat), 0.0

    def tendencies(self, lon, lat, time, fields):
        if time < 1.01 * 86400:
            return {}
        self.physics_state["calls"] = self.physics_state.get("calls", 0) + 1
        return {"v": -fields["v"] / self.seconds}


class Tripped(Williamson5):
    """It is drained at one moment, on which only steps of 1700 s land."""

    def forcing(self, lon, lat, time):
        return -1e3 if time == 7 * 1700 else 0.0, 0.0, 0.0


class Forgetful(Stiff):
    def tendencies(self, lon, lat, time, fields):
        if time < 86400:
            self.physics_state["spin_up"] = np.cos(lat)
        else:
            self.physics_state.pop("spin_up", None)
        return super().tendencies(lon, lat, time, fields)
