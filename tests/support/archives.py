"""Writes one smooth flow, and orography, in the ways that archives do."""

from dataclasses import dataclass, field
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import strategies as st

import dycore
from dycore.cases.shallow_water.from_file import FromFile
from dycore.cases.shallow_water.williamson2 import Williamson2

TRUTH = Williamson2(alpha=70)  # a flow across the poles
LON, LAT = np.arange(0, 360, 5.0), np.arange(-90, 91, 5.0)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


@dataclass
class Axis:
    name: str
    values: object
    attributes: dict = field(default_factory=dict)
    take: int | str = 0  # lon, lat, or the index at which the true field lies
    kind: str = "f8"
    variable: str | None = None  # where it is not named after the dimension


def lon_axis(values=LON, name="lon", attributes=EAST, **more):
    return Axis(name, values, attributes, "lon", **more)


def lat_axis(values=LAT, name="lat", attributes=NORTH, **more):
    return Axis(name, values, attributes, "lat", **more)


def flow(which, factor=1.0):
    """The height, u or v, by 0, 1 or 2."""
    return lambda lon, lat: factor * TRUTH.exact(lon, lat, 0)[which] + 0 * lon


def write(path, axes, name, function, attributes, kind="f8", file_format="NETCDF4", group=None, **storage):
    """Adds a variable, and its axes where they are new. Other levels and times hold other values, and NaN is a hole."""
    horizontal = {axis.take: np.asarray(axis.values, axis.kind).astype(float) for axis in axes}
    values = function(*np.radians(np.meshgrid(horizontal["lon"] % 360, horizontal["lat"])))
    attributes, fill = dict(attributes), attributes.get("_FillValue")
    attributes.pop("_FillValue", None)
    if kind == "i2" and attributes.pop("packed", False):
        low, high = np.nanmin(values), np.nanmax(values)
        attributes |= {"scale_factor": (low - high) / 60_000, "add_offset": (low + high) / 2}
        values = np.round((values - attributes["add_offset"]) / attributes["scale_factor"])
    values = np.where(np.isnan(values), attributes.get("missing_value", np.nan if fill is None else fill), values)

    with netCDF4.Dataset(path, "a" if Path(path).exists() else "w", format=file_format) as data:
        for axis in axes:
            if axis.name not in data.dimensions:
                data.createDimension(axis.name, len(axis.values))
                coordinate = data.createVariable(axis.variable or axis.name, axis.kind, (axis.name,))
                coordinate.setncatts(axis.attributes)
                coordinate[:] = axis.values
        home = data.createGroup(group) if group else data
        variable = home.createVariable(name, kind, [axis.name for axis in axes], fill_value=fill, **storage)
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        variable[:] = np.ones(variable.shape)
        order = [axis.take for axis in axes if isinstance(axis.take, str)]
        index = tuple(slice(None) if isinstance(axis.take, str) else axis.take for axis in axes)
        variable[index] = values if order == ["lat", "lon"] else values.T
    return path


def write_flow(path="flow.nc", axes=None, names=("z", "u", "v"), units=("m", "m/s", "m/s"), more=None, **options):
    factor = TRUTH.gravity if "2" in units[0] else 1.0
    for which, (name, unit) in enumerate(zip(names, units, strict=True)):
        function = flow(which, factor if which == 0 else 1.0)
        write(path, axes or [lat_axis(), lon_axis()], name, function, {"units": unit} | (more or {}), **options)
    return path


def write_orography(function, spacing=1.0, path="orography.nc", axes=None, attributes=None, **options):
    lon, lat = np.arange(spacing / 2, 360, spacing), np.arange(spacing / 2 - 90, 90, spacing)
    axes = axes or [lat_axis(lat), lon_axis(lon)]
    return write(path, axes, "elevation", function, {"units": "m"} if attributes is None else attributes, **options)


def start(resolution=3, steps=0, **parameters):
    return dycore.run("from-file", resolution=resolution, steps=steps, quiet=True, output_every="never", set=parameters)


