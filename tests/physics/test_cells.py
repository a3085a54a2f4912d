"""The cells of the elements: their maps against exact means, and what the physics and the output do on them."""

import numpy as np
import pytest
from builds import BUILDS
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import variables
from numpy.polynomial import Polynomial
from physics_cases import HYBRID, Fallout, Ocean

import dycore
from dycore import _kernels, config
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.element_cells import ElementCells, Weights
from dycore.grids.cubed_sphere.grid import CubedSphereGrid

SMALL = {"resolution": 2, "layers": 4}


def cells_of(resolution, degree, count):
    return ElementCells(CubedSphereGrid(CubeDomain(resolution, 0, 1), degree, 1.0), count)


def process(apply, **declared):
    return type("Mine", (dycore.Process,), {"apply": lambda _, *arguments: apply(*arguments), "fields": declared})()


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize(("degree", "count"), [(2, 1), (3, 2), (3, 3), (4, 5), (7, 4)])
def test_the_cells_have_the_means_of_the_polynomial(degree, count, build, monkeypatch):
    monkeypatch.setattr(_kernels, "instruction_set", lambda: build)
    cells, random = cells_of(1, degree, count), np.random.default_rng(0)
    even = Weights(np.ones((1, cells.grid.lon.size)), np.ones((1, 6 * count**2)))
    for order in (degree, count - 1):
        along = [Polynomial(random.normal(size=order + 1)) for _ in range(2)]
        nodal = np.tile(np.outer(*(each(cells.grid.nodes) for each in along)).ravel(), 6)
        means = np.outer(*(np.diff(each.integ()(np.linspace(-1, 1, count + 1))) * count / 2 for each in along))
        np.testing.assert_allclose(cells.average(nodal, even), np.tile(means.ravel(), 6), atol=1e-12)
    np.testing.assert_allclose(cells.spread(np.tile(means.ravel(), 6), even), nodal, atol=1e-12)


@settings(max_examples=25)
@given(st.integers(2, 7), st.integers(1, 8), st.integers(0, 1000))
def test_the_maps_conserve_keep_bounds_and_undo_each_other(degree, count, seed):
    cells, random = cells_of(2, degree, min(count, degree + 1)), np.random.default_rng(seed)
    density = random.uniform(0.95, 1.05, (3, cells.grid.lon.size))
    weights, nodal = cells.weights(density), 1.0 * (random.uniform(size=density.shape) < 0.2)
    masses = cells.grid.points.area * density, cells.points.area * cells.average(density)
    for bounded in (False, True):
        means = cells.average(nodal, weights, bounded)
        back = cells.spread(means, weights, keep_sign=bounded)
        totals = [
            (mass * each).reshape(3, 24, -1).sum(axis=2) for mass, each in zip(masses, (back, means), strict=True)
        ]
        for total in totals:
            np.testing.assert_allclose(total, (masses[0] * nodal).reshape(3, 24, -1).sum(axis=2), atol=1e-12)
    assert 0 <= means.min() <= means.max() <= 1
    assert back.min() >= 0
    np.testing.assert_allclose(cells.average(cells.spread(means, weights), weights), means, atol=1e-11)
    np.testing.assert_allclose(cells.average(cells.as_steps(means)), means, atol=1e-11)
    assert (cells.spread(cells.average(0 * nodal + 0.1, weights), weights) == 0.1).all()


def test_a_wind_across_the_pole_is_averaged_as_a_vector():
    cells = cells_of(5, 3, 3)

    def wind(points):
        return np.sin(points.lat) * np.cos(points.lon), -np.sin(points.lon)

    np.testing.assert_allclose(cells.average_vector(*wind(cells.grid.points)), wind(cells.points), atol=4e-3)
    np.testing.assert_allclose(cells.spread_vector(*wind(cells.points)), wind(cells.grid.points), atol=4e-3)


