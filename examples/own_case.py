"""A case of one's own. Run it with `python own_case.py` or `dycore run own_case.py`, under mpirun too."""

import numpy as np

import dycore


class Splash(dycore.ShallowWaterCase):
    """A mound of water collapses beside a ridge."""

    days = 1.0
    output_days = 0.25
    mound: float = 100.0  # annotated, so --set mound=200 changes it

    def initial(self, lon, lat):
        distance = np.arccos(np.cos(lat) * np.cos(lon - np.pi))
        return 4000 + self.mound * np.exp(-((distance / 0.2) ** 2)), 0.0, 0.0  # surface height, u, v

    def bottom(self, lon, lat):
        return 2000 * np.exp(-(((lat - 0.6) / 0.15) ** 2))


if __name__ == "__main__":
    dycore.run(Splash(mound=150), resolution=16, latlon=2)
