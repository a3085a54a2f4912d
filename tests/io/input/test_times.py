"""Fields come from the valid time that was asked for, and from one time."""

import re

import numpy as np
import pytest
from archives import case_for, ramps, read_marks, refusal, write_variables

HOURS, DAYS = {"units": "hours since 2020-01-01"}, {"units": "days since 2020-01-01"}
REFERENCE, LEAD = HOURS | {"standard_name": "forecast_reference_time"}, {"units": "hours"}
MONTHS = [[0, 31], [31, 60], [60, 91]]


def series(values, attributes, path="a.nc", bounds=None, **of_fields):
    time = {"time": ("time", values, attributes | ({"bounds": "time_bnds"} if bounds else {}))}
    time["time_bnds"] = bounds and ("time ends", bounds, {})
    return write_variables(path, **time, **ramps("z u v", "time", range(len(values)), **of_fields))


def valid_time(case):
    (date,) = {record["valid_time"] for record in case.input_records()}
    return date


@pytest.mark.parametrize(
    ("value", "attributes", "date"),
    [
        (19790731.75, {"units": "day as %Y%m%d.%f"}, "1979-07-31T18:00"),
        (18500230, {"units": "day as %Y%m%d.%f", "calendar": "360_day"}, "1850-02-30T00:00"),
        (197902.5, {"units": "month as %Y%m.%f"}, "1979-02-15T00:00"),
        (1979, {"units": "year as %Y.%f"}, "1979-01-01T00:00"),
        (494, {"units": "months since 1979-1"}, "2020-03-01T00:00"),
        (-1, {"units": "months since 1979-01-15 12:00:00"}, "1978-12-15T12:00"),
        (1, {"units": "months since 1979-01-31"}, "1979-02-28T00:00"),
        (1.5, {"units": "months since 1960-01-01", "calendar": "360"}, "1960-02-16T00:00"),
        (41, {"units": "years since 1979-07-01", "calendar": "noleap"}, "2020-07-01T00:00"),
    ],
)
def test_months_years_and_absolute_dates_decode(value, attributes, date):
    series([value], attributes)
    assert valid_time(case_for(date=date)) == date
    assert "no time in common" in refusal(u_file=series([0], DAYS, "b.nc"))


def test_a_negative_time_counts_from_the_end():
    series([0, 6, 12], HOURS)
    assert [read_marks(case_for(time=time))[0] for time in (-1, -3)] == [2, 0]
    assert "past the end" in refusal(time=-4)


@pytest.mark.parametrize("has_valid_time", [True, False])
def test_a_forecast_belongs_to_its_valid_time(has_valid_time):
    times = {"time": ("time", [0, 24], REFERENCE), "step": ("step", [0, 24], LEAD)}
    times["valid_time"] = has_valid_time and ("step time", [[0, 24], [24, 48]], HOURS)
    write_variables(**times, **ramps("z u v", "time step", [[0, 1], [10, 11]], coordinates="valid_time"))
    assert read_marks(case_for(date="2020-01-02", axes="step:1")) == [1, 1, 1]
    assert read_marks(case_for(date="2020-01-03")) == [11, 11, 11]
    assert valid_time(case_for(time=1, axes="step:1")) == "2020-01-03T00:00"
    assert "axes=step:1 or axes=step:0" in refusal(date="2020-01-02")


@pytest.mark.parametrize(
    "other", [{"step": ("", 120, LEAD)}, {"valid_time": ("time", [120, 144], HOURS)}], ids=["step", "valid_time"]
)
def test_forecasts_of_one_lead_time_belong_to_their_valid_times(other):
    fields = ramps("z u v", "time", [0, 1], coordinates=" ".join(other))
    write_variables(time=("time", [0, 24], REFERENCE), **other, **fields)
    assert read_marks(case_for(date="2020-01-07")) == [1, 1, 1]


def test_a_lead_time_is_not_added_to_a_valid_time():
    fields = ramps("z u v", "time", [0], coordinates="forecast_period forecast_reference_time")
    scalars = {"forecast_period": ("", 24, LEAD), "forecast_reference_time": ("", 0, REFERENCE)}
    write_variables(time=("time", [24], HOURS), **scalars, **fields)
    assert valid_time(case_for()) == "2020-01-02T00:00"