@pytest.mark.parametrize("stepper", ["long", "explicit"])
def test_physics_that_does_nothing_leaves_the_state_as_it_is(stepper):
    def look(columns, seconds):
        assert len(columns.lon) <= 24 * 9
        for name in ("temperature", "u", "v", "tracer", "surface_pressure"):
            columns[name] += 0.0

    options = SMALL | {"steps": 6, "dt": 1800, "set": {"cells": 3, "tracers": 1, "stepper": stepper}}
    plain, watched = (dycore.run("baroclinic-wave", physics=each, **options).fields for each in ([], [process(look)]))
    for name, values in plain.items():
        np.testing.assert_array_equal(watched[name], values, name)


def erratic(columns, seconds):
    """It moves heat and the tracers within each column, at random, and may take all of one from a layer."""
    share = np.clip(2 * np.sin(1e3 * columns.lon + 77 * columns.lat + columns.time), 0, 1)
    mass = columns["layer_mass"]
    for name, moved in (("temperature", share), ("first", share * columns["first"][1])):
        columns[name][1] -= moved
        columns[name][2] += moved * mass[1] / mass[2]
    columns["second"] = 2 - 2 * columns["first"]


@pytest.mark.parametrize(("count", "levels"), [(2, {}), (3, HYBRID)])
def test_the_physics_conserves_heat_and_tracers_and_keeps_their_bounds_and_relations(count, levels):
    def patch(lon, lat):
        return 0.3 * (np.sin(3 * lon) * np.cos(5 * lat) > 0)

    tracers = {"first": dycore.Tracer("1", patch), "second": dycore.Tracer("1", lambda *at: 2 - 2 * patch(*at[:2]))}
    physics, parameters = [process(erratic, **tracers)], {"cells": count, "limiter": "monotone", **levels}
    result = dycore.run("baroclinic-wave", physics=physics, steps=8, set=parameters, **SMALL)
    budget, fields = result.summary["budget"], result.fields
    assert abs(budget["first_mass"]["change"]) < 1e-13
    assert abs(budget["energy"]["mine"]) + abs(budget["energy"]["residual"]) < 1e-13
    assert fields["first"].min() >= 0
    np.testing.assert_allclose(2 * fields["first"] + fields["second"], 2, atol=1e-12)


def test_a_change_of_the_surface_pressure_on_the_cells_has_its_budgets():
    def pump(columns, seconds):
        columns["surface_pressure"] += 100 * np.sin(40 * columns.lon) + 50

    options = SMALL | {"steps": 3, "set": {"cells": 2, "tracers": 1}}
    budget = dycore.run("baroclinic-wave", physics=[process(pump)], **options).summary["budget"]
    for name in ("mass", "tracer_mass"):
        assert budget[name]["change"] > 1e-3
        assert abs(budget[name]["residual"]) < 1e-13


def test_a_uniform_change_reaches_every_node_whole():
    def lift(columns, seconds):
        columns["tracer"] += 0.25
        columns["temperature"] += 1

    options = SMALL | {"steps": 1, "set": {"cells": 2, "tracers": 1}}
    plain, lifted = (dycore.run("baroclinic-wave", physics=each, **options).fields for each in ([], [process(lift)]))
    np.testing.assert_allclose(lifted["tracer"] - plain["tracer"], 0.25, rtol=1e-12)
    np.testing.assert_allclose(lifted["temperature"] - plain["temperature"], 1, rtol=1e-11)


