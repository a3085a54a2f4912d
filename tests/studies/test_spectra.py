"""Spectra of winds whose harmonics are known, from formulas that owe nothing to ducc0."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest

import dycore
from dycore.cli import main
from dycore.grids.regular import centres
from dycore.studies import spectra

needs_ducc0 = pytest.mark.skipif(not find_spec("ducc0"), reason="needs ducc0")


def harmonic_gradient(n, m, lon, lat):
    """Of P_n^m(sin lat) cos(m lon + 1), scaled so that half its square has a global mean of 1."""

    def gradient(lon, lat):
        polynomial, sin, cos = np.polynomial.Legendre.basis(n).deriv(m), np.sin(lat), np.cos(lat)
        slope = cos ** (m + 1) * polynomial.deriv()(sin) - m * sin * cos ** (m - 1.0) * polynomial(sin)
        return np.array([-m * cos ** (m - 1.0) * polynomial(sin) * np.sin(m * lon + 1), slope * np.cos(m * lon + 1)])

    return gradient(lon, lat) / np.sqrt(mean_energy(gradient))


def mean_energy(wind):
    sines, weights = np.polynomial.legendre.leggauss(60)
    u, v = wind(*np.meshgrid(np.arange(120) * np.pi / 60, np.arcsin(sines)))
    return weights @ (u * u + v * v).mean(axis=1) / 4


def on_grid(wind):
    return spectra.of_grid(*wind(*np.radians(np.meshgrid(*centres(7.5)))))


def at_points(wind):
    number = np.arange(1500)  # of a Fibonacci lattice
    lon, lat = number * np.pi * (3 - np.sqrt(5)), np.arcsin((2 * number + 1) / len(number) - 1)
    return spectra.of_points(lon, lat, np.full(len(lon), 5.0), *wind(lon, lat), truncation=23)


@needs_ducc0
@pytest.mark.parametrize("transform", [on_grid, at_points])
@pytest.mark.parametrize(("rotational", "divergent"), [((1, 0), (5, 3)), ((23, 23), (22, 1))])
def test_a_harmonic_has_its_energy_at_its_wavenumber_and_in_its_part(transform, rotational, divergent):
    def wind(lon, lat):
        east, north = harmonic_gradient(*rotational, lon, lat)
        return 3 * np.array([-north, east]) + 2 * harmonic_gradient(*divergent, lon, lat)

    found = transform(wind)
    np.testing.assert_allclose(found.rotational, 9.0 * (found.wavenumber == rotational[0]), rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(found.divergent, 4.0 * (found.wavenumber == divergent[0]), rtol=1e-9, atol=1e-18)


@needs_ducc0
@pytest.mark.parametrize("transform", [on_grid, at_points])
def test_parseval(transform):
    def wind(lon, lat):
        bump = np.exp(2 * np.cos(lat) * np.cos(lon - 1) + np.sin(lat))
        return bump * np.cos(lat) - bump**2 * np.sin(lon), -(bump**2) * np.sin(lat) * np.cos(lon)

    found = transform(wind)
    assert min(found.rotational[4], found.divergent[4]) > 1e-3
    assert found.rotational.sum() + found.divergent.sum() == pytest.approx(mean_energy(wind), rel=1e-9)


def spectrum_of(case, **options):
    dycore.run(case, steps=0, output="run", quiet=True, **options)
    assert main(["plot", "run", "--spectrum", "--output", "spectrum.csv"]) == 0
    return np.genfromtxt("spectrum.csv", delimiter=",", names=True)


@needs_ducc0
@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"scheme": "dg", "resolution": 4}, 1e-9),
        ({"scheme": "dg", "resolution": 6, "latlon": 5}, 1e-3),
        pytest.param({"scheme": "rkdg", "resolution": 6}, 1e-2, marks=pytest.mark.slow),
        ({"scheme": "fv4", "resolution": 24}, 1e-2),
        pytest.param({"scheme": "mmf", "resolution": 4}, 1e-3, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_rossby_haurwitz_wave_is_rotational_at_wavenumbers_1_and_5(options, tolerance):
    found = spectrum_of("williamson6", **options)
    expected = np.zeros(len(found))
    expected[[0, 4]] = (6.37122e6 * 7.848e-6) ** 2 * np.array([1 / 3, 64 / 231])
    np.testing.assert_allclose(found["rotational"], expected, rtol=tolerance, atol=1e3 * tolerance**2)
    assert found["divergent"].max() < 1e3 * tolerance**2


@needs_ducc0
@pytest.mark.slow
def test_the_spectrum_of_a_lake_at_rest_is_drawn():
    assert not spectrum_of("lake-at-rest", resolution=2)["rotational"].any()
    assert main(["plot", "run", "--spectrum"]) == 0


def test_an_ellipsoid_and_a_missing_library_get_one_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ducc0", None)
    for ratio, message in ((1.015, "is on another surface"), (1, 'pip install ".[analysis]"')):
        run = dycore.run("williamson2", scheme="mmf", resolution=2, steps=0, set={"axis_ratio": ratio}, quiet=True)
        capsys.readouterr()
        assert main(["plot", str(run.folder), "--spectrum"]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert message in line
