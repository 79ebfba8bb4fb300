"""fit_harmonics: a trend and sinusoids in coloured noise, with the cycles that they leave."""

import datetime
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks
from .._errors import ModelFitWarning, NotStationaryError, warn
from .._matrices.generator import RationalGenerator
from .._progress import Progress
from .._solvers.arrays import Reals
from .._summary import duration_in_words
from .._times.series import Sampled, require_length, sample
from .aliases import with_best_aliases
from .curve import NYQUIST
from .estimate import Estimate, estimate
from .regression import Regression, Role, Tones
from .resonances import resonances
from .result import Harmonics, check_rate, check_tones
from .search import Search
from .selection import select

_TRENDS = ("n", "c", "ct", "ctt")
_NOTHING = 1e-14  # this share of the variance, left over, is the rounding of the fit itself


def fit_harmonics(
    x: ArrayLike,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    trend: str = "c",
    ar_order: int | None = None,
    max_harmonics: int = 10,
    start: "ArrayLike | Harmonics | None" = None,
    periods: Any = None,
    times: Any = None,
) -> Harmonics:
    """Find the cycles in a series: its sinusoids, with standard errors, and its resonances.

    The model is trend + sum of amplitude * cos(2 pi frequency t + phase) + noise, where t is 0 at
    the first observation. For complex data the tones are complex, and their frequencies signed.

    Parameters
    ----------
    x : array_like, Series or one-column DataFrame
        The series, also from xarray, Dask, polars or pyarrow. NaN and missing rows are gaps.
    n_harmonics : int, optional
        The number of tones beside those of `periods`; the most prominent cycles are returned. By
        default it is chosen from the data, and a cycle that wanders is left to `cycles`.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    trend : {"c", "n", "ct", "ctt"}, optional
        A constant, nothing, a line or a parabola.
    ar_order : int, optional
        The order of the autoregressive noise; 0 for white noise. By default it is chosen by BIC.
        At uneven times the noise is white, or of order 1: its correlation decays with time.
    max_harmonics : int, optional
        The most tones to consider when their number is chosen.
    start : array_like or Harmonics, optional
        Frequencies to start from, such as the result of `pisarenko`. They are refined and kept.
    periods : sequence of numbers or durations, optional
        Known periods, which are held fixed. Numbers are in the units of the `period` column; for
        uneven times given as numbers, in the units of those. Durations need dated data.
    times : array_like, optional
        The times of x, in place of its index.

    Returns
    -------
    Harmonics
        With `phase`, `frequency_se` and `amplitude_se` in its frame, and `fixed` with `periods`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import armaspec as ams
    >>> co2 = sm.datasets.co2.load_pandas().data["co2"][:"1967"]
    >>> found = ams.fit_harmonics(co2, 2, trend="ct")
    >>> found.frame[["period", "amplitude"]].round(1)
          period  amplitude
    tone
    0       52.1        2.6
    1       26.1        0.7
    """
    check_rate(fs)
    terms = _TRENDS.index(_checks.one_of(trend, "trend", _TRENDS))
    order = None if ar_order is None else _checks.whole_number(ar_order, "ar_order", 0)
    choose = n_harmonics is None
    count = (
        check_tones(max_harmonics, "max_harmonics")
        if choose
        else check_tones(n_harmonics, "n_harmonics", 0)
    )
    series = sample(x, times, allow_complex=True)
    if series.uneven is not None and (order or 0) > 1:
        raise ValueError(
            f"The times of x are uneven, so there is no autoregression of order {order}. Pass "
            "ar_order=1 for noise that decays with time, or 0 for white noise."
        )
    rate = check_rate(fs, series)
    given = Tones.of(_fixed(periods, series, fs), Role.FIXED).plus(
        Tones.of(_starts(start, rate), Role.START)
    )
    if given.sought > count:
        raise ValueError(f"start has {given.sought} frequencies for {count} tones. Pass fewer.")
    needed = max(given.sought, given.size == 0) if choose else count
    least = terms + 3 * (order or 0) + 2 + 3 * needed + 2 * (given.size - given.sought)
    total = needed + given.size - given.sought
    require_length(int(series.observed.sum()), least, f"a fit of {total} tone{'s' * (total != 1)}")

    with Progress(None, "fits") as progress:
        solves = itertools.count(1)
        regression = Regression(series, terms, lambda: progress.reach(next(solves)))
        _check_given(regression, given, rate)
        # What the trend leaves may be nothing but the rounding of the data.
        rounding = 4 * series.rounding * np.nanmax(abs(series.values)) / regression.scale
        squares = float(np.vdot(regression.values, regression.values))
        floor = _NOTHING * squares + regression.count * rounding**2
        search = Search(regression, order, floor)
        chosen, rivals = with_best_aliases(regression, select(search, given, count, choose, floor))
        found = estimate(search, chosen)
        solution = found.solution
        own_model = solution.noise.ar if order is None and series.uneven is None else None
        peaks = [] if search.exact(solution) else resonances(regression, solution, own_model)

    def period(frequency: float) -> str:
        return _period_in_words(frequency, series, fs)

    notes = list(_notes(regression, found, rivals, period))
    if choose and solution.tones.sought == count:
        notes.insert(0, f"The search stopped at max_harmonics={count}; there may be more tones.")
    if not choose and solution.tones.sought < count:
        notes.insert(
            0, f"{count} tones were asked for, but the data hold only {solution.tones.sought}."
        )
    curve, unit = regression.curve(solution), regression.scale
    variance = found.variance * regression.parts * unit**2
    return Harmonics(
        "Least-squares harmonics",
        solution.frequencies,
        np.abs(curve.amplitudes),
        variance * solution.noise.variance,
        fs,
        notes,
        real=regression.real,
        data=(series, curve),
        errors=(found.frequency_errors, found.amplitude_errors * unit),
        noise_model=_noise_model(solution.noise.ar, variance * solution.noise.innovation),
        fixed=None if periods is None else solution.tones.roles == Role.FIXED,
        resonances=[(peak.frequency, peak.power * unit**2, peak.width) for peak in peaks],
    )


