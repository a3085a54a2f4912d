"""Interpolates global lat-lon fields to any points, without a seam and cleanly over the poles."""

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.geometry import sphere
from dycore.io.input_file import GridField

# Rows and columns added around the grid; a cubic spline forgets its ends within this many.
MARGIN = 12


class Scalar:
    def __init__(self, field: GridField, degree: int) -> None:
        from scipy.interpolate import RectBivariateSpline  # slow to import, and `list` has no use for it

        lon, lat, values = field

        def over_pole(rows: np.ndarray) -> Floats:
            """A meridian carries on over the pole down the opposite one."""
            return np.array([np.interp(lon + np.pi, lon, values[row], period=2 * np.pi) for row in rows])

        off_pole = np.flatnonzero(np.abs(lat) < np.pi / 2 - 1e-9)
        south, north = off_pole[:MARGIN][::-1], off_pole[::-1][:MARGIN]
        lat = np.concatenate([-np.pi - lat[south], lat, np.pi - lat[north]])
        extended = np.concatenate([over_pole(south), values, over_pole(north)])
        turns, columns = np.divmod(np.arange(-MARGIN, len(lon) + MARGIN), len(lon))
        self._spline = RectBivariateSpline(
            lat, lon[columns] + 2 * np.pi * turns, extended[:, columns], kx=degree, ky=degree
        )

    def __call__(self, lon: Floats, lat: Floats) -> Floats:
        return self._spline.ev(lat, lon)


class Vector:
    """Interpolates Cartesian components, which unlike eastward and northward ones are smooth at a pole."""

    def __init__(self, u: GridField, v: GridField) -> None:
        if not (np.array_equal(u.lon, v.lon) and np.array_equal(u.lat, v.lat)):
            raise InputError("the eastward and northward winds must be on the same grid")
        lon, lat = np.meshgrid(u.lon, u.lat)
        components = sphere.to_cartesian(lon, lat, u.values, v.values)
        self._components = [Scalar(u._replace(values=component), degree=3) for component in components]

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return sphere.to_east_north(lon, lat, np.array([component(lon, lat) for component in self._components]))
