"""fit_harmonics: the maximum-likelihood fit of a trend and sinusoids in AR noise."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._errors import ModelFitWarning, NotStationaryError
from .._matrices.generator import RationalGenerator
from .._solvers.arrays import Reals
from .._times.series import require_length, sample
from .regression import NYQUIST, Regression, Solution, inverse
from .result import Harmonics, check_rate, check_tones
from .selection import Selection

_TRENDS = ("n", "c", "ct", "ctt")


def fit_harmonics(
    x: ArrayLike,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    trend: str = "c",
    ar_order: int | None = None,
    max_harmonics: int = 10,
    start: "ArrayLike | Harmonics | None" = None,
    times: Any = None,
) -> Harmonics:
    """Find the sinusoids in a real series, with standard errors.

    The model is trend + sum of amplitude * cos(2 pi frequency t + phase) + AR(p) noise, where t
    is 0 at the first observation.

    Parameters
    ----------
    x : array_like, Series or one-column DataFrame
        The series. NaN and missing rows of its index are gaps.
    n_harmonics : int, optional
        The number of tones. By default it is chosen from the data, and may be zero.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    trend : {"c", "n", "ct", "ctt"}, optional
        A constant, nothing, a line or a parabola.
    ar_order : int, optional
        The order p of the noise; 0 for white noise. By default it is chosen by BIC.
    max_harmonics : int, optional
        The most tones to consider when their number is chosen.
    start : array_like or Harmonics, optional
        Frequencies to start from, such as the result of `pisarenko`. They are refined and kept.
    times : array_like, optional
        The times of x, in place of its index.

    Returns
    -------
    Harmonics
        With `phase`, `frequency_se` and `amplitude_se` in its frame.
    """
    if np.iscomplexobj(x) and np.asarray(x).imag.any():
        raise TypeError("fit_harmonics is for real data, and x is complex. Use pisarenko.")
    rate = check_rate(fs)
    terms = _TRENDS.index(_checks.one_of(trend, "trend", _TRENDS))
    order = None if ar_order is None else _checks.whole_number(ar_order, "ar_order", 0)
    starts = _starts(start, rate)
    if n_harmonics is None:
        tones, needed = check_tones(max_harmonics, "max_harmonics"), max(len(starts), 1)
    else:
        tones = needed = check_tones(n_harmonics, "n_harmonics", 0)
    if len(starts) > tones:
        raise ValueError(f"start has {len(starts)} frequencies for {tones} tones. Pass fewer.")
    fixed = terms + 3 * (order or 0) + 2
    series = sample(x, times)
    series.require_grid("The fit")
    starts = starts * rate / check_rate(fs, series)
    require_length(
        int(series.observed.sum()),
        fixed + 3 * needed,
        f"a fit of {needed} tone{'s' * (needed != 1)}",
    )
    regression = Regression(series.values, terms)
    if not regression.admissible(starts):
        raise ValueError(
            f"The frequencies in start must be distinct, above 0 and at most {NYQUIST * rate:g}."
        )
    if n_harmonics is None:
        tones = max(min(tones, (regression.count - fixed) // 6), len(starts))

    # What the trend leaves may be nothing but the rounding of the data.
    rounding = 4 * series.rounding * np.nanmax(abs(series.values)) / regression.scale
    floor = 1e-14 + rounding**2 / (np.nanmean(regression.values**2) or 1)
    selection = Selection(regression, order, floor)
    solution = selection.run(starts, tones, choose=n_harmonics is None)
    curve, found = regression.curve(solution), len(solution.frequencies)

    notes = []
    if n_harmonics is None and found == max_harmonics:
        notes.append(f"The search stopped at max_harmonics={found}; there may be more tones.")
    if n_harmonics is not None and found < n_harmonics:
        notes.append(f"{n_harmonics} tones were asked for, but the data hold only {found}.")
    if (solution.frequencies * regression.n < 1).any():
        notes.append(
            "A tone has less than one cycle in the data, so it may be a trend. Try trend='ct' or "
            "'ctt'."
        )
        warnings.warn(notes[-1], ModelFitWarning, stacklevel=2)
    variance = solution.squares / selection.freedom(solution)
    frequency_se, amplitude_se = _standard_errors(solution, terms, variance)
    variance *= regression.scale**2
    return Harmonics(
        "Least-squares harmonics",
        solution.frequencies,
        np.abs(curve.amplitudes),
        variance * solution.noise.variance,
        fs,
        notes,
        data=(series, curve),
        errors=(frequency_se, amplitude_se * regression.scale),
        noise_model=_noise_model(solution, variance),
    )


def _starts(start: Any, rate: float) -> Reals:
    if isinstance(start, Harmonics):
        return start._frequencies[start._frequencies > 0]
    if start is None or np.size(start) == 0:
        return np.empty(0)
    return _checks.vector(start, "start") / rate


def _standard_errors(solution: Solution, terms: int, variance: float) -> tuple[Reals, Reals]:
    k = len(solution.frequencies)
    covariance = variance * inverse(solution.normal_matrix)[terms:, terms:]
    cosines, sines = solution.coefficients[terms:].reshape(2, k)
    angles = np.arctan2(sines, cosines)
    slopes = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles)), np.zeros((k, k))])
    amplitude_variances = np.diag(slopes @ covariance @ slopes.T)
    return np.sqrt(np.diag(covariance)[2 * k :]), np.sqrt(amplitude_variances)


def _noise_model(solution: Solution, variance: float) -> RationalGenerator | None:
    try:
        usable = 0 < variance < np.inf
        return RationalGenerator.from_arma(solution.noise.ar, sigma2=variance) if usable else None
    except NotStationaryError:  # rounding can push a root that is next to the circle across it
        return None
