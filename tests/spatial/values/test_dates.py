"""Dates as people write them, and the steps that they make."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from geoest import GeoestWarning, InputError
from geoest.spatial.steps import steps_of
from geoest.spatial.values.dates import date_column

DAYS = [dt.datetime(2024, 3, 2), dt.datetime(2024, 3, 14), dt.datetime(1999, 12, 31)]
TIMES = [dt.datetime(2024, 3, 2, 0, 5), dt.datetime(2024, 3, 14, 12, 30), dt.datetime(1999, 12, 31, 23, 59)]


def read(cells, order=None, **options):
    dates = date_column(pd.Series(cells, name="when"), order, **options)
    return None if dates is None else dates.tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d. %m. %Y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", " %Y-%m-%d ", "%Y\u5e74%m\u6708%d\u65e5"),
    ],
)
def test_days(form):
    assert read([day.strftime(form) for day in DAYS]) == DAYS


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000Z", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%dT%H%M%S"]
)
def test_times(form):
    assert read([time.strftime(form) for time in TIMES]) == TIMES


def test_other_kinds_of_cell():
    assert read(DAYS) == read([day.date() for day in DAYS]) == read([20240302, 20240314, 19991231]) == DAYS
    assert read(["2nd of March 2024", None, "n/a"]) == [DAYS[0], None, None]
    assert read(["2024-03", "March 2024", "03/2024"]) == [dt.datetime(2024, 3, 1)] * 3
    assert read(["2024-03-01 24:00"]) == [DAYS[0]]


@pytest.mark.parametrize("cells", [[1986, 1987], [0.1, 0.3], ["0-10", "10-20"], ["May", "June"], [20240302, 20241399]])
def test_what_is_no_date(cells):
    assert read(cells) is None


def test_a_zone_moves_an_instant_but_not_its_day():
    cells = pd.Series(["2024-03-01T00:30+01:00", "2024-02-29 18:30-05:00"], name="when")
    assert steps_of(cells, None, None)[0].labels == ["2024-02-29T23:30"]
    assert steps_of(cells, "month", None)[0].labels == ["2024-02", "2024-03"]


def test_an_order_that_no_cell_proves_is_asked_for():
    with pytest.raises(InputError, match=r"'when' are ambiguous.*'01/02/2024' in row 1.*dmy for 1 February 2024, mdy"):
        read(["01/01/2024", "01/02/2024"])
    assert read(["01/02/2024"], "dmy") + read(["01/02/2024"], "mdy") == [
        dt.datetime(2024, 2, 1),
        dt.datetime(2024, 1, 2),
    ]
    with pytest.raises(InputError, match="dmy for 24 January 2013, ymd for 13 January 2024"):
        read(["24-01-13"])


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["13/01/2024", "01/13/2024"], None, "mixes orders"),
        (["13/01/2024"], "mdy", "not in the order mdy: '13/01/2024' in row 0"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], None, "cannot be read as a date: '2024-02-30' in row 2"),
        (["2024-02-28"], "day first", "Choose from: dmy"),
    ],
)
def test_faulty_dates(cells, order, message):
    with pytest.raises(InputError, match=message):
        read(cells, order)


@pytest.mark.parametrize(("every", "code"), [("day", "D"), ("week", "W-SUN"), ("month", "M"), ("year", "Y")])
def test_periods_are_those_of_pandas(every, code):
    times = pd.Series(pd.date_range("1969-11-20", periods=200, freq="17h"), name="when").sample(frac=1, random_state=0)
    steps, step = steps_of(times, every, None)
    periods = times.dt.to_period(code)
    np.testing.assert_array_equal(steps.values[step], periods.dt.start_time)
    np.testing.assert_array_equal(steps.ends[step], (periods + 1).dt.start_time)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ([10.0, 2.0, np.nan], ["2", "10"]),
        (["10", "0.5", None], ["0.5", "10"]),
        (["plot 10", "plot 2", ""], ["plot 2", "plot 10"]),
        (["Feb", "Jan", "NA"], ["Jan", "Feb"]),
        (pd.to_timedelta(np.array([2, 1, "NaT"], dtype="timedelta64[s]")), ["1 seconds", "2 seconds"]),
        (["7", "007", None], ["007", "7"]),
        (pd.Categorical(["high", "low", None], ["low", "middle", "high"]), ["low", "high"]),
    ],
)
def test_the_order_of_groups(cells, labels):
    steps, step = steps_of(pd.Series(cells, name="group"), None, None)
    assert (steps.labels, step.tolist()) == (labels, [1, 0, -1])


def test_groups_that_differ_only_in_case_are_pointed_out():
    with pytest.warns(GeoestWarning, match="both 'Wet' and 'wet'"):
        steps_of(pd.Series(["wet", "Wet"], name="season"), None, None)
