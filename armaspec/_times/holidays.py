"""Tells the holidays of a market or an office from weekdays that are really missing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from dateutil.easter import easter
from scipy import special

from .._solvers.arrays import Array

_CHANCE = 0.01  # holidays are recognised if random gaps would hit as many less often than this
_KEPT = 0.7  # a holiday is kept if the series lacks this share of its dates
_YEARS_TO_RECUR = 3  # any other date is a holiday if it is lacking in every one of this many years
_MONDAY, _THURSDAY, _FRIDAY = 0, 3, 4
# (month, day), and (month, weekday, which of them; -1 for the last): those of the United States,
# Britain and the euro area.
_FIXED = ((1, 1), (5, 1), (6, 19), (7, 4), (11, 11), (12, 24), (12, 25), (12, 26), (12, 31))
_MOVING = (
    *(
        (month, _MONDAY, which)
        for month, which in ((1, 3), (2, 3), (5, 1), (5, -1), (8, -1), (9, 1), (10, 2))
    ),
    (11, _THURSDAY, 4),
)


def holidays_among(missing: Array, weekdays: Array) -> Array:
    """Both are datetime64[D]: the weekdays without a row, and all from the first to the last."""
    dates, lacking = pd.DatetimeIndex(weekdays), np.isin(weekdays, missing)
    known, found = np.zeros((2, len(dates)), bool)
    for dates_of_one in _well_known(dates):
        known |= dates_of_one
        if dates_of_one.any() and lacking[dates_of_one].mean() >= _KEPT:
            found |= dates_of_one
    hits = int((known & lacking).sum())
    if not hits or special.bdtrc(hits - 1, int(known.sum()), lacking.mean()) > _CHANCE:
        found[:] = False
    for key in (dates.day, dates.day_of_week + 7 * ((dates.day - 1) // 7)):
        groups = np.asarray(40 * dates.month + key)
        total, absent = (np.bincount(groups, weights)[groups] for weights in (None, lacking))
        unlikely = lacking.mean() ** total * len(np.unique(groups)) < _CHANCE
        found |= (absent == total) & (total >= _YEARS_TO_RECUR) & unlikely
    return np.asarray(weekdays[found & lacking])


def _well_known(dates: pd.DatetimeIndex) -> Iterator[Array]:
    """For each holiday, which of the dates it falls on."""
    month, day, weekday = map(np.asarray, (dates.month, dates.day, dates.day_of_week))
    days = dates.to_numpy().astype("datetime64[D]")
    years = range(dates[0].year - 1, dates[-1].year + 2)
    for fixed in _FIXED:
        exact = np.array(
            [f"{year:04}-{fixed[0]:02}-{fixed[1]:02}" for year in years], "datetime64[D]"
        )
        weekend = exact[~np.is_busday(exact)]
        yield np.isin(days, exact)
        # One on a weekend is made up for on the Friday before, the Monday, or, if that is taken by
        # another, the Tuesday.
        yield np.isin(days, weekend - 1) & (weekday == _FRIDAY)
        yield np.isin(days, weekend + 1) & (weekday == _MONDAY)
        yield np.isin(days, weekend + 2)
    for in_month, on_weekday, which in _MOVING:
        place = day + 7 > np.asarray(dates.days_in_month) if which < 0 else (day + 6) // 7 == which
        yield (month == in_month) & (weekday == on_weekday) & place
    easters = np.array([easter(year) for year in years], "datetime64[D]")
    yield from (np.isin(days, easters + shift) for shift in (-2, 1))
