"""One flow, stored in every awkward way, gives one run; what is ambiguous is refused with the setting for it."""

import re
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from archives import (
    LAT,
    LON,
    Axis,
    any_case,
    assert_is_the_flow,
    flow,
    lat_axis,
    layouts,
    lon_axis,
    start,
    write,
    write_flow,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import dycore
from dycore.io.input import units

GEOPOTENTIAL = ("m**2 s**-2", "m s**-1", "m s**-1")
CENTRES = np.arange(-87.5, 90, 5)
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))
WESTERN = np.arange(-180, 180, 5.0)
METRES, SPEED = {"units": "m"}, {"units": "m/s"}


@st.composite
def levels_and_times(draw):
    unit = draw(any_case("hPa", "millibars", "mb", "mbar", "Pa", "hectopascals"))
    levels = np.array([850, 500, 200]) * (100 if unit.lower() == "pa" else 1)
    time = draw(
        st.sampled_from(
            [
                {},
                {"units": "months since 1979-1"},
                {"units": "day as %Y%m%d.%f"},
                {"units": "days since 0000-00-00", "calendar": "none"},
                {"units": "hours since 1-1-1 00:00:0.0"},
                {"units": "days since 1850-01-01", "calendar": "360_day"},
            ]
        )
    )
    return [
        Axis(draw(any_case("level", "plev", "isobaricInhPa", "k")), levels, {"units": unit}, 1),
        Axis(draw(any_case("time", "valid_time", "date")), [0, 1, 2], time, 2),
    ]


@cache
def clean_hash(with_poles):
    with tempfile.TemporaryDirectory() as folder:
        path = write_flow(Path(folder, "clean.nc"), [lat_axis(LAT if with_poles else CENTRES), lon_axis()])
        return start(steps=1, file=path).summary["state_hash"]


@settings(max_examples=25)
@given(st.data(), st.booleans(), st.booleans())
def test_any_layout_and_spelling_is_bitwise_equal_to_the_clean_file(data, with_poles, in_one_file):
    heights = any_case("z", "zg", "hgt", "gh", "HGT_GDS0_ISBL"), any_case("m", "gpm", "meters", "geopotential metres")
    speed = any_case("m/s", "m s-1", "m s**-1", "m.s^-1", "meters per second", "meter second-1", "m s⁻¹")
    winds = [(any_case(w, f"{w}a", f"{w}wnd", f"{w}GRD_P0_L100_GLL0"), speed) for w in "uv"]
    storage = st.tuples(
        st.tuples(layouts(LON, LAT if with_poles else CENTRES), levels_and_times()).flatmap(
            lambda axes: st.permutations(axes[0] + axes[1])
        ),
        st.sampled_from(
            ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
        ),
    )
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, "all" if in_one_file else name) for name in ("file", "u_file", "v_file")}
        stored, times = data.draw(storage), None
        for which, (path, (name, unit)) in enumerate(zip(files.values(), (heights, *winds), strict=True)):
            axes, file_format = stored if in_one_file or not which else data.draw(storage)
            (time,) = [axis for axis in axes if axis.take == 2]
            time.attributes = times = time.attributes if times is None else times
            write(path, axes, data.draw(name), flow(which), {"units": data.draw(unit)}, file_format=file_format)
        assert start(steps=1, level=500, time=2, **files).summary["state_hash"] == clean_hash(with_poles)


def levels(name="level", unit="hPa", values=(200, 500), **attributes):
    return Axis(name, values, {"units": unit} | attributes, len(values) - 1)


def times(name="time", unit="hours since 2010-01-15", values=(0, 6), kind="f8", **attributes):
    return Axis(name, values, {"units": unit} | attributes, len(values) - 1, kind)


def old_era5():
    expver = Axis("expver", [1, 5], take=1)
    axes = [times(), expver, levels(unit="millibars"), lat_axis(LAT[::-1], "latitude"), lon_axis(name="longitude")]
    more = {"packed": True, "_FillValue": -32767, "missing_value": np.int16(-32767)}
    write_flow("a.nc", axes, units=GEOPOTENTIAL, more=more, kind="i2", file_format="NETCDF3_64BIT_OFFSET")
    with netCDF4.Dataset("a.nc", "a") as data:
        data.set_auto_maskandscale(False)
        for name in "zuv":
            data[name][1, 0] = -32767
    return {"date": "2010-01-15T06"}