def test_the_fields_of_processes_come_at_the_nodes_and_can_be_set_and_taken_over():
    def dust(model):
        fields = model.fields()
        return model.integrate((fields["dust"] * fields["surface_pressure"]).sum(axis=0)) / (4 * 9.80616)

    physics = [Fallout(), process(lambda *_: None, sea=Ocean.fields["sea"])]
    with dycore.Model("held-suarez", physics=physics, **SMALL) as model:
        before = dust(model)
        model.step(3)
        fields = model.fields()
        assert fields["deposit"].shape == fields["sea"].shape == model.lon.shape
        assert dust(model) + model.integrate(fields["deposit"]) == pytest.approx(before, rel=1e-12)
        model.set_fields(sea=fields["sea"] + 2)
        np.testing.assert_allclose(model.fields()["sea"], fields["sea"] + 2, rtol=1e-13)
        model.save("saved")
    with dycore.Model("held-suarez", start_from="saved", physics=physics, **SMALL) as model:
        np.testing.assert_allclose(model.fields()["sea"], fields["sea"] + 2, rtol=1e-13)


@pytest.mark.parametrize("levels", [None, "500"])
def test_the_statistics_are_those_of_the_cells(levels):
    """With one cell, the regular grid shows each element's own value."""
    samples = []

    def note(model):
        temperature = model.fields()["temperature"]
        if levels:
            level = np.log(model.fields("pressure")["pressure"])
            temperature = np.array(
                [[np.interp(np.log(5e4), *pair) for pair in zip(level.T, temperature.T, strict=True)]]
            )
        area = model.area.reshape(24, -1)
        samples.append((temperature.reshape(-1, 24, 16) * area).sum(axis=2) / area.sum(axis=1))

    options = {"days": 1, "dt": 7200, "latlon": 5, "pressure_levels": levels, "set": {"cells": 1}, **SMALL}
    fields = "temperature_variance,temperature_mean"
    folder = dycore.run("held-suarez", fields=fields, callbacks=[(note, "2h")], **options).folder
    found = variables(folder / "latlon.nc")
    for name, statistic in (("mean", np.mean), ("variance", np.var)):
        values, expected = found[f"temperature_{name}"][-1, -1].ravel(), statistic(samples[1:], axis=0)[-1]
        assert np.abs(values[:, None] / expected - 1).min(axis=1).max() < (1e-3 if levels else 1e-6)


def test_omega_varies_as_much_on_the_elements_edges_as_inside():
    def contrast(cells):
        with dycore.Model("held-suarez", resolution=3, layers=8, set={"cells": cells}) as model:
            model.advance("60d")
            square = np.zeros((4, 4))
            for _ in range(20):
                model.advance("1d")
                square += (model.fields()["omega"][4] ** 2).reshape(-1, 4, 4).mean(axis=0)
            return square[0, 0] / square[1, 1]

    assert contrast(2) < 1.4
    assert contrast(0) > 2


def test_too_many_cells_are_refused():
    with pytest.raises(dycore.InputError, match="cells must be at most 4"):
        dycore.Model("held-suarez", set={"cells": 5})


class Coast(dycore.Process):
    fields = {  # noqa: RUF012
        "land": dycore.Field("1", layered=False, kept=True, initial=lambda lon, lat: 1.0 * (lat > 0.4)),
        "mixed": dycore.Field("1", layered=False),
    }

    def apply(self, columns, seconds):
        assert columns["land"].min() >= 0
        columns["mixed"] = columns["land"] * (1 - columns["land"])


def test_a_mask_on_the_cells_survives_a_start_and_stays_within_what_is_set():
    folder = dycore.run("held-suarez", physics=[Coast()], steps=1, **SMALL).folder
    with dycore.Model("held-suarez", start_from=folder, physics=[Coast()], **SMALL) as model:
        model.step()
        assert not model.fields()["mixed"].any()
        model.set_fields(land=1.0 * (model.lat > -0.1))
        model.step()
        assert model.fields()["mixed"].min() == 0


def test_a_start_on_another_degree_takes_that_degrees_cells_unless_they_were_chosen():
    for chosen, expected in (({}, 5), ({"cells": 1}, 1)):
        folder = dycore.run("held-suarez", steps=1, set=chosen, **SMALL).folder
        assert config.configure(None, {"start_from": folder, "degree": 6}).problem.options.cells == expected
