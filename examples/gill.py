"""The steady response to heating off the equator, written as tendencies. Run it with `python gill.py`."""

import numpy as np

import dycore

DAY = 86400.0


class Monsoon(dycore.ShallowWaterCase):
    days = 15.0
    latitude: float = 10.0  # of the heating, in degrees

    def initial(self, lon, lat):
        return 250.0, 0.0, 0.0

    def tendencies(self, lon, lat, time, fields):
        heating = (
            10 / DAY * np.exp(-(((np.degrees(lon) - 90) / 30) ** 2) - ((np.degrees(lat) - self.latitude) / 10) ** 2)
        )
        damping = 1 / (2 * DAY)
        return {
            "depth": damping * (250 - fields["depth"]) - heating,
            "u": -damping * fields["u"],
            "v": -damping * fields["v"],
        }


if __name__ == "__main__":
    data = dycore.run(Monsoon, resolution=8).to_xarray(latlon=2)
    if data is not None:  # on rank 0
        data["surface_height"].plot.contourf(levels=21, figsize=(9, 4))
        data.thin(3).plot.quiver("lon", "lat", "u", "v").figure.savefig("gill.png")
