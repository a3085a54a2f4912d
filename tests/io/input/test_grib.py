"""GRIB 1 and 2, in files that ecCodes writes."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from archives import LAT, LON, assert_is_the_flow, case_for, flow, read_marks, refusal, start, write_variables
from launching import python, shared_file

import dycore
from dycore.io.input import grib_messages

eccodes = pytest.importorskip("eccodes", reason="GRIB needs the extra `grib`, which `make setup` installs")

NAMES = ("gh", "u", "v")
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))


def message(name, function, edition=2, lon=LON, lat=LAT[::-1], **keys):
    handle = eccodes.codes_grib_new_from_samples(f"regular_{'gg' if 'N' in keys else 'll'}_pl_grib{edition}")
    grid = {"Ni": len(lon), "Nj": len(lat), "iScansNegatively": lon[1] < lon[0], "jScansPositively": lat[1] > lat[0]}
    grid = {key: int(value) for key, value in grid.items()} | {"iDirectionIncrementInDegrees": abs(lon[1] - lon[0])}
    for end, index in (("First", 0), ("Last", -1)):
        grid[f"longitudeOf{end}GridPointInDegrees"] = float(lon[index])
        grid[f"latitudeOf{end}GridPointInDegrees"] = float(lat[index])
    if "N" not in keys:
        grid["jDirectionIncrementInDegrees"] = abs(lat[1] - lat[0])
    usual = {"typeOfLevel": "isobaricInhPa", "level": 500, "dataDate": 20200101, "dataTime": 0, "bitsPerValue": 24}
    for key, value in (grid | usual | keys | {"shortName": name}).items():
        eccodes.codes_set(handle, key, value)
    values = function(*np.radians(np.meshgrid(lon, lat)))
    values = values.T.copy() if keys.get("jPointsAreConsecutive") else values
    if keys.get("alternativeRowScanning"):
        values[1::2] = values[1::2, ::-1].copy()
    if np.isnan(values).any():
        eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set(handle, "missingValue", 1e9)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e9).ravel())
    contents = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return contents


def the_flow(**keys):
    return [message(name, flow(which), **keys) for which, name in enumerate(NAMES)]


def marked(mark, **keys):
    """As archives.ramps."""
    return [message(name, lambda lon, lat, n=name: 5500 * (n == "gh") + mark + np.sin(lat), **keys) for name in NAMES]


def write(*messages):
    # Each gets a new name, since a file that is rewritten within a clock tick may look unchanged.
    path = Path(f"{len(list(Path().iterdir()))}.grib")
    path.write_bytes(b"".join(messages))
    return path


def sections(contents):
    found, start = {}, 16
    while contents[start:] != b"7777":
        end = start + int.from_bytes(contents[start : start + 4], "big")
        found[contents[start + 4]], start = contents[start:end], end
    return found


def paired(u, v, shared_bitmap=False):
    """One message for both winds, as NCEP writes them."""
    second = sections(v) | ({6: b"\0\0\0\6\6\xfe"} if shared_bitmap else {})
    body = u[16:-4] + b"".join(second[number] for number in (4, 5, 6, 7)) + b"7777"
    return u[:8] + (16 + len(body)).to_bytes(8, "big") + body


@pytest.mark.parametrize(
    "keys",
    [
        {"edition": 1},
        {"edition": 1, "lon": LON - 180, "lat": LAT},
        {"edition": 1, "lat": GAUSSIAN[::-1], "N": 24},
        {"lon": (LON + 180) % 360},
        {"lon": LON[::-1]},
        {"lat": GAUSSIAN, "N": 24},
        {"jPointsAreConsecutive": 1},
        {"alternativeRowScanning": 1},
        {"packingType": "grid_ccsds"},
    ],
    ids=lambda keys: " ".join(keys),
)
def test_any_scanning_order_and_packing_gives_the_flow(keys):
    places = np.radians([[10.0, 100, 200, 358], [-88, -30, 20, 75]])
    found = case_for(write(*the_flow(**keys))).initial(*places)
    np.testing.assert_allclose(found, [flow(which)(*places) for which in range(3)], atol=0.02)


def test_paired_winds_give_the_run_of_the_same_fields_in_netcdf():
    height, u, v = the_flow()
    fields = {}
    for name, contents in zip(NAMES, (height, u, v), strict=True):
        handle = eccodes.codes_new_from_message(contents)
        values = eccodes.codes_get_values(handle).astype("f4").reshape(len(LAT), -1)[::-1]
        fields[name] = ("lat lon", values, {"units": eccodes.codes_get(handle, "units")})
        eccodes.codes_release(handle)
    result = start(file=write(b"HTRA50 KWBC 010000\r\r\n", height, paired(u, v)))
    assert_is_the_flow(result)
    assert result.summary["state_hash"] == start(file=write_variables(**fields)).summary["state_hash"]


def test_the_gfs_forecast_gives_the_same_run_in_both_formats():
    paths = [shared_file(f"data/gfs.{suffix}") for suffix in ("grib2", "nc")]
    runs = [start(file=path, topography=path, level=300, date="2011-01-15T12", steps=2) for path in paths]
    assert runs[0].summary["state_hash"] == runs[1].summary["state_hash"]


@pytest.mark.parametrize("edition", [1, 2])
def test_a_field_is_chosen_by_level_and_valid_time_among_other_kinds_of_level(edition):
    surface = message("orog", lambda lon, lat: 300 + 0 * lon, edition, typeOfLevel="surface", level=0)
    path = write(
        *marked(1, edition=edition, step=24),
        *marked(2, edition=edition, step=24, level=200),
        *marked(3, edition=edition),
        *marked(4, edition=edition, typeOfLevel="hybrid", level=50),
        surface,
    )
    case = case_for(path, level=500, date="2020-01-02", topography=path)
    assert (read_marks(case), case.input_warnings()) == ([1, 1, 1], [])
    assert case.input_records()[3]["maximum"] == 300
    assert read_marks(case_for(path, level=500)) == [3, 3, 3]
    assert "levels 200, 500 hPa" in refusal(file=path)
    assert "no message holds gh at level 200 and 2020-01-01T00:00" in refusal(file=path, level=200)
    assert "hybrid or sigma" in refusal(file=path, height_name="hybrid/gh")


@pytest.mark.parametrize("edition", [1, 2])
def test_a_mean_belongs_to_the_middle_of_its_period(edition):
    path = write(*marked(0, edition=edition, stepType="avg", stepRange="24-48"))
    assert case_for(path).input_records()[0]["valid_time"] == "2020-01-02T12:00"


def changed(messages, **keys):
    """Sets keys after the parameter, whose name would otherwise reset some of them."""
    for contents in messages:
        handle = eccodes.codes_new_from_message(contents)
        for key, value in keys.items():
            eccodes.codes_set(handle, key, value)
        yield eccodes.codes_get_message(handle)
        eccodes.codes_release(handle)


MEAN = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 0}


def monthly_mean(kind, month):
    """The edition and the keys of the mean of January or February 2020."""
    days = (31, 29)[month - 1]
    seasonal = {"timeRangeIndicator": 10, "step": 24 * (31, 60)[month - 1], "verifyingMonth": 202000 + month}
    end = {f"{part}OfEndOfOverallTimeInterval": value for part, value in (("year", 2020), ("day", 1), ("hour", 0))}
    interval = {"month": month, **MEAN, "lengthOfTimeRange": 24 * days, **end}
    interval["monthOfEndOfOverallTimeInterval"] = month + 1
    return {
        "local 16": (1, {"setLocalDefinition": 1, "localDefinitionNumber": 16, **seasonal}),
        "local 12": (1, {"setLocalDefinition": 1, "localDefinitionNumber": 12, **seasonal}),
        "range 113": (1, {"month": month, "timeRangeIndicator": 113, "P2": 24, "numberIncludedInAverage": days}),
        "range 123": (1, {"month": month, "timeRangeIndicator": 123, "P2": 6, "numberIncludedInAverage": 4 * days}),
        "in months": (1, {"timeRangeIndicator": 3, "unitOfTimeRange": 3, "P1": month - 1, "P2": month}),
        "analyses": (2, interval | {"typeOfTimeIncrement": 1}),
        "no increment": (2, interval | {"typeOfTimeIncrement": 255}),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["local 16", "local 12", "range 113", "range 123", "in months", "analyses", "no increment"]
)
def test_a_monthly_mean_belongs_to_the_middle_of_its_own_month(kind):
    messages = []
    for month in (1, 2):
        edition, keys = monthly_mean(kind, month)
        messages += changed(marked(month, edition=edition), **keys)
    path = write(*messages)
    for date, month, middle in (("2020-01", 1, "2020-01-16T12:00"), ("2020-02-01", 2, "2020-02-15T12:00")):
        case = case_for(path, date=date)
        assert (read_marks(case), case.input_warnings()) == ([month] * 3, [])
        assert case.input_records()[0]["valid_time"] == middle


def test_a_weekly_means_days_are_not_taken_for_its_month():
    keys = {"setLocalDefinition": 1, "localDefinitionNumber": 16, "step": 24, "verifyingMonth": 5011}
    assert (
        case_for(write(*changed(marked(0, edition=1), **keys))).input_records()[0]["valid_time"] == "2020-01-02T00:00"
    )


def test_the_monthly_means_of_each_hour_are_chosen_by_their_first_time():
    keys = {"timeRangeIndicator": 123, "P2": 24, "numberIncludedInAverage": 31}
    path = write(*(m for hour in (0, 6, 12) for m in changed(marked(hour, edition=1), hour=hour, **keys)))
    assert read_marks(case_for(path, date="2020-01-01T06")) == [6, 6, 6]


@pytest.mark.parametrize(
    ("edition", "keys"),
    [
        (1, {"timeRangeIndicator": 51}),
        (1, {"unitOfTimeRange": 200, "P1": 1}),
        (2, {"centre": 7, **MEAN, "lengthOfTimeRange": 6, "typeOfStatisticalProcessing": 193}),
        (2, {"year": 0}),
    ],
)
def test_a_time_that_is_not_understood_is_left_undated_and_spoils_no_other_field(edition, keys, capfd):
    first, second = (list(changed(marked(month, edition=edition), month=month, **keys)) for month in (1, 2))
    unused = list(changed([message("t", flow(0), edition)], **keys))
    capfd.readouterr()
    assert case_for(write(*marked(3, edition=edition), *unused)).input_records()[0]["valid_time"] == "2020-01-01T00:00"
    path = write(*second, *first)
    case = case_for(path, time=1)
    assert (read_marks(case), case.input_records()[0]["valid_time"]) == ([2, 2, 2], None)
    assert "count them with --set time=" in refusal(file=path, date="2020-01")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("section", "octet"), [(3, 12), (4, 7)], ids=["grid", "product"])
def test_a_message_with_a_centres_own_template_spoils_no_other_field(section, octet):
    unused = message("t", flow(0))
    usual = sections(unused)[section]
    local = unused.replace(usual, usual[:octet] + (50000).to_bytes(2, "big") + usual[octet + 2 :])
    assert read_marks(case_for(write(local, *marked(1)))) == [1, 1, 1]


def members(*numbers):
    return [m for k in numbers for m in marked(k, productDefinitionTemplateNumber=1, perturbationNumber=k)]


def test_the_member_is_named_and_an_index_that_is_not_its_number_is_warned_of():
    path = write(*members(1, 2))
    case = case_for(path, axes="number:1")
    assert [record["member"] for record in case.input_records()] == [2, 2, 2]
    (warning,) = case.input_warnings()
    assert re.search("number:1 counts from 0.* member 2.* member 1 is number:0", warning)
    case = case_for(write(*members(0, 1)), axes="number:1")
    assert (case.input_records()[0]["member"], case.input_warnings()) == (1, [])
    assert "member" not in case_for(write(*marked(0))).input_records()[0]


def test_fields_of_different_members_are_warned_of():
    case = case_for(write(*members(0, 1)), u_file=write(*members(1, 2)), axes="number:1")
    assert any(re.search("gh .* member 1 but .* member 2", warning) for warning in case.input_warnings())


def test_an_orography_that_is_stored_once_serves_every_member():
    def at_surface(name, member):
        keys = {"productDefinitionTemplateNumber": 1, "perturbationNumber": member, "typeOfLevel": "surface"}
        return message(name, lambda lon, lat: 300 + 0 * lon, level=0, **keys)

    path = write(*members(0, 1), at_surface("orog", 0), at_surface("sp", 0), at_surface("sp", 1))
    case = case_for(path, topography=path, axes="number:1")
    assert (read_marks(case), case.input_records()[3]["maximum"]) == ([1, 1, 1], 300)


def test_ecmwfs_first_model_level_gives_the_ground_and_its_pressure():
    air = {"t": lambda lon, lat: 250 + 0 * lon, "u": flow(1), "v": flow(2)}
    ground = {"z": lambda lon, lat: 9.80616 * 300 + 0 * lon, "lnsp": lambda lon, lat: np.log(97000) + 0 * lon}
    levels = write(*(message(name, air[name], level=level) for name in air for level in (10, 500, 1000)))
    surface = write(*(message(name, ground[name], typeOfLevel="hybrid", level=1) for name in ground))
    with dycore.Model("from-analysis", resolution=1, set={"file": levels, "surface_file": surface}) as model:
        np.testing.assert_allclose(model.fields()["surface_pressure"], 97000, rtol=1e-6)
        np.testing.assert_allclose(model.fields()["bottom"], 300, rtol=1e-6)


def test_a_level_keeps_its_fraction_of_a_hectopascal():
    path = write(*marked(0, scaleFactorOfFirstFixedSurface=0, scaledValueOfFirstFixedSurface=51250))
    assert case_for(path).input_records()[0]["level"] == "512.5 hPa"


def test_members_and_duplicates_are_not_taken_at_random():
    path = write(*(m for k in (1, 2) for m in marked(k, productDefinitionTemplateNumber=1, perturbationNumber=k)))
    assert "axes=number:0" in refusal(file=path)
    assert read_marks(case_for(path, axes="number:1")) == [2, 2, 2]
    assert "2 different messages" in refusal(file=write(*marked(1), *marked(2)))
    assert read_marks(case_for(write(*marked(1) * 2))) == [1, 1, 1]


def test_fields_of_different_times_are_refused():
    assert "no time in common" in refusal(file=write(marked(0)[0], *marked(0, step=24 * 40)[1:]))


def test_a_bitmap_marks_missing_values_also_where_two_fields_share_it():
    u, v = (message(name, lambda lon, lat: np.where(np.abs(lat) < 0.01, np.nan, np.cos(lat))) for name in "uv")
    path = write(the_flow()[0], paired(u, v, shared_bitmap=True))
    assert "v has 72 missing value(s)" in refusal(file=path, u_file=write(*the_flow()), v_file=path)


def test_a_reduced_grid_is_refused_only_if_it_is_used():
    handle = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib2")
    eccodes.codes_set(handle, "shortName", "z")
    reduced = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    path = write(reduced, *marked(1))
    assert read_marks(case_for(path, level=500)) == [1, 1, 1]
    assert "reduced_gg, not a regular" in refusal(file=path, height_name="z")


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_that_is_cut_short_is_refused(edition, capfd):
    whole = b"".join(marked(0, edition=edition) * 2)
    for missing in (1, 3000):
        assert "cut short" in refusal(file=write(whole[:-missing]))
    assert capfd.readouterr().err == ""


def test_a_damaged_count_of_values_is_refused_before_they_are_allocated():
    height, u, v = marked(0)
    packing = sections(height)[5]
    damaged = height.replace(packing, packing[:5] + b"\x01" + packing[6:])
    assert "wrong number of values" in refusal(file=write(damaged, u, v))


def test_without_eccodes_one_line_says_what_to_install(monkeypatch):
    path = write(*marked(0))
    grib_messages._eccodes.cache_clear()
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert re.fullmatch(f"{path}: reading GRIB needs ecCodes; .*pip install eccodes.*", refusal(file=path))


def test_the_case_does_not_import_eccodes_until_it_reads_grib():
    python("-c", "import sys, dycore.cases.shallow_water.from_file; assert 'eccodes' not in sys.modules")