def new_era5():
    time = times("valid_time", "seconds since 1970-01-01", (0, 21600), "i8", calendar="proleptic_gregorian")
    axes = [time, levels("pressure_level"), lat_axis(LAT[::-1], "latitude"), lon_axis(name="longitude")]
    write_flow("a.nc", axes, units=GEOPOTENTIAL, more={"_FillValue": np.nan, "coordinates": "number expver"}, zlib=True)
    with netCDF4.Dataset("a.nc", "a") as data:
        data.createVariable("number", "i8")
        data.createVariable("expver", str, ("valid_time",))[:] = np.array(["0001", "0001"], object)
    return {"date": "1970-01-01 06:00:00"}


def one_a_file(names, axes, attributes, **options):
    for which, (path, name) in enumerate(zip(("a.nc", "u.nc", "v.nc"), names, strict=True)):
        write(path, axes[which], name, flow(which), (SPEED if which else METRES) | attributes, **options)
    return {"u_file": "u.nc", "v_file": "v.nc"}


def ncep():
    axes = [times(unit="hours since 1-1-1 00:00:0.0", values=(17601816, 17601822)), levels(unit="millibar")]
    more = {"packed": True, "missing_value": np.int16(32766), "valid_range": np.float32([-125, 160])}
    axes += [lat_axis(LAT[::-1]), lon_axis()]
    return one_a_file(("hgt", "uwnd", "vwnd"), [axes] * 3, more, kind="i2") | {"date": "2009-01-01T06"}


def merra2():
    axes = [times(unit="minutes since 2010-01-15 00:00:00"), levels("lev"), lat_axis(LAT - 1.8e-13), lon_axis(WESTERN)]
    write_flow("a.nc", axes, ("H", "U", "V"), more={"_FillValue": 1e15, "fmissing_value": 1e15}, kind="f4")
    write("a.nc", axes[:1] + axes[2:], "PHIS", flow(0), {"units": "m+2 s-2"})
    return {"time": 1}


def jra55():
    axes = [times("initial_time0_hours"), levels("lv_ISBL1"), lat_axis(GAUSSIAN[::-1], "g4_lat_2"), lon_axis()]
    write_flow("a.nc", axes, [f"{name}_GDS4_ISBL_S123" for name in ("HGT", "UGRD", "VGRD")], ("gpm", "m/s", "m/s"))
    return {"time": 1}


def cmip(calendar="360_day", date="1850-02-30"):
    """On a C grid, and with the winds in files that begin at another time."""
    plev, unit = levels("plev", "Pa", (85000, 50000.00000001)), "days since 1850-1-1"
    early, late = (times("time", unit, days, calendar=calendar) for days in ((57.5, 58.5, 59.5), (58.5, 59.5)))
    axes = [
        [early, plev, lat_axis(CENTRES), lon_axis(LON + 2.5)],
        [late, plev, lat_axis(CENTRES), lon_axis()],
        [late, plev, lat_axis(), lon_axis(LON + 2.5)],
    ]
    files = one_a_file(("zg", "ua", "va"), axes, {"_FillValue": 1e20, "missing_value": 1e20}, kind="f4")
    for path in ("a.nc", *files.values()):
        with netCDF4.Dataset(path, "a") as data:
            data.createDimension("bnds", 2)
            for name in ("time", "lat", "lon"):
                data.createVariable(f"{name}_bnds", "f8", (name, "bnds")).units = data[name].units
                data[name].bounds = f"{name}_bnds"
    return files | {"date": date}


def cmip_without_leap_years():
    return cmip("noleap", "1850-03-01")


def cut_out_by_xarray():
    write_flow("a.nc", more={"coordinates": "plev time"})
    with netCDF4.Dataset("a.nc", "a") as data:
        for name, value, unit in (("plev", 50000, "Pa"), ("time", 3, "days since 2000-01-01")):
            data.createVariable(name, "f8").units = unit
            data[name][...] = value
    return {"date": "2000-01-04"}


def in_a_group_beside_surface_winds():
    write_flow("a.nc", [levels(), lat_axis(), lon_axis()], group="upper")
    write("a.nc", [lat_axis(), lon_axis()], "u", flow(2), SPEED, group="surface")
    return {}


def in_radians_and_knots():
    axes = [levels(), lat_axis(), lon_axis()]
    for which, (name, unit, factor) in enumerate((("z", "dam", 0.1), ("u", "knots", 1.943844), ("v", "km h-1", 3.6))):
        write("a.nc", axes, name, flow(which, factor), {"units": unit})
    with netCDF4.Dataset("a.nc", "a") as data:
        for name in ("lon", "lat"):
            data[name][:], data[name].units = np.radians(data[name][:]), "radians"
    return {}


