"""year_fraction: actual/365 to the second."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyfront as km

SECONDS = 365 * 86400
MIDNIGHT = [
    *(kind(2027, 3, 19) for kind in (date, datetime, pd.Timestamp)),
    datetime(2027, 3, 19, tzinfo=UTC),
    *("2027-03-19", "2027-03-19T00:00:00", "2027-03-19 00:00", "2027-03-19T00:00Z", "2027-03-18T19:00-05:00"),
    *(np.datetime64("2027-03-19", unit) for unit in ("D", "s", "ns")),
    datetime(2027, 3, 19, 9, tzinfo=timezone(timedelta(hours=9))),
    pd.Timestamp("2027-03-18 20:00", tz="America/New_York"),
]


@pytest.mark.parametrize("end", MIDNIGHT, ids=repr)
def test_every_spelling_of_an_instant_agrees(end):
    found = km.year_fraction("2026-03-19", end)
    assert type(found) is float and found == 1
    assert km.year_fraction(end, date(2026, 3, 19)) == -1


def test_spellings_mix_in_one_list():
    assert_array_equal(km.year_fraction("2026-03-19", MIDNIGHT), np.ones(len(MIDNIGHT)))


@given(st.datetimes(), st.datetimes())
def test_it_is_the_elapsed_time_over_365_days(start, end):
    expected = pytest.approx((end - start).total_seconds() / SECONDS, rel=1e-15, abs=0)
    assert km.year_fraction(start, end) == expected
    assert km.year_fraction(start.isoformat(), end.isoformat()) == expected


def test_leap_days_seconds_and_clock_changes_count():
    assert km.year_fraction("2028-01-01", "2029-01-01") == 366 / 365
    assert km.year_fraction("2027-03-19T15:59:59", "2027-03-19T16:00:00") == 1 / SECONDS
    noon = pd.Series(pd.to_datetime(["2027-03-13 12:00", "2027-03-14 12:00"])).dt.tz_localize(
        "America/New_York"
    )
    assert km.year_fraction(noon[0], noon).tolist() == [0, 23 * 3600 / SECONDS]
    assert km.year_fraction(noon[0], pd.DatetimeIndex(noon)).tolist() == [0, 23 * 3600 / SECONDS]


def test_arrays_broadcast_and_keep_their_labels():
    ends = np.array(["2027-01-01", "2028-01-01"], "datetime64[ns]")
    assert km.year_fraction([["2026-01-01"], ["2027-01-01"]], ends).tolist() == [[1, 2], [0, 1]]
    pd.testing.assert_series_equal(
        km.year_fraction("2026-01-01", pd.Series(ends, ["a", "b"])), pd.Series([1.0, 2.0], ["a", "b"])
    )
    coords = {"expiry": ends}
    xr.testing.assert_equal(
        km.year_fraction("2026-01-01", xr.DataArray(ends, coords)), xr.DataArray([1.0, 2.0], coords)
    )
    assert km.year_fraction("2026-01-01", []).shape == (0,)


@pytest.mark.parametrize(
    "ends",
    [
        *(["2027-01-01", missing] for missing in (None, pd.NaT, pd.NA, np.nan, np.datetime64("NaT", "s"))),
        *(
            pd.Series(["2027-01-01", None], dtype=kind)
            for kind in ("object", "string", "category", "datetime64[s]")
        ),
        np.ma.array(np.array(["2027-01-01", "2028-01-01"], "datetime64[D]"), mask=[0, 1]),
    ],
)
def test_a_missing_date_gives_nan(ends):
    assert_array_equal(km.year_fraction("2026-01-01", ends), [1, np.nan])


@pytest.mark.parametrize(
    "end",
    [
        *("03/04/2027", "2027-02-30", "soon", "today", "now", ["2027-01-01", "x"], ["2027-01-01", 2028]),
        *(20270319, 1.5, np.inf, [1, 2], True, timedelta(days=3), np.timedelta64(3, "D")),
    ],
    ids=repr,
)
def test_what_is_not_a_date_is_refused_by_name(end):
    with pytest.raises((TypeError, ValueError), match=r"^end "):
        km.year_fraction("2026-01-01", end)


def test_shapes_and_indexes_must_agree():
    with pytest.raises(ValueError, match="broadcast"):
        km.year_fraction(["2026-01-01"] * 2, ["2027-01-01"] * 3)
    with pytest.raises(ValueError, match="different indexes"):
        km.year_fraction(pd.Series(["2026-01-01"], [0]), pd.Series(["2027-01-01"], [1]))