def write_variables(path="a.nc", file_format="NETCDF4", **variables):
    """Each variable is (dimensions, values, attributes). Longitudes and latitudes are added unless given, or None."""
    with netCDF4.Dataset(path, "w", format=file_format) as data:
        for name, entry in ({"lon": ("lon", LON, EAST), "lat": ("lat", LAT, NORTH)} | variables).items():
            if entry:
                dimensions, values = entry[0].split(), np.asarray(entry[1], float)
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in data.dimensions:
                        data.createDimension(dimension, size)
                data.createVariable(name, "f8", dimensions)[...] = values
                data[name].setncatts(entry[2])
    return path


def ramp(mean):
    """Maps whose range is centred on the given means, so that a record shows which one was read."""
    return np.add.outer(mean, np.sin(np.radians(LAT))[:, None] + 0 * LON)


def ramps(names="z u v", dimensions="", marks=0, **attributes):
    """For write_variables: a height of 5500 + marks and winds of marks, of which "-" leaves one out."""
    entries = zip(names.split(), (5500, 0, 0), ("m", "m/s", "m/s"), strict=True)
    return {
        name: (f"{dimensions} lat lon", ramp(np.add(base, marks)), {"units": unit} | attributes)
        for name, base, unit in entries
        if name != "-"
    }


def case_for(file="a.nc", **parameters):
    """The case alone, which is much cheaper than a run."""
    case = FromFile(file=file, **parameters)
    case.fit_to_run(0.1, {"file", *parameters})
    return case


def read_marks(case):
    """The marks of the three ramps that were read."""
    return [round(record["maximum"] - 1) % 100 for record in case.input_records()[:3]]


def refusal(**parameters):
    with pytest.raises(dycore.InputError) as caught:
        case_for(**parameters).input_records()
    assert "\n" not in str(caught.value)
    return str(caught.value)


def assert_is_the_flow(result, height=0.06, wind=2e-3):
    lon, lat = np.radians([result.lon, result.lat])
    for which, (name, tolerance) in enumerate((("surface_height", height), ("u", wind), ("v", wind))):
        np.testing.assert_allclose(result.fields[name], flow(which)(lon, lat), atol=tolerance, rtol=0, err_msg=name)


def any_case(*words):
    return st.sampled_from(words).flatmap(lambda word: st.sampled_from([word, word.upper(), word.title()]))


@st.composite
def horizontal_axis(draw, role, values):
    direction, letter = {"lon": ("east", "x"), "lat": ("north", "y")}[role]
    full = {"lon": "longitude", "lat": "latitude"}[role]
    name, attributes, variable = draw(
        st.one_of(
            st.tuples(any_case(role, full, f"g0_{role}_2", letter), st.just({}), st.none()),
            st.tuples(st.just(f"n{letter}"), st.just({}), any_case(role, full)),
            st.tuples(
                st.just(f"axis_{letter}"),
                st.sampled_from(
                    [
                        {"units": f"degrees_{direction}"},
                        {"units": f"degree_{direction[0].upper()}"},
                        {"standard_name": full},
                        {"long_name": full.title(), "units": "degrees"},
                        {"axis": letter.upper()},
                    ]
                ),
                st.none(),
            ),
        )
    )
    order, kind = draw(st.sampled_from([1, -1])), draw(st.sampled_from(["f4", "f8"]))
    return Axis(name, values[::order], attributes, role, kind, variable)


@st.composite
def layouts(draw, lon, lat):
    """The same points in any order, from any origin, among any other dimensions."""
    origin = draw(st.integers(-len(lon), len(lon)))
    steps = np.arange(origin, origin + len(lon) + draw(st.integers(0, 2)))
    shifted = lon[0] + steps * (lon[1] - lon[0])
    axes = [draw(horizontal_axis("lon", shifted % 360 if draw(st.booleans()) else shifted))]
    axes.append(draw(horizontal_axis("lat", lat)))
    return draw(st.permutations(axes + draw(st.sampled_from([[], [Axis("member", [7])]]))))