@pytest.mark.parametrize(
    "archive",
    [
        *(old_era5, new_era5, ncep, merra2, jra55, cmip, cmip_without_leap_years),
        *(cut_out_by_xarray, in_a_group_beside_surface_winds, in_radians_and_knots),
    ],
)
def test_an_archives_conventions_are_understood(archive):
    assert_is_the_flow(start(resolution=4, file="a.nc", level=500, **archive()))


@pytest.mark.parametrize("at_poles", [0.0, 12.0, np.nan])
def test_a_zero_a_constant_or_nothing_for_the_wind_at_a_pole_leaves_no_mark(at_poles):
    write("a.nc", [lat_axis(), lon_axis()], "z", flow(0), METRES)
    for which, name in ((1, "u"), (2, "v")):

        def wind(lon, lat, which=which):
            return np.where(np.abs(lat) > 1.57, at_poles, flow(which)(lon, lat))

        write("a.nc", [lat_axis(), lon_axis()], name, wind, SPEED)
    result = start(resolution=4, file="a.nc")
    assert np.abs(result.lat).max() == pytest.approx(90)
    assert_is_the_flow(result)


def with_holes(hole=np.nan, **attributes):
    """Under Antarctica and under Tibet."""

    def holed(which):
        def function(lon, lat):
            under = (lat < -1.35) | (np.hypot(lon - 1.5, lat - 0.55) < 0.15)
            return np.where(under, hole, flow(which)(lon, lat))

        return function

    for which, name in enumerate("zuv"):
        write("a.nc", [lat_axis(), lon_axis()], name, holed(which), (SPEED if which else METRES) | attributes, "f4")


@pytest.mark.parametrize(
    "marking",
    [{}, {"hole": 1e20}, {"_FillValue": -9999.0}, {"missing_value": -999.9}, {"hole": -999, "valid_min": -200.0}],
    ids=str,
)
def test_holes_are_refused_with_the_place_or_filled_on_request(marking):
    with_holes(**marking)
    with pytest.raises(dycore.InputError, match=r"z has 2\d\d missing .* latitude -90.0; .*level=.* fill_holes=true"):
        start(file="a.nc")
    result = start(resolution=4, file="a.nc", fill_holes=True)
    # A membrane over a hole of radius r is off by r^2 / 4 times the Laplacian: here up to 50 m and 1.3 m/s.
    assert_is_the_flow(result, height=50, wind=1.3)


PLAIN = [lat_axis(), lon_axis()]
UNMARKED = [lat_axis(name="j", attributes={}), lon_axis(name="i", attributes={})]


@pytest.mark.parametrize(
    ("file", "asked", "message", "answer"),
    [
        ({"units": ("", "m/s", "m/s")}, {}, "z has no units", {"height_units": "gpm"}),
        ({"units": ("m", "", "fast")}, {}, "u has no units", {"wind_units": "m s-1"}),
        ({"names": ("q", "u", "v")}, {}, "no height or geopotential among q, u, v", {"height_name": "Q"}),
        ({"names": ("z", "u", "ua")}, {}, "u, ua could each be the eastward wind", {"u_name": "u", "v_name": "ua"}),
        ({"axes": UNMARKED}, {}, "found z(j, i), u(j, i)", {"axes": "i:lon, J:lat"}),
        ({"axes": [Axis("number", [0, 1], take=1), *PLAIN]}, {}, "2 values along number", {"axes": "number:1"}),
        (
            {"axes": [levels(unit="", values=(90, 91)), *PLAIN]},
            {"level": 91},
            "level has no units",
            {"level_units": "hPa"},
        ),
        ({"axes": [levels("lev", "sigma"), *PLAIN]}, {}, "lev has units 'sigma'", {"axes": "lev:1"}),
        ({"axes": [levels(), *PLAIN]}, {"level": 50000}, "did you mean level=500", {"level": 500}),
        ({"axes": [times(), *PLAIN]}, {"date": "2010-01"}, "fits 2 of the times", {"date": "2010-01-15T06"}),
        ({"axes": [times(), *PLAIN]}, {"date": "2011"}, "to 2010-01-15T06:00", {"date": None, "time": 1}),
        ({"axes": [times(unit="months"), *PLAIN]}, {"date": "2010"}, "no times that decode", {"date": None, "time": 1}),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_setting_that_settles_it(file, asked, message, answer):
    write_flow("a.nc", **file)
    with pytest.raises(dycore.InputError, match=re.escape(message)) as refusal:
        start(file="a.nc", **asked)
    assert any(f"{name}=" in str(refusal.value) for name, value in answer.items() if value)
    assert_is_the_flow(start(file="a.nc", **asked | answer))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([times(values=(24,)), levels(values=(500,))], "at 2010-01-15T00:00 but v in .*b.nc is at 2010-01-16T00:00"),
        ([times(values=(0,)), levels(values=(850,))], "at 500 hPa but v in .*b.nc is at 850 hPa"),
    ],
)
def test_files_of_different_times_or_levels_are_not_mixed(other, message):
    write_flow("a.nc", [times(values=(0,)), levels(values=(500,)), *PLAIN])
    with pytest.raises(dycore.InputError, match=message):
        start(file="a.nc", v_file=write_flow("b.nc", other + PLAIN))


