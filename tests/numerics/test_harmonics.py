"""The transforms against closed forms, and against ducc0."""

import numpy as np
import pytest

from dycore.numerics.harmonics import GaussianGrid, ScalarField, WindField, inverse_laplacian

RANDOM = np.random.default_rng(5)
LON = np.append(RANDOM.uniform(0, 2 * np.pi, 1500), [0, 1, 2 * np.pi, 4, 0, 2 * np.pi])
LAT = np.append(np.arcsin(RANDOM.uniform(-1, 1, 1500)), np.pi / 2 * np.array([1, 1, -1, -1, 0, 0.3]))


def random_coefficients(truncation, seed):
    real, imaginary = np.tril(np.random.default_rng(seed).normal(size=(2, truncation + 1, truncation + 1)))
    imaginary[:, 0] = real[0] = 0
    return real + 1j * imaginary


def by_ducc(coefficients, lon, lat, spin):
    """Its harmonics have an integral of 1 and the Condon-Shortley phase, and it lists them by order."""
    ducc0 = pytest.importorskip("ducc0")
    order, degree = np.triu_indices(len(coefficients[0]))
    scale = np.sqrt(4 * np.pi * (degree * (degree + 1.0)) ** spin) * (-1.0) ** order
    alm = np.array([scale * one[degree, order] for one in coefficients])
    places = np.stack([np.pi / 2 - lat.ravel(), lon.ravel()], axis=1)
    values = ducc0.sht.synthesis_general(alm=alm, spin=spin, lmax=int(degree.max()), loc=places, epsilon=3e-13)
    return values.reshape(-1, *lon.shape)


def wind_by_ducc(stream_function, velocity_potential, lon, lat):
    south, east = by_ducc([velocity_potential, stream_function], lon, lat, spin=1)
    return np.array([east, -south])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("truncation", [1, 2, 21, 64, pytest.param(511, marks=pytest.mark.slow)])
def test_every_transform_agrees_with_ducc(truncation):
    psi, chi = random_coefficients(truncation, 1), random_coefficients(truncation, 2)
    assert_close(ScalarField(psi)(LON, LAT), by_ducc([psi], LON, LAT, spin=0)[0])
    assert_close(WindField(psi, chi)(LON, LAT), wind_by_ducc(psi, chi, LON, LAT))

    grid = GaussianGrid(truncation)
    points = np.meshgrid(grid.lon, grid.lat)
    (values,), wind = by_ducc([psi], *points, spin=0), wind_by_ducc(psi, chi, *points)
    assert_close(grid.synthesise(psi), values)
    assert_close(grid.synthesise_wind(psi, chi), wind)
    assert_close(grid.analyse(values), psi)
    assert_close([inverse_laplacian(one) for one in grid.analyse_wind(*wind)], [psi, chi])


def test_a_tilted_rotation_and_a_flow_from_pole_to_pole_have_their_closed_forms():
    def wind(lon, lat):
        return np.sin(lat) * np.cos(lon), -np.sin(lon) + 3 * np.cos(lat)

    grid = GaussianGrid(4)
    vorticity, divergence = grid.analyse_wind(*wind(*np.meshgrid(grid.lon, grid.lat)))
    assert_close(ScalarField(vorticity)(LON, LAT), -2 * np.cos(LAT) * np.cos(LON))
    assert_close(ScalarField(divergence)(LON, LAT), -6 * np.sin(LAT))
    assert_close(WindField(inverse_laplacian(vorticity), inverse_laplacian(divergence))(LON, LAT), wind(LON, LAT))


def test_a_points_value_is_bitwise_independent_of_the_other_points():
    field = ScalarField(random_coefficients(30, 3))
    together = field(LON, LAT)
    for part in (slice(7, 8), slice(3, None, 7), slice(None, None, -1), slice(0, 0)):
        np.testing.assert_array_equal(field(LON[part], LAT[part]), together[part])
    assert_close(field(LON - 2 * np.pi, LAT), together)
