"""Series as people have them give the result of the clean array, or an error with the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import armaspec as ams

N = 240
VALUES = np.rint(900 * np.cos(0.8 * np.arange(N)) + 50 * np.random.default_rng(0).normal(size=N))
COLUMNS = ["frequency", "amplitude", "phase"]
GAPS = [7, 8, 50, 133]
DAY = 86_400
INDEXES = {
    "daily": (pd.date_range("2020-01-01", periods=N), DAY),
    "daily_in_a_zone": (pd.date_range("2020-01-01", periods=N, tz="Europe/Paris"), DAY),
    "utc_days_in_a_zone": (
        pd.date_range("2020", periods=N, tz="UTC").tz_convert("Europe/Paris"),
        DAY,
    ),
    "hourly_as_clocks_change": (
        pd.date_range("2020-10-22", periods=N, freq="h", tz="Europe/Paris"),
        3600,
    ),
    "weekly": (pd.date_range("2020", periods=N, freq="W-TUE"), 7 * DAY),
    "four_weekly": (pd.date_range("2020", periods=N, freq="28D"), 28 * DAY),
    "business_days": (pd.bdate_range("2020", periods=N), 1.4 * DAY),
    "month_starts": (pd.date_range("2000", periods=N, freq="MS"), 30.436875 * DAY),
    "month_ends": (pd.date_range("2000", periods=N, freq=pd.offsets.MonthEnd()), 30.436875 * DAY),
    "mid_months": (
        pd.date_range("2000", periods=N, freq="MS") + pd.Timedelta(days=14),
        30.436875 * DAY,
    ),
    "quarters": (pd.date_range("1950", periods=N, freq="QS"), 91.310625 * DAY),
    "years": (pd.date_range("1750", periods=N, freq="YS"), 365.2425 * DAY),
    "milliseconds": (pd.date_range("2020", periods=N, freq="5ms"), 0.005),
    "monthly_periods": (pd.period_range("2000-01", periods=N, freq="M"), 30.436875 * DAY),
    "two_day_periods": (pd.period_range("2000-01-01", periods=N, freq="2D"), 2 * DAY),
    "durations": (pd.timedelta_range(0, periods=N, freq="2s"), 2),
    "whole_years": (pd.Index(1700 + np.arange(N)), None),
    "decimal_years": (pd.Index(np.round(1950 + np.arange(N) / 12, 3)), None),
}


@pytest.fixture(params=[ams.fit_harmonics, ams.pisarenko])
def estimate(request):
    return lambda x: request.param(x, 1)


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x[:, None],
        lambda x: np.ma.masked_greater(np.r_[1e9, x], 1e8),
        pd.DataFrame,
        lambda x: pd.Series(x, dtype=object),
        lambda x: pd.Series([None, *x, None], dtype="Int64"),
        lambda x: pd.DataFrame({"x": pd.array([*x, None], "Float32")}),
    ],
)
def test_containers_and_dtypes(estimate, form):
    assert_allclose(estimate(form(VALUES)).frame[COLUMNS], estimate(VALUES).frame[COLUMNS])


@pytest.mark.parametrize("name", INDEXES)
def test_indexes(estimate, name):
    index, seconds = INDEXES[name]
    series, holed = pd.Series(VALUES, index), VALUES.copy()
    holed[GAPS] = np.nan
    for given, clean in [
        (series, VALUES),
        (series[::-1], VALUES),
        (series.sample(frac=1, random_state=0), VALUES),
        (series.drop(index[GAPS]), holed),
    ]:
        before = given.copy()
        found, expected = estimate(given), estimate(clean)
        pd.testing.assert_series_equal(given, before)
        assert_allclose(found.frame[COLUMNS], expected.frame[COLUMNS])
        assert_allclose(
            found.predict(index), expected.predict(), atol=0 if seconds else 10, rtol=1e-6
        )
        if seconds:
            assert list(found.predict().index) == list(index)
            length = found.frame.calendar_period.item().total_seconds()
            assert length == pytest.approx(seconds * found.frame.period.item(), rel=1e-4)


def dated(times):
    return pd.Series(VALUES[: len(times)], times)


DAYS = INDEXES["daily"][0]


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        (dated(DAYS[:50].append(DAYS[49:90])), ValueError, "duplicate times"),
        (dated(DAYS + pd.to_timedelta(np.abs(VALUES), "s")), ValueError, "irregular"),
        (dated(DAYS[:50].insert(5, pd.Timestamp("2020-01-05 12:00"))), ValueError, "irregular"),
        (dated(DAYS[:50].insert(5, pd.NaT)), ValueError, "missing times"),
        (dated(DAYS.strftime("%F")), TypeError, "to_datetime"),
        (pd.Series(VALUES).astype(str), TypeError, "text"),
        (np.r_[VALUES, np.inf], ValueError, "infinite value at position 240"),
        (np.full(50, 0.1), ValueError, "constant"),
        (np.full(50, np.nan), ValueError, "too short"),
        ([1, 2, 4], ValueError, "too short"),
        (pd.DataFrame({"a": VALUES, "b": VALUES}), ValueError, "2 columns"),
    ],
)
def test_errors_name_the_cause(estimate, x, error, message):
    with pytest.raises(error, match=message):
        estimate(x)