ROTATED = {"standard_name": "grid_longitude", "axis": "X", "units": "degrees"}


@pytest.mark.parametrize(
    ("axes", "parameters", "message"),
    [
        ([lat_axis(LAT[np.abs(LAT) > 25]), lon_axis()], {}, "the model needs the whole globe"),
        ([lat_axis(), lon_axis(name="rlon", attributes=ROTATED)], {}, "needs remapping"),
        ([lat_axis(LAT + 90), lon_axis()], {}, "latitudes 0 to 180, which are not degrees on a globe"),
        ([lat_axis([0.0]), lon_axis()], {}, "needs at least 2 different values"),
        (PLAIN, {"height_name": "zz"}, "did you mean 'z'"),
        (PLAIN, {"height_units": "K"}, "height_units must be one of m, gpm"),
        (PLAIN, {"axes": "lon"}, "axes must be pairs"),
        (PLAIN, {"date": "15/01/2010"}, "date must be like 2010-01"),
        (PLAIN, {"date": "2010", "time": 1}, "time or date, not both"),
        ([Axis("number", [0, 1]), *PLAIN], {"axes": "number:2"}, "2 is past the end"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_the_cause(axes, parameters, message):
    with pytest.raises(dycore.InputError, match=message):
        start(file=write_flow(axes=axes), **parameters)


def test_a_download_that_is_really_a_zip_archive_is_named_as_one():
    with zipfile.ZipFile("download.nc", "w") as archive:
        archive.write(write_flow())
    with pytest.raises(dycore.InputError, match="zip archive; unzip it"):
        start(file="download.nc")


@pytest.mark.parametrize(
    ("columns", "rows", "limit"), [(8000, 4000, "30,000,000"), (400_000, 200_000, "20,000,000,000")]
)
def test_a_map_beyond_the_limit_is_refused_unread(columns, rows, limit):
    with netCDF4.Dataset("a.nc", "w") as data:
        for name, values in (("lon", np.arange(columns) * 360 / columns), ("lat", np.linspace(-90, 90, rows))):
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", (name,))[:] = values
        for name, unit in (("z", "m"), ("u", "m/s"), ("v", "m/s")):
            data.createVariable(name, "f4", ("lat", "lon"), chunksizes=(100, 100)).units = unit
    with pytest.raises(dycore.InputError, match=f"{columns} x {rows} points; .*the limit is {limit}$"):
        start(file="a.nc")


def test_unsigned_bytes_in_a_classic_file_are_not_taken_as_negative():
    def stored(lon, lat):
        return np.round(flow(0)(lon, lat) / 12).astype("u1").view("i1")

    write("a.nc", PLAIN, "z", stored, METRES | {"_Unsigned": "true", "scale_factor": 12.0}, "i1", "NETCDF3_CLASSIC")
    assert_is_the_flow(start(file="a.nc", u_file=write_flow()), height=12)


@pytest.mark.parametrize(
    ("short", "spellings"),
    [
        ("m2/s2", ["m**2 s**-2", "m+2 s-2", "m^2/s^2", "m² s⁻²", "M2 S-2", "meter2 second-2"]),
        ("j/kg", ["J kg-1", "J/kg"]),
        ("m/s", ["ms-1", "m/sec", "metre s-1", "meter second-1", "meters/second"]),
        ("m", ["METERS", "metres above sea level"]),
    ],
)
def test_units_are_known_in_any_spelling(short, spellings):
    assert {units.short(spelling) for spelling in spellings} == {short}


def test_a_date_needs_no_quotes_in_a_settings_file():
    write_flow("a.nc", [times(), *PLAIN])
    Path("a.toml").write_text('case = "from-file"\n[set]\nfile = "a.nc"\ndate = 2010-01-15T06:00:00Z\n')
    first = dycore.run("a.toml", resolution=3, steps=0)
    assert_is_the_flow(first)
    assert dycore.run(first.folder / "run.toml").summary["state_hash"] == first.summary["state_hash"]
