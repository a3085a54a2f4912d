"""The whole column up to its top, the sets of levels, the sponge, and the torque of the dynamics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dycore
from dycore import config, physics
from dycore.grids.level_sets import LEVEL_SETS
from dycore.grids.vertical import Gas, Layers

AIR = Gas(2 / 7, 1004.5, 1e5)


def table(a, b):
    return {"hybrid_a": ",".join(map(str, a)), "hybrid_b": ",".join(map(str, b))}


class DayAndNight(dycore.PrimitiveCase):
    def initial(self, lon, lat, pressure):
        return 250.0, 0.0, 0.0

    def tendencies(self, lon, lat, time, fields):
        return {"temperature": (250 + 10 * np.cos(lon) * np.cos(lat) - fields["temperature"]) / 21600}


@pytest.mark.parametrize(("top", "form"), [(0, "flux"), (1000, "flux"), (0, "vector-invariant")])
def test_a_smooth_forcing_leaves_no_kink_under_a_thick_top_layer(top, form):
    b = (np.r_[top, np.geomspace(1000, 1e5, 25)[1:]] - top) / (1e5 - top)
    result = dycore.run(DayAndNight, resolution=2, days=1, set=table(top * (1 - b), b) | {"dynamics_form": form})
    kink = np.abs(np.diff(result.fields["temperature"], 2, axis=0)).max() / 2
    assert kink < 1 if form == "flux" else kink > 30


@pytest.mark.parametrize("name", LEVEL_SETS)
@given(count=st.integers(2, 256))
def test_a_set_of_levels_suits_any_count_and_high_ground(name, count):
    a, b = LEVEL_SETS[name](count)
    layers = Layers(1e5 * a, b, AIR)
    assert (layers.count, a[-1], b[-1], b[0]) == (count, 0, 1, 0)
    assert (layers.thickness(np.array([4e4, 1.1e5])) > 0).all()
    assert ((layers.place > 0.1) & (layers.place < 0.6)).all()


@pytest.mark.parametrize("name", LEVEL_SETS)
def test_the_heights_are_those_of_an_isothermal_atmosphere_and_of_the_columns(name):
    class Heights(dycore.Process):
        fields = {"seen": dycore.Field("m"), "between": dycore.Field("m", on_interfaces=True)}  # noqa: RUF012

        def apply(self, columns, seconds):
            columns["seen"], columns["between"] = columns["geopotential_height"], columns["interface_height"]

    options = {"resolution": 1, "layers": 30, "steps": 1, "physics": [Heights()], "fields": "pressure"}
    with dycore.Model("resting-mountain", set={"vertical": name, "mountain_height": 0}, **options) as model:
        model.step(1)
        found = model.fields("pressure", "geopotential_height", "seen", "between")
    exact = 287 * 300 / 9.80616 * np.log(1e5 / found["pressure"])
    for height in (found["geopotential_height"], found["seen"]):
        np.testing.assert_allclose(height, exact, rtol=0, atol=1e-7)
    assert ((found["between"][1:] < exact) & (exact < found["between"][:-1])).all()


def test_a_set_or_a_table_that_is_given_replaces_the_cases_own():
    def top(case=None, **settings):
        return config.configure(case, settings).case.vertical_grid.a[0]

    own = table([500, 3e4, 0], [0, 0.2, 1])
    with_table = type("WithTable", (DayAndNight,), own)
    assert (top("polvani-kushner"), top("polvani-kushner", set=own)) == (pytest.approx(1), 500)
    assert top(with_table, set={"vertical": "boundary-layer"}) == pytest.approx(200)
    folder = dycore.run("held-suarez", resolution=1, steps=1, set=own).folder
    assert top(start_from=folder, set={"vertical": "stratosphere"}) == pytest.approx(1)
    with pytest.raises(dycore.InputError, match="give vertical or hybrid_a, not both"):
        top("held-suarez", set=own | {"vertical": "sigma"})


@pytest.mark.parametrize(("top", "ground"), [(100.0, 2.2e7), (1.0, 1e5), (1e-3, 1e5)])
def test_any_lid_is_accepted(top, ground, tmp_path):
    b = np.linspace(0, 1, 9) ** 4
    np.savetxt(tmp_path / "levels", np.column_stack([top * (1 - b), b]))
    for levels in (table(top * (1 - b), b), {"hybrid_table": tmp_path / "levels"}):
        case = config.configure("held-suarez", {"set": levels | {"reference_pressure": ground}}).case
        assert case.vertical_grid.a[0] == top


@pytest.mark.parametrize("every", [None, "10m"])
@pytest.mark.parametrize("ground", [600.0, 9.2e6])
def test_the_sponge_goes_by_the_pressure(ground, every):
    class Planet(dycore.PrimitiveCase):
        rotation = 0.0

        def surface_pressure(self, lon, lat):
            return ground

        def initial(self, lon, lat, pressure):
            return 400.0, 0.01 * np.cos(lat), 0.0

    sponge = physics.Sponge(pressure=0.3 * ground, days=0.1, every=every)
    with dycore.Model(Planet, resolution=3, layers=10, dt=600, physics=[sponge]) as model:
        before = model.fields("u", "pressure")
        model.step(6)
        left = model.fields()["u"].sum(axis=1) / before["u"].sum(axis=1)
    depth = np.maximum(1 - before["pressure"][:, 0] / (0.3 * ground), 0)
    np.testing.assert_allclose(left, np.exp(-(depth**2) * 3600 / 8640), rtol=1e-4)


def test_polvani_and_kushners_equilibrium():
    class Fixed(dycore.case_class("polvani-kushner")):
        def initial(self, lon, lat, pressure):
            return 250.0, 0.0, 0.0

    quick = physics.PolvaniKushner(cooling_days=1e-12, surface_cooling_days=1e-12)
    with dycore.Model(Fixed, resolution=2, layers=20, dt=0.01, physics=[quick]) as model:
        model.step(1)
        found, lat = model.fields("temperature", "pressure"), np.radians(model.lat)
    level = found["pressure"] / 1e5
    theta = 315 - 60 * np.sin(lat) ** 2 + 10 * np.sin(lat) - 10 * np.log(level) * np.cos(lat) ** 2
    # The standard atmosphere, from its lapse rates.
    heights = np.linspace(11e3, 84852, 20000)
    standard = np.interp(
        heights, [20e3, 32e3, 47e3, 51e3, 71e3, 84852], [216.65, 228.65, 270.65, 270.65, 214.65, 186.95]
    )
    logarithm = np.log(0.22632) - np.cumsum(0.0341632 / standard) * (heights[1] - heights[0])
    vortex = (1 - np.tanh((model.lat + 50) / 10)) / 2
    above = (1 - vortex) * np.interp(-np.log(level), -logarithm, standard)
    above += vortex * 216.65 * (level / 0.1) ** (287 * 0.004 / 9.80616)
    expected = np.where(level < 0.1, above, np.maximum(216.65, theta * level ** (2 / 7)))
    np.testing.assert_allclose(found["temperature"], expected, atol=0.05)


def test_the_dynamics_exerts_next_to_no_torque_on_a_slow_rotator():
    def share(form):
        parameters = {"rotation": 7.292e-5 / 16, "dynamics_form": form, "arithmetic": "single"}
        result = dycore.run("held-suarez", resolution=3, layers=10, days=200, output_every="never", set=parameters)
        budget = result.summary["budget"]["angular_momentum"]
        return abs(budget["dissipation"] / budget["held_suarez"])

    assert share("flux") < 0.02
    assert share("vector-invariant") > 0.06
