"""Interpolates global lat-lon fields to any points, without a seam and cleanly over the poles."""

import numpy as np

from dycore.arrays import Floats
from dycore.errors import InputError
from dycore.grids import sphere
from dycore.io.input.holes import filled
from dycore.io.input.maps import GridField

# Rows and columns added around the grid; a cubic spline forgets its ends within this many.
MARGIN = 12

POLE = np.pi / 2 - 1e-5  # and beyond: files round it
POLE_WIND_NOISE = 0.5  # m s-1


class Scalar:
    """Holes are filled. `sign` is -1 for a component of a vector, which changes sign on crossing a pole."""

    def __init__(self, field: GridField, degree: int, sign: int = 1) -> None:
        from scipy.interpolate import RectBivariateSpline  # slow to import, and `list` has no use for it

        lon, lat, values = field.lon, field.lat, filled(field.lat, field.values)

        def over_pole(rows: np.ndarray) -> Floats:
            """A meridian carries on over the pole down the opposite one."""
            return sign * np.array([np.interp(lon + np.pi, lon, values[row], period=2 * np.pi) for row in rows])

        off_pole = np.flatnonzero(np.abs(lat) < POLE)
        south, north = off_pole[:MARGIN][::-1], off_pole[::-1][:MARGIN]
        lat = np.concatenate([-np.pi - lat[south], lat, np.pi - lat[north]])
        extended = np.concatenate([over_pole(south), values, over_pole(north)])
        periods, columns = np.divmod(np.arange(-MARGIN, len(lon) + MARGIN), len(lon))
        self._spline = RectBivariateSpline(
            lat, lon[columns] + 2 * np.pi * periods, extended[:, columns], kx=degree, ky=degree
        )

    def __call__(self, lon: Floats, lat: Floats) -> Floats:
        return self._spline.ev(lat, lon)

    def on_grid(self, lon: Floats, lat: Floats) -> Floats:
        return self._spline(lat, lon)


class Vector:
    """Interpolates Cartesian components, which unlike eastward and northward ones are smooth at a pole."""

    def __init__(self, u: GridField, v: GridField, check_poles: bool = False) -> None:
        if not (np.array_equal(u.lon, v.lon) and np.array_equal(u.lat, v.lat)):
            u, v = _on_one_grid(u, v)
        lon, lat = np.meshgrid(u.lon, u.lat)
        components = sphere.to_cartesian(lon, lat, u.values, v.values)
        if np.isnan(components[0]).all():
            raise InputError("the eastward and northward winds are nowhere both known")
        rows = np.delete(np.arange(len(u.lat)), _spurious_poles(u.lat, components) if check_poles else [])
        self._components = [Scalar(GridField(u.lon, u.lat[rows], values[rows]), degree=3) for values in components]

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return sphere.to_east_north(lon, lat, np.array([component(lon, lat) for component in self._components]))

    def on_grid(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        components = np.array([component.on_grid(lon, lat) for component in self._components])
        lon, lat = np.meshgrid(lon, lat)
        return sphere.to_east_north(lon, lat, components)


def _on_one_grid(u: GridField, v: GridField) -> tuple[GridField, GridField]:
    """Interpolates staggered winds to the grid that has more points."""

    def regridded(field: GridField, to: GridField) -> GridField:
        return to._replace(values=Scalar(field, degree=3, sign=-1).on_grid(to.lon, to.lat))

    return (u, regridded(v, u)) if u.values.size >= v.values.size else (regridded(u, v), v)


def _spurious_poles(lat: Floats, wind: Floats) -> list[int]:
    """Returns the polar rows that hold a zero or a zonal mean, and not the one vector that the next row surrounds."""
    spurious = []
    for pole, beside in ((0, 1), (-1, -2)):
        mean = wind[:, beside].mean(axis=1, keepdims=True)
        at_pole, around = (np.abs(wind[:, row] - mean).max() for row in (pole, beside))
        if abs(lat[pole]) >= POLE and at_pole > 2 * around + POLE_WIND_NOISE:
            spurious.append(pole)
    return spurious
