"""Flows that speed up, with exact solutions."""

import numpy as np

import dycore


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
