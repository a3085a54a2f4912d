"""Flows that speed up, with exact solutions."""

import numpy as np

import dycore


class SpinUp(dycore.ShallowWaterCase):
    """A solid rotation that a torque speeds up from rest to twice the wave speed, and a force keeps level."""

    days = 4.0
    rotation = 0.0
    gain: float = 50 / 86400

    def exact(self, lon, lat, time):
        return 1000.0, self.gain * time * np.cos(lat), 0.0

    def forcing(self, lon, lat, time):
        return 0.0, self.gain * np.cos(lat), (self.gain * time) ** 2 / self.radius * np.sin(lat) * np.cos(lat)


class Freshening(dycore.TransportCase):
    """A solid rotation that is five times faster after three standard runs."""

    days = 4.0

    def wind(self, lon, lat, time):
        return (20 + 80 * (time / (12 * 86400)) ** 2) * np.cos(lat), 0.0

    def exact(self, lon, lat, time):
        turned = (20 * time + 80 * time**3 / (3 * (12 * 86400) ** 2)) / self.radius
        return 2 + np.cos(lat) * np.cos(lon - turned)
