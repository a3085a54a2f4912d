"""The compiled stage against the paper's steps in plain NumPy, with the metric taken from the basis vectors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dycore import config
from dycore.equations.transport import stream_function_at
from dycore.grids import sphere
from dycore.grids.cubed_sphere import cells
from dycore.grids.cubed_sphere.blocks import Blocks
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.parallel.halo import Halos
from dycore.parallel.world import World
from dycore.schemes.fv4.level import Level, SteadyPlanes
from dycore.schemes.fv4.shallow_water import ShallowWaterTerms
from dycore.schemes.fv4.transport import TransportTerms

few = settings(max_examples=4)
grids = given(st.sampled_from([8, 11, 21, 31]), st.integers(0, 99))


def at(q, axis, steps):
    """Axis 0 is i. Values wrap round, which spoils only layers that are not used."""
    return np.roll(q, -steps, axis=-1 - axis)


def d1(q, axis):
    return (at(q, axis, 1) - at(q, axis, -1)) / 2


def d2(q, *axes):
    return sum(at(q, axis, 1) - 2 * q + at(q, axis, -1) for axis in axes)


def to_face(q, axis):
    return 7 / 12 * (at(q, axis, -1) + q) - (at(q, axis, -2) + at(q, axis, 1)) / 12


def d5(q, axis):
    return sum(weight * at(q, axis, k) for k, weight in zip(range(-3, 3), (-1, 5, -10, 10, -5, 1), strict=True))


def plain_mean(q, area):
    return q - sum(d1(q, axis) * d1(area, axis) for axis in (0, 1)) / (12 * area)


def metric(basis):
    return np.array([[sphere.dot(a, b) for b in basis] for a in basis])


def noisy_stage(kind, case, resolution, seed):
    """Blocks, their state with ghosts, and the kernel's tendency, all as [field, block, j, i]."""
    problem = config.configure(case, {"scheme": "fv4"}).problem
    terms, blocks = kind(problem.case, problem.tracers), Blocks(Tiling.of(resolution), 0, 1)
    terms.constants = terms.survey(World(), blocks)
    level = Level(Halos(World()), terms, blocks, SteadyPlanes(terms))
    level.project()
    level.state *= np.random.default_rng(seed).uniform(0.9, 1.1, level.state.shape)
    level.register_fluxes_for()
    level.stage(0, 0.3, 2 * terms.case.radius)
    before, after = level.registers[:2, : len(blocks), :, blocks.window(3), blocks.window(3)].swapaxes(1, 2)
    return terms, blocks, before, after - before


def assert_same(blocks, found, expected):
    inner = np.s_[..., 3 : 3 + blocks.tiling.narrowest, 3 : 3 + blocks.tiling.narrowest]
    for ours, theirs in zip(found[inner], expected[inner], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12 * np.abs(theirs).max())


def water_source(case, centre, rest_slope, points, width):
    rest, rise, *wind = centre
    h, wind, x, y = rest + rise, np.array(wind), points.x, points.y
    lowered = np.einsum("ab...,b...->a...", metric(points.covariant_basis()), wind)
    coriolis = case.radius * case.coriolis(*points.lon_lat) * h / points.jacobian * np.array([lowered[1], -lowered[0]])
    (u, v), bend = wind, 2 * h / points.rho**2
    bent = bend * np.array([-x * y * y * u * u + y * (1 + y * y) * u * v, x * (1 + x * x) * u * v - x * x * y * v * v])
    bottom = case.gravity * rise * np.einsum("ab...,b...->a...", metric(points.contravariant_basis()), rest_slope)
    return points.jacobian * (coriolis + bent + bottom / width)


@few
@grids
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_shallow_water(resolution, seed):
    terms, blocks, q, found = noisy_stage(ShallowWaterTerms, "williamson5", resolution, seed)
    (panel, i, j), width, gravity = blocks.padded(3), cells.spacing(resolution), terms.case.gravity
    area, points = cells.areas(resolution, i, j), cells.centres(resolution, blocks.padded(3))

    def primitive(q):
        return np.concatenate([q[:2], q[2:] / (q[0] + q[1])])

    centre = primitive(plain_mean(q, area) - d2(q, 0, 1) / 24)
    mean = centre + d2(primitive(q), 0, 1) / 24
    slope = [d1(centre[0], axis) - d1(d2(q[0], axis), axis) / 6 for axis in (0, 1)]
    source = water_source(terms.case, centre, np.array(slope), points, width)
    gain = np.concatenate([0 * source[:1], width**2 * (source + d2(source, 0, 1) / 24)])
    x, y = cells.face_tangents(resolution, i), cells.face_tangents(resolution, j)
    for axis, faces in enumerate([PanelPoints(panel, x, points.y), PanelPoints(panel, points.x, y)]):

        def flux(w, axis=axis, faces=faces):
            mass, pressure = (w[0] + w[1]) * w[2 + axis], gravity / 2 * ((w[0] + w[1]) ** 2 - w[0] ** 2)
            return np.array([mass, *(mass * w[2:] + pressure * metric(faces.contravariant_basis())[axis])])

        w, size = to_face(mean, axis), cells.face_jacobians(resolution, *((j, i) if axis else (i, j)))
        averaged = flux(w - d2(w, 1 - axis) / 24) + d2(flux(w), 1 - axis) / 24
        averaged -= np.sqrt(2) / 64 * terms.constants.wave_speed * d5(q[1:], axis)
        through = width * (size * averaged + d1(size, 1 - axis) * d1(flux(w), 1 - axis) / 12)
        gain += through - at(through, axis, 1)
    assert_same(blocks, found[1:], gain / area)


@few
@grids
def test_transport(resolution, seed):
    terms, blocks, q, found = noisy_stage(TransportTerms, "deformational", resolution, seed)
    panel, i, j = blocks.padded(3)
    area = cells.areas(resolution, i, j)
    lon, lat = PanelPoints(panel, cells.face_tangents(resolution, i), cells.face_tangents(resolution, j)).lon_lat
    stream, gain = stream_function_at(terms.case, lon.ravel(), lat.ravel(), 0.3).reshape(lon.shape), 0
    for axis, air in enumerate([stream - at(stream, 1, 1), at(stream, 0, 1) - stream]):
        tracer, size = to_face(plain_mean(q, area), axis), (area + at(area, axis, -1)) / 2 / cells.spacing(resolution)
        through = air * tracer + d1(air, 1 - axis) * d1(tracer, 1 - axis) / 12
        through -= terms.constants.wave_speed / 128 * size * d5(q, axis)
        gain += through - at(through, axis, 1)
    assert_same(blocks, found, gain / area)
