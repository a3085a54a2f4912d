"""grp in plain NumPy, an edge at a time, and random problems to hold the kernels to it."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

import dycore
from dycore import config
from dycore.grids import sphere
from dycore.parallel.world import World


class RandomLaw(dycore.ScalarLawCase):
    seed: int = 0
    power: int = 3

    def potential(self, lon, lat, u):
        place, random = sphere.position(lon, lat), np.random.default_rng(self.seed)
        waves = (np.sin(sphere.dot(random.normal(size=3), place) + random.normal()) for _ in range(self.power))
        return sum(wave * u ** (k + 1) for k, wave in enumerate(waves))

    def initial(self, lon, lat):
        return 0.0


def build(case, resolution, degree=1, **parameters):
    found = config.configure(case, {"scheme": "grp", "resolution": resolution, "degree": degree, "set": parameters})
    scheme = found.scheme(found.problem, World())
    scheme.project()
    return scheme


def scramble(scheme, seed):
    """Rough data of both signs, whatever the state holds."""
    random = np.random.default_rng(seed)
    scheme.restore({name: random.uniform(-1, 1, shape) for name, shape in scheme.state_shapes().items()})
    return scheme.state()


def minmod(*slopes):
    same = (np.sign(slopes) == np.sign(slopes[0])).all(axis=0)
    return same * np.sign(slopes[0]) * np.abs(slopes).min(axis=0)


def between(polynomial, a, b):
    return [root.real for root in polynomial.roots() if abs(root.imag) < 1e-12 and min(a, b) < root.real < max(a, b)]


def riemann(law, left, right, lead, step):
    """Sides are (value, slope). Returns the flux `lead` ahead, and the value `step` ahead."""
    sides = [left, right, *((root, 0.0) for root in between(law.deriv(), left[0], right[0]))]
    u, slope = (min if left[0] < right[0] else max)(sides, key=lambda side: law(side[0]))
    if abs(left[0] - right[0]) < 1e-13:
        u, slope = left if law.deriv()(u) > 0 else right
    rate = -law.deriv()(u) * slope
    return law(u + lead * rate), u + step * rate


def central_upwind(law, left, right, lead, step):
    speeds = [0.0, *law.deriv()(np.array([left[0], right[0], *between(law.deriv(2), left[0], right[0])]))]
    high, low = max(speeds), min(speeds)
    a, b = (u - lead * law.deriv()(u) * slope for u, slope in (left, right))
    flux = (high * law(a) - low * law(b) + high * low * (b - a)) / (high - low)
    a, b = (u - step * law.deriv()(u) * slope for u, slope in (left, right))
    return flux, (high * a - low * b) / (high - low)


def in_halves(u, slope):
    return np.stack([u - slope / 4, u + slope / 4], axis=1).ravel()


def plain_slope(before, u, after):
    return minmod(u - before, after - u)


def along(u):
    return plain_slope(np.roll(u, 1), u, np.roll(u, -1))


def seen_with(count, u):
    return u if len(u) == count else (u[::2] + u[1::2]) / 2 if len(u) > count else in_halves(u, along(u))


class Oracle:
    """States are [mean, rise east, rise north][cell]."""

    def __init__(self, problem, counts):
        self.problem, self.counts = problem, counts
        self.lat = np.linspace(-np.pi / 2, np.pi / 2, len(counts) + 1)
        self.solver = riemann if problem.options.flux == "riemann" else central_upwind
        self.law = cache(self.law)

    def law(self, start, end):
        """The flux to the right of the way from one (lon, lat) to another."""
        first, second = (self.problem.case.potential(*place, Polynomial([0, 1])) for place in (start, end))
        return first - second

    def slopes(self, u, rises):
        options, last = self.problem.options, len(u) - 1

        def slope(axis, j, before, after):
            plain = plain_slope(before, u[j], after)
            if self.problem.degree == 0 or options.reconstruction == "minmod":
                return self.problem.degree * plain
            share = (options.steepness - 1) / 4
            return minmod(options.steepness * plain, (1 - share) * rises[axis][j] + share * (after - before) / 2)

        east = [slope(0, j, np.roll(row, 1), np.roll(row, -1)) for j, row in enumerate(u)]
        return east, [
            slope(1, j, *(seen_with(len(row), u[k]) for k in (max(j - 1, 0), min(j + 1, last))))
            for j, row in enumerate(u)
        ]

    def euler(self, state, dt, lead):
        u, *rises = (np.split(field, np.cumsum(self.counts)[:-1]) for field in state)
        east, north = self.slopes(u, rises)
        outflow, rise_east, rise_north = ([0 * row for row in u] for _ in range(3))
        areas = 2 * np.pi / self.counts * np.diff(np.sin(self.lat))
        for j, count in enumerate(self.counts):
            for i in range(count):
                lon, step = 2 * np.pi * i / count, dt / areas[j]
                sides = [(u[j][k] + way * east[j][k] / 2, east[j][k]) for k, way in ((i - 1, 1), (i, -1))]
                crossing = self.solver(self.law((lon, self.lat[j]), (lon, self.lat[j + 1])), *sides, lead * step, step)
                for total, value in zip((outflow[j], rise_east[j]), crossing, strict=True):
                    total[[i - 1, i]] += value, -value
        for j in range(1, len(u)):
            count = max(self.counts[j - 1 : j + 1])
            flanks = [self.flank(u[k], east[k], north[k], u[k + way], way) for k, way in ((j - 1, 1), (j, -1))]
            step = dt / (2 * np.pi / count * np.cos(self.lat[j]) * np.pi / len(u))
            for i, sides in enumerate(zip(*flanks, strict=True)):
                law = self.law(*((2 * np.pi * k / count, self.lat[j]) for k in (i + 1, i)))
                flux, value = self.solver(law, *sides, lead * step, step)
                for k, way in ((j - 1, 1), (j, -1)):
                    outflow[k][i * self.counts[k] // count] += way * flux
                    rise_north[k][i * self.counts[k] // count] += way * value * self.counts[k] / count
        means = state[0] - dt * np.concatenate(outflow) / np.repeat(areas, self.counts)
        return np.array([means, np.concatenate(rise_east), np.concatenate(rise_north)])[: len(state)]

    @staticmethod
    def flank(u, east, north, facing, way):
        if len(facing) > len(u):
            u = in_halves(u, east)
            north = minmod(np.repeat(north, 2), 2 * way * (facing - u))
        return zip(u + way * north / 2, north, strict=True)

    def step(self, state, dt):
        integrator = self.problem.options.integrator
        lead = 0.0 if integrator == "ssprk3" else 0.5
        first = self.euler(state, dt, lead)
        if integrator == "euler":
            return first
        second = 3 / 4 * state + 1 / 4 * self.euler(first, dt, lead)
        return 1 / 3 * state + 2 / 3 * self.euler(second, dt, lead)
