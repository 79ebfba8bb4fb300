"""Lays a series, as people have it, on a regular grid of times with NaN in the gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries import offsets

from . import _checks

_DAY = 86_400.0
_MONTH = 365.2425 / 12 * _DAY
_SPARSEST = 20  # a grid this many times longer than the data is taken for irregular times
_MONTHLY = (
    offsets.MonthBegin,
    offsets.MonthEnd,
    offsets.BusinessMonthBegin,
    offsets.BusinessMonthEnd,
)
_POSITIONAL = "or pass .to_numpy() to take the rows as evenly spaced."


@dataclass(frozen=True)
class Grid:
    """The times first, first + step, ...

    `first` is a number, a Period (the step counts periods) or a Timestamp (the step is a
    Timedelta or a calendar offset). Timestamps are naive: on the wall clock of `zone`, or in UTC.
    """

    first: Any = 0
    step: Any = 1
    zone: Any = None
    utc: bool = False

    def times(self, start: int, count: int) -> pd.Index:
        """The times of samples start .. start + count - 1, for start >= 0."""
        if isinstance(self.first, pd.Period):
            every = pd.period_range(self.first + start * self.step, periods=count * self.step)
            return every[:: self.step]
        if isinstance(self.step, offsets.BaseOffset):
            times = pd.date_range(self.first, periods=start + count, freq=self.step)[start:]
        elif isinstance(self.first, pd.Timestamp):
            times = pd.date_range(self.first + start * self.step, periods=count, freq=self.step)
        else:
            return pd.Index(self.first + self.step * np.arange(start, start + count))
        if self.zone is None:
            return times
        if self.utc:
            return times.tz_localize("UTC").tz_convert(self.zone)
        return times.tz_localize(self.zone, np.ones(count, bool), "shift_forward")

    def positions(self, times: pd.Index) -> NDArray[np.float64]:
        """Where the times fall, in samples from the first; they need not be on the grid."""
        if isinstance(self.first, pd.Period):
            ordinals = _ordinals(pd.PeriodIndex(times, freq=self.first.freq))
            return (ordinals - self.first.ordinal) / (self.step * self.first.freq.n)
        if isinstance(self.first, pd.Timestamp):
            times = _naive(pd.DatetimeIndex(times), self.zone, self.utc)
        if not isinstance(self.step, offsets.BaseOffset):
            return np.asarray((times - self.first) / self.step, float)
        before = pd.date_range(min(times.min(), self.first) - self.step, self.first, freq=self.step)
        after = pd.date_range(self.first, max(times.max(), self.first) + self.step, freq=self.step)
        knots = before[before < self.first].append(after)
        places = np.arange(len(knots)) - (len(knots) - len(after))
        day = pd.Timedelta(days=1)
        return np.interp((times - self.first) / day, (knots - self.first) / day, places)

    @property
    def seconds(self) -> float | None:
        """The mean length of a step, if the times are dates or durations."""
        step = self.step * self.first.freq if isinstance(self.first, pd.Period) else self.step
        if isinstance(step, pd.Timedelta):
            return step / pd.Timedelta(seconds=1)
        if not isinstance(step, offsets.BaseOffset):
            return None
        if isinstance(step, offsets.Tick):
            return step.nanos / 1e9
        if type(step) is offsets.BusinessDay:
            return 1.4 * step.n * _DAY
        start = self.first.start_time if isinstance(self.first, pd.Period) else self.first
        mean = (start + 61 * step - (start + step)).total_seconds() / 60
        months = mean / _MONTH
        return round(months) * _MONTH if abs(round(months) / months - 1) < 0.01 else mean


class Sampled(NamedTuple):
    """`values` run from the first observation to the last. `rounding` is that of their dtype."""

    values: NDArray[Any]
    grid: Grid
    name: Any
    rounding: float

    @property
    def observed(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.values))


def rounding_of(values: Any) -> float:
    """The relative rounding error of the caller's numbers."""
    dtype = values.dtypes.iloc[0] if isinstance(values, pd.DataFrame) else None
    dtype = getattr(values, "dtype", dtype)
    dtype = getattr(dtype, "numpy_dtype", dtype)
    kind = dtype if isinstance(dtype, np.dtype) and dtype.kind in "fc" else float
    return float(max(np.finfo(kind).eps, np.finfo(float).eps))


def sample(x: Any, least: int, purpose: str, *, allow_complex: bool = False) -> Sampled:
    """`least` observations are needed, for the `purpose` that the error message names."""
    if isinstance(x, pd.DataFrame):
        if x.shape[1] != 1:
            raise ValueError(f"x has {x.shape[1]} columns. Pass the one to analyse: x[name].")
        x = x.iloc[:, 0]
    values = _checks.vector(x, "x", allow_complex=allow_complex, allow_nan=True)
    kept = np.flatnonzero(~np.isnan(values))
    if len(kept) < max(least, 2):
        raise ValueError(
            f"x is too short: it has {len(kept)} observations, and {purpose} needs at least "
            f"{max(least, 2)}. Pass a longer series, or ask for less."
        )
    if (values[kept] == values[kept[0]]).all():
        raise ValueError("x is constant, so there is nothing in it to analyse. Check the column.")
    index = _times(x.index) if isinstance(x, pd.Series) else pd.RangeIndex(len(values))
    order = np.argsort(index)
    grid, places = _find_grid(index[order], getattr(index, "freq", None))
    values = values[order]
    observed = ~np.isnan(values)
    places, start = places[observed], int(places[observed][0])
    laid = np.full(places[-1] - start + 1, np.nan, values.dtype)
    laid[places - start] = values[observed]
    grid = Grid(
        grid.first + start * grid.step if start else grid.first, grid.step, grid.zone, grid.utc
    )
    return Sampled(laid, grid, getattr(x, "name", None), rounding_of(x))


