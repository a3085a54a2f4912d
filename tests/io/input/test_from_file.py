import netCDF4
import numpy as np
import pytest
from launching import shared_file

import dycore
from dycore.cases.shallow_water.williamson2 import Williamson2

TRUTH = Williamson2(alpha=70)  # a flow across the poles
LON, LAT = np.arange(-180, 180, 3.0), np.arange(90, -91, -3.0)


def write_flow(path="flow.nc", lon=LON, lat=LAT, units="m**2 s**-2", change=None):
    """As awkward as a reanalysis: geopotential, packed with a negative scale, on levels, north to south."""
    height, u, v = np.broadcast_arrays(*TRUTH.exact(*np.radians(np.meshgrid(lon, lat)), 0))
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as data:
        axes = {"month": [1, 7], "level": [200, 500], "latitude": lat, "longitude": lon}
        for name, values in axes.items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f4", (name,))[:] = values
        data["level"].units = "millibars"
        for name, values, unit in (("z", height * TRUTH.gravity, units), ("u", u, "m s**-1"), ("v", v, "m/s")):
            variable = data.createVariable(name, "i2", tuple(axes))
            scale, offset = -np.ptp(values) / 60_000, (values.max() + values.min()) / 2
            variable.setncatts({"units": unit, "scale_factor": scale, "add_offset": offset})
            variable.set_auto_maskandscale(False)
            variable[:] = 0
            variable[1, 1] = np.round((values - offset) / scale)
        if change:
            change(data)
    return path


def write_orography(peak):
    lon, lat = np.arange(20.5, 380), np.arange(-89.5, 90)
    with netCDF4.Dataset("orography.nc", "w") as data:
        for name, values, units in (("X", lon, "degrees_east"), ("Y", lat, "degrees_north")):
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,)).units = units
            data[name][:] = values
        data.createVariable("ROSE", "f4", ("X", "Y")).units = "METERS"
        data["ROSE"][:] = peak * np.outer(np.cos(np.radians(lon - 10)), np.cos(np.radians(lat)))
    return "orography.nc"


def start(**parameters):
    return dycore.run("from-file", resolution=6, steps=0, quiet=True, set={"level": 500, "time": 1} | parameters)


@pytest.mark.parametrize(
    ("lon", "lat"), [(LON, LAT), (np.arange(0, 361, 3.0), np.arange(-88.5, 90, 3))], ids=["poles", "seam"]
)
def test_the_fields_arrive_where_they_belong(lon, lat):
    result = start(file=write_flow(lon=lon, lat=lat), topography=write_orography(500), raw=True)
    lon, lat = np.radians([result.lon, result.lat])
    for name, exact, tolerance in zip(
        ("surface_height", "u", "v"), TRUTH.exact(lon, lat, 0), (0.05, 2e-3, 2e-3), strict=True
    ):
        np.testing.assert_allclose(result.fields[name], exact, atol=tolerance)
    land = np.maximum(0, 500 * np.cos(lon - np.radians(10)) * np.cos(lat))
    np.testing.assert_allclose(result.fields["bottom"], land, atol=3)
    assert result.fields["bottom"].min() == 0


def with_hole(data):
    data["u"].missing_value = np.int16(32000)
    data["u"][1, 1, 5, 5] = 32000


@pytest.mark.parametrize(
    ("file", "parameters", "message"),
    [
        ({}, {"level": 550}, "no level 550 among 200, 500 hPa; did you mean level=500"),
        ({}, {"level": None}, "levels 200, 500 hPa; choose one"),
        ({}, {"time": 2}, "time=2 is past the end"),
        ({}, {"file": "flwo.nc"}, "no file .*flwo.nc; did you mean .*flow.nc"),
        ({}, {"file": None}, "needs a file"),
        ({}, {"file": __file__}, "cannot read .* as NetCDF"),
        ({"units": "K"}, {}, "z has units 'K'"),
        ({"units": ""}, {}, "z has no units"),
        ({"lat": np.arange(20, 80.0)}, {}, "latitudes 20 to 79; the model needs the whole globe"),
        ({"lon": np.arange(-40, 40.0)}, {}, "longitudes -40 to 39"),
        ({"change": with_hole}, {}, "u has 1 missing value"),
        ({"change": lambda data: data.renameVariable("v", "w")}, {}, "no northward wind among z, u, w"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(file, parameters, message, tmp_path):
    with pytest.raises(dycore.InputError, match=message):
        start(**{"file": write_flow(**file)} | parameters)
    assert not (tmp_path / "runs").exists()


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    path = tmp_path / write_flow()
    path.write_bytes(path.read_bytes()[:-20_000])
    with pytest.raises(dycore.InputError, match="cut short"):
        start(file=path)


def test_topography_that_pierces_the_surface_is_refused_with_the_place():
    with pytest.raises(
        dycore.InputError, match=r"the bottom .* reaches the surface .* at longitude.*topography_scale="
    ):
        start(file=write_flow(), topography=write_orography(5000))


def test_a_restart_does_not_need_the_input_files(tmp_path):
    parameters = {"file": write_flow(), "topography": write_orography(300), "level": 500, "time": 1}
    whole, part = (dycore.run("from-file", resolution=4, steps=steps, set=parameters) for steps in (6, 3))
    for name in ("flow.nc", "orography.nc"):
        (tmp_path / name).unlink()
    assert dycore.restart(part.folder, steps=6).summary["state_hash"] == whole.summary["state_hash"]


def test_era_interim_has_its_jet_near_japan_and_etopo_its_plateau_in_tibet():
    files = {"file": shared_file("data/eraint_uvz.nc"), "topography": shared_file("data/etopo60.cdf")}
    result = dycore.run("from-file", resolution=12, steps=0, set=files | {"level": 200})
    jet, summit = result.fields["u"].argmax(), result.fields["bottom"].argmax()
    assert (result.lon[jet], result.lat[jet], result.fields["u"][jet]) == pytest.approx((145, 32, 76), abs=8)
    assert (result.lon[summit], result.lat[summit]) == pytest.approx((85, 33), abs=8)
    assert abs(dycore.restart(result.folder, days=3).summary["drift"]["mass"]) < 1e-13