def _starts(start: Any, rate: float) -> Reals:
    if isinstance(start, Harmonics):
        return start._frequencies[start._frequencies != 0]
    if start is None or np.size(start) == 0:
        return np.empty(0)
    return _checks.vector(start, "start") / rate


def _fixed(periods: Any, series: Sampled, fs: Any) -> list[float]:
    """In cycles a sample."""
    if periods is None:
        return []
    in_own_units = series.uneven is not None and series.grid.is_numeric and fs is None
    number = series.grid.step if in_own_units else 1 / check_rate(fs, series)
    frequencies = []
    for period in periods if pd.api.types.is_list_like(periods) else [periods]:
        if not isinstance(period, str | datetime.timedelta | np.timedelta64):
            length, sample_length = _checks.real_number(period, "A period"), number
        elif not (sample_length := series.grid.seconds):
            raise TypeError(
                f"The period {period} is a duration, but x has no dates. Pass times=, or give the "
                "period as a number of samples."
            )
        else:
            length = pd.Timedelta(period) / pd.Timedelta(seconds=1)
        _checks.positive_number(abs(length), "The size of a period")
        frequency = sample_length / length
        frequencies.append(NYQUIST if abs(frequency / NYQUIST - 1) < _NOTHING else frequency)
    return frequencies


def _check_given(regression: Regression, given: Tones, rate: float) -> None:
    fixed = given.frequencies[given.roles == Role.FIXED]
    too_fast = regression.uneven is None and (abs(fixed) > NYQUIST).any()
    if too_fast or len(set(fixed)) < len(fixed) or (regression.real and (fixed < 0).any()):
        raise ValueError(
            f"The periods must be distinct, positive for real data, and at least two samples "
            f"({2 / rate:g}). A shorter one cannot be seen at this sampling."
        )
    if not regression.admissible(fixed):
        raise ValueError(
            "Two of the periods are too alike, or one is too long, to be told apart in a record of "
            "this length. Leave one out."
        )
    if not regression.admissible(given.frequencies, given.movable):
        raise ValueError(
            f"The frequencies in start must be distinct, above 0 and at most {NYQUIST * rate:g}."
        )


def _period_in_words(frequency: float, series: Sampled, fs: Any) -> str:
    if fs is None and series.has_index:
        if seconds := series.grid.seconds:
            return duration_in_words(seconds / abs(frequency))
        return f"{series.grid.step / abs(frequency):.6g}"
    return f"{1 / abs(frequency * check_rate(fs, series)):.6g}"


def _notes(
    regression: Regression,
    found: Estimate,
    rivals: dict[int, float],
    period: Callable[[float], str],
) -> Iterator[str]:
    frequencies, roles = found.solution.tones
    if found.unsteady.any():
        which = ", ".join(map(period, np.sort(frequencies[found.unsteady])))
        yield (
            f"The amplitude or phase changes over the record at period {which}. Such a row gives "
            "the mean sinusoid."
        )
    for index, alias in rivals.items():
        yield (
            f"The times cannot tell period {period(frequencies[index])} from its sampling alias "
            f"{period(alias)}, which fits about as well."
        )
    if regression.uneven is not None:
        highest = regression.frequencies.highest
        yield f"The highest frequency searched has period {period(highest)}; start= tries others."
    if (abs(frequencies[roles != Role.FIXED]) < regression.bin).any():
        note = (
            "A tone has less than one cycle in the data, so it may be a trend. Try trend='ct' or "
            "'ctt'."
        )
        warn(note, ModelFitWarning)
        yield note


def _noise_model(ar: Reals, variance: float) -> RationalGenerator | None:
    try:
        return RationalGenerator.from_arma(ar, sigma2=variance) if 0 < variance < np.inf else None
    except NotStationaryError:  # rounding can push a root that is next to the circle across it
        return None