def step_seconds(index: pd.Index | None) -> float | None:
    """The mean step of an index of dates, if it is regular."""
    if index is None or len(index) < 2:
        return None
    try:
        return _find_grid(_times(index).sort_values(), getattr(index, "freq", None))[0].seconds
    except ValueError:
        return None


def durations(seconds: NDArray[np.float64]) -> pd.TimedeltaIndex:
    """In nanoseconds where they reach, which is 292 years."""
    unit, per_second = ("ns", 1e9) if seconds.max(initial=0) < 9e9 else ("s", 1.0)
    return pd.TimedeltaIndex(np.rint(seconds * per_second).astype(f"timedelta64[{unit}]"))


def _times(index: pd.Index) -> pd.Index:
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.PeriodIndex) and index.dtype.kind not in "iufmM":
        raise TypeError(
            f"The index of x holds {index.inferred_type} labels, not times. Convert it with "
            f"pandas.to_datetime, {_POSITIONAL}"
        )
    if isinstance(index, pd.DatetimeIndex) and index.unit == "ns" and not index.nanosecond.any():
        index = index.as_unit("us")  # a span of over 292 years overflows in nanoseconds
    if index.hasnans:
        raise ValueError(f"The index of x has missing times. Drop those rows, {_POSITIONAL}")
    if index.has_duplicates:
        raise ValueError(
            f"The index of x has duplicate times, such as {index[index.duplicated()][0]}. Merge "
            f"them with x.groupby(level=0).mean(), {_POSITIONAL}"
        )
    return index


def _ordinals(periods: Any) -> NDArray[np.int64]:
    return np.asarray(periods.asi8)


def _naive(times: pd.DatetimeIndex, zone: Any, utc: bool) -> pd.DatetimeIndex:
    if times.tz is None:
        times = times.tz_localize(zone) if utc else times
    elif zone is not None:
        times = times.tz_convert(zone)
    return times.tz_convert(None) if utc else times.tz_localize(None)


def _usual(steps: Any) -> Any:
    """The most common step; the shortest, if several are as common."""
    values, counts = np.unique(np.asarray(steps), return_counts=True)
    return values[counts.argmax()]


def _candidates(index: pd.Index, freq: Any) -> Iterator[Grid]:
    """Grids that the ascending times may lie on, likeliest first."""
    if isinstance(index, pd.PeriodIndex):
        yield Grid(index[0], max(int(_usual(np.diff(_ordinals(index)))) // freq.n, 1))
    elif isinstance(index, pd.DatetimeIndex):
        yield from _date_candidates(index, freq)
    elif index.dtype.kind == "f":
        # Steps such as 1/12 differ in their last bits, so the grid is stretched over the ends.
        steps, span = np.diff(index), index[-1] - index[0]
        usual = steps[np.round(steps / steps.min(), 1) == _usual(np.round(steps / steps.min(), 1))]
        yield Grid(index[0], span / round(span / usual.mean()))
    else:
        step = _usual(np.diff(index))
        yield Grid(index[0], pd.Timedelta(step) if index.dtype.kind == "m" else int(step))


def _date_candidates(index: pd.DatetimeIndex, freq: Any) -> Iterator[Grid]:
    zone, wall = index.tz, index.tz_localize(None)
    if freq is not None and not isinstance(freq, offsets.Tick):
        yield Grid(wall[0], freq if freq.n > 0 else -freq, zone)
    clocks = [(wall, False)] + ([] if zone is None else [(index.tz_convert(None), True)])
    # Clocks change by an hour: days follow the wall clock, and hours do not.
    if _usual(np.diff(wall)) < np.timedelta64(1, "D"):
        clocks.reverse()
    for times, utc in clocks:
        step = pd.Timedelta(_usual(np.diff(times)))
        if step >= pd.Timedelta(days=28):
            months = int(_usual(np.diff(times.year * 12 + times.month)))
            if months:
                yield from (Grid(times[0], kind(months), zone, utc) for kind in _MONTHLY)
                yield Grid(times[0], pd.DateOffset(months=months), zone, utc)
        spans_weekends = times[-1] - times[0] > pd.Timedelta(days=9)
        if step == pd.Timedelta(days=1) and spans_weekends and (times.day_of_week < 5).all():
            yield Grid(times[0], offsets.BusinessDay(), zone, utc)
        if step > pd.Timedelta(0):
            yield Grid(times[0], step, zone, utc)
    if len(wall) > 2 and wall.is_unique and (inferred := pd.infer_freq(wall)):
        yield Grid(wall[0], pd.tseries.frequencies.to_offset(inferred), zone)


def _find_grid(index: pd.Index, freq: Any) -> tuple[Grid, NDArray[np.int64]]:
    for grid in _candidates(index, freq):
        if isinstance(grid.step, offsets.BaseOffset) and not grid.step.is_on_offset(grid.first):
            continue
        positions = grid.positions(index)
        places = np.rint(positions).astype(np.int64)
        slack = 0.02 if index.dtype.kind == "f" else 1e-6
        on_grid = abs(positions - places).max() <= slack and (np.diff(places) > 0).all()
        if on_grid and places[-1] < _SPARSEST * len(index):
            return grid, places
    raise ValueError(
        "The times of x are irregular: they are not multiples of one step, or most are missing. "
        f"Resample it, as in x.resample('D').mean(), {_POSITIONAL}"
    )