@pytest.mark.parametrize("stamps", [[31, 60, 91], [0, 31, 60], [15.5, 45.5, 75.5]], ids=["end", "start", "middle"])
def test_a_mean_belongs_to_the_middle_of_its_bounds(stamps):
    series(stamps, DAYS, bounds=MONTHS, cell_methods="area: time: mean")
    for date in ("2020-02", "2020-02-01", "2020-02-15T12:00"):
        case = case_for(date=date)
        assert (read_marks(case), valid_time(case), case.input_warnings()) == ([1, 1, 1], "2020-02-15T12:00", [])
    assert "fits 0 of the times" in refusal(date="2020-04")


@pytest.mark.parametrize(
    ("end", "attributes", "date", "warns"),
    [
        (31, {"cell_methods": "time: point"}, "2020-02-01T00:00", False),
        (31, {}, "2020-01-16T12:00", True),
        (1, {}, "2020-01-02T00:00", True),
        (1, {"cell_methods": "time: mean"}, "2020-01-01T12:00", False),
    ],
)
def test_cell_methods_say_whether_bounds_are_those_of_a_mean(end, attributes, date, warns):
    case = case_for(series([end], DAYS, bounds=[[0, end]], **attributes))
    assert (valid_time(case), any("cell_methods" in line for line in case.input_warnings())) == (date, warns)


def test_missing_and_stale_bounds_are_ignored():
    series([31, 60, 400], DAYS, bounds=[[0, 31], [np.nan, np.nan], [60, 91]], cell_methods="time: mean")
    assert [read_marks(case_for(date=date))[0] for date in ("2020-01", "2020-03-01", "2021")] == [0, 1, 2]


def test_means_of_different_months_are_not_mixed_though_their_stamps_agree():
    for path, bounds in (("a.nc", MONTHS[:1]), ("b.nc", MONTHS[1:2])):
        series([31], DAYS, path, bounds, cell_methods="time: mean")
    assert "the mean from 2020-02-01T00:00 to 2020-03-01T00:00" in refusal(u_file="b.nc")


@pytest.mark.parametrize("other", [([0], DAYS), ([0], {"units": "months since 2020-01-15"})], ids=["stamp", "month"])
def test_a_difference_that_may_be_one_of_labelling_gets_a_warning(other):
    series([0], DAYS, bounds=MONTHS[:1], cell_methods="time: mean")
    (warning,) = case_for(u_file=series(*other, "b.nc")).input_warnings()
    assert "but v in b.nc is at 2020-01" in warning


@pytest.mark.parametrize(("hours", "marks", "warnings"), [([6, 30], [1, 0, 0], 0), ([27, 51], [2, 0, 0], 1)])
def test_fields_of_one_file_at_different_times_are_refused_with_a_date_that_works(hours, marks, warnings):
    times = {"time": ("time", [0, 6, 24], HOURS), "time1": ("time1", hours, HOURS)}
    write_variables(**times, **ramps("z - -", "time", [0, 1, 2]), **ramps("- u v", "time1", [0, 1]))
    case = case_for(date=re.fullmatch(r"z in a.nc is at 2020-01-01T00:00 but .* date=(\S+)", refusal())[1])
    assert (read_marks(case), len(case.input_warnings())) == (marks, warnings)


@pytest.mark.parametrize(
    ("first", "second", "warns"),
    [
        (([0], HOURS), ([0], {"units": "sols"}), True),
        (([0], {"units": "sols"}), ([1], {"units": "sols"}), True),
        (([0], {}), ([0], {}), True),
        (([1], {"units": "sols"}), ([1], {"units": "sols"}), False),
    ],
)
def test_dates_that_cannot_be_compared_get_a_warning(first, second, warns):
    assert case_for(series(*first)).input_warnings() == []
    warnings = case_for(u_file=series(*second, "b.nc")).input_warnings()
    assert ["could not be compared" in warning for warning in warnings] == [True] * warns


@pytest.mark.parametrize("asked", [{"time": 1}, {"date": "2020-01-01T06"}], ids=str)
def test_time_and_date_apply_to_the_fields_that_have_times(asked):
    write_variables(**ramps(marks=7))
    case = case_for(u_file=series([0, 6], HOURS, "b.nc"), **asked)
    assert read_marks(case) == [7, 1, 1]
    assert "none that decodes for z in a.nc" in case.input_warnings()[0]
    assert "leave out" in refusal(**asked)
