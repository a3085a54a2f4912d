"""A reference solution for shallow water that is the same at all longitudes, by a Fourier method in latitude."""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, rfft
from scipy.interpolate import CubicSpline

from dycore.arrays import Floats
from dycore.equations.shallow_water import ShallowWaterCase, coriolis_parameter, initial_fields


def zonal_depth(case: ShallowWaterCase, seconds: float, points: int = 2048) -> Callable[[Floats], Floats]:
    """The depth by latitude after some time, for a case that starts at rest over a flat bottom."""
    angle = (np.arange(points) + 0.5) * (2 * np.pi / points)  # from the north pole, round a whole meridian circle
    lat, sine, cotangent = np.arcsin(np.cos(angle)), np.sin(angle), 1 / np.tan(angle)
    coriolis, depth = case.radius * coriolis_parameter(case, 0 * lat, lat), initial_fields(case, 0 * lat, lat)["depth"]
    wavenumbers = np.arange(points // 2 + 1)
    derivative = 1j * wavenumbers * (wavenumbers < points / 3)

    def tendency(state: Floats) -> Floats:
        h, east, south = state
        slopes = irfft(derivative * rfft([h * south * sine, east, case.gravity * h + south * south / 2]))
        turning = coriolis + east * cotangent
        return np.array([-slopes[0] / sine, -south * (slopes[1] + turning), turning * east - slopes[2]]) / case.radius

    steps = int(seconds * np.sqrt(case.gravity * depth.max()) / case.radius * points / 2) + 1
    state, dt = np.array([depth, 0 * lat, 0 * lat]), seconds / steps
    for _ in range(steps):
        k1 = tendency(state)
        k2 = tendency(state + dt / 2 * k1)
        k3 = tendency(state + dt / 2 * k2)
        state += dt / 6 * (k1 + 2 * k2 + 2 * k3 + tendency(state + dt * k3))
    spline = CubicSpline(np.append(-angle[0], angle), state[0, np.arange(-1, points)], bc_type="periodic")
    return lambda lat: spline(np.pi / 2 - lat)
