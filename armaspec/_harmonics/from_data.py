"""Pisarenko's method on a series."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._solvers.arrays import Reals
from .._times.series import Sampled, require_length, sample
from .curve import Curve, dimensions
from .pisarenko import (
    LONGEST_AUTOMATIC_ORDER,
    Colour,
    Decomposition,
    amplitudes_of,
    check_order,
    check_request,
    checking_order,
    frequencies_of,
    least_order,
    shortfall,
    signal_rank,
    strongest,
    title,
    warn_of_misfit,
)
from .regression import Regression, Role, Tones
from .result import Harmonics, check_rate
from .windows import Windows

_AUTOMATIC_SHARE = 1 / 3  # of the series: a longer window resolves more, but there are fewer
_ASKED_FOR = 0.7  # a tone asked for need pass only this power of the ratio that chance gives
_FITS = 1.5  # a curve fits the data if it leaves at most this many times the noise's variance


class _Found(NamedTuple):
    spectrum: Decomposition
    frequencies: Reals
    rank: int
    level: float  # the noise's variance, and then the rounding, in the units of the spectrum
    floor: float
    notes: list[str]


def pisarenko(
    x: ArrayLike,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    order: int | str | None = None,
    noise: Any = None,
    times: Any = None,
) -> Harmonics:
    """Pisarenko's method on data. It is exact without noise; on real data, pass `order="auto"`.

    It uses the forward-backward covariance of the data, from which a constant level is removed.

    Parameters
    ----------
    x : array_like, Series or one-column DataFrame
        The series, real or complex, on a grid of times. NaN and missing rows are gaps.
    n_harmonics : int, optional
        The number of tones; with `order` it may be left to the eigenvalues. Those that do not
        stand out from the noise are left out.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    order : int or "auto", optional
        The size of the covariance matrix. The default is the textbook's, the least that will do,
        which is easily thrown off. "auto" is a third of the series, up to 1000.
    noise : object, optional
        A model or any other source for `covariance`, which is that of the noise up to scale. By
        default the noise is white.
    times : array_like, optional
        The times of x, in place of its index.

    Returns
    -------
    Harmonics
        With the `eigenvalues` that it used.

    Warns
    -----
    ModelFitWarning
        Without `order`, if what the tones leave is plainly not the noise.

    References
    ----------
    V. F. Pisarenko (1973), "The retrieval of harmonics from a covariance function",
    Geophysical Journal of the Royal Astronomical Society 33, 347-366.

    Examples
    --------
    >>> import numpy as np
    >>> import armaspec as ams
    >>> t = np.arange(200)
    >>> x = np.cos(0.5 * t) + 0.5 * np.cos(1.3 * t)
    >>> ams.pisarenko(x, 2).frame[["period", "amplitude"]].round(3)
          period  amplitude
    tone
    0     12.566        1.0
    1      4.833        0.5
    """
    tones, colour = check_request(n_harmonics, order), Colour(noise)
    check_rate(fs)
    series = sample(x, times, allow_complex=True)
    series.require_grid("Pisarenko's method")
    real, windows = np.isrealobj(series.values), Windows(series, colour)
    size = least_order(tones, real)
    purpose = f"a search for {tones or 1} tone{'s' * ((tones or 1) > 1)}"
    require_length(int(series.observed.sum()), 2 * size, purpose)
    spectrum = cache(windows.of_whole_windows)  # each call is a pass over the data
    if order is None:
        found = _textbook(windows, spectrum, size, real)
    else:
        if isinstance(order, str):
            longest = min(int(_AUTOMATIC_SHARE * len(series.values)), LONGEST_AUTOMATIC_ORDER)
            size = max(size, colour.longest(longest))
        else:
            check_order(size := int(order), tones, real)
            require_length(len(series.values), 3 * size // 2 + 1, f"a matrix of order {size}")
        found = _by_subspace(windows, size, tones, real)

    frequencies, unit = found.frequencies, windows.scale**2
    curve, left = _curve(series, frequencies)
    amplitudes, variance = np.abs(curve.amplitudes), found.level * unit
    # Frequencies that are off by a Fourier bin fit the data badly but the covariance well.
    if left <= _FITS * variance + found.floor * unit:
        variance = left
    elif len(frequencies):
        powers = found.spectrum.powers(found.level, frequencies, real) * unit
        frequencies, powers = frequencies[powers > 0], powers[powers > 0]
        amplitudes, curve = amplitudes_of(frequencies, powers, real), _curve(series, frequencies)[0]
    if order is not None and len(frequencies) > (tones or len(frequencies)):
        kept = strongest(amplitudes**2 / dimensions(frequencies, real), tones)
        frequencies, amplitudes = frequencies[kept], amplitudes[kept]
        curve = _curve(series, frequencies)[0]

    notes = shortfall(tones, len(frequencies)) + found.notes
    unexplained = found.rank > len(frequencies) * (2 if real else 1)
    if order is None and (unexplained or _is_coloured(windows, spectrum, size, colour)):
        warn_of_misfit(notes)
    rank = int(dimensions(frequencies, real).sum())
    return Harmonics(
        title(size, order is None, colour),
        frequencies,
        amplitudes,
        variance,
        fs,
        notes,
        real=real,
        data=(series, curve),
        subspace=(
            found.spectrum.frame * unit,
            *found.spectrum.pseudospectrum(rank, frequencies, real),
        ),
    )


def _textbook(
    windows: Windows, spectrum: Callable[[int], Decomposition], size: int, real: bool
) -> _Found:
    if windows.count(size) <= size:
        raise ValueError(
            f"The gaps in x leave too few unbroken stretches of {size} samples. Pass order='auto', "
            "or use fit_harmonics; they need none."
        )
    values = spectrum(size).values
    rank = int((values > values[0] * windows.spread(size) + windows.floor(size)).sum())
    while True:
        values, _, vectors, _ = spectrum(rank + 1)
        # A skew vector has a zero at frequency 0, which is the level, so it does not qualify.
        usable = (vectors * vectors[::-1]).sum(axis=0) > 0 if real else np.ones(rank + 1, bool)
        if rank % 2 == 0 or usable[0]:
            break
        rank += 1
    frequencies = frequencies_of(np.roots(vectors[::-1, usable][:, 0].conj()), real)
    level = float(values[usable][0])
    return _Found(
        spectrum(size), frequencies[frequencies != 0], rank, level, windows.floor(size), []
    )


def _is_coloured(
    windows: Windows, spectrum: Callable[[int], Decomposition], size: int, colour: Colour
) -> bool:
    """Whether a longer matrix has more large eigenvalues than the tones and chance account for."""
    longer = max(colour.longest(checking_order(size)), size)
    while longer > size and windows.count(longer) < 4 * longer:
        longer -= 1
    values = spectrum(longer).values
    return bool(values[-size] > _FITS * values[0] * windows.spread(longer) + windows.floor(longer))


def _by_subspace(windows: Windows, size: int, tones: int | None, real: bool) -> _Found:
    spectrum, ratio, floor = windows.of_any_order(size)
    values = spectrum.values
    each = 2 if real else 1
    usual = np.median(values[: size - each * (tones or 0)])
    asked, unasked = (
        int((values > max(r * usual, 0) + floor).sum()) for r in (ratio**_ASKED_FOR, ratio)
    )
    standing_out = min(max(unasked, min(asked, each * (tones or 0))), size - 1)
    rank, notes = signal_rank(values, standing_out, tones, real)
    frequencies, rank = spectrum.tones(rank, standing_out, tones, real)
    return _Found(
        spectrum, frequencies, rank, max(float(values[: size - rank].mean()), 0), floor, notes
    )


def _curve(series: Sampled, frequencies: Reals) -> tuple[Curve, float]:
    """The least-squares level and tones at these frequencies, and the variance that is left."""
    regression, tones = Regression(series, 1), Tones.of(frequencies, Role.HELD)
    solution = regression.solve(tones, regression.white)
    # The normal equations lose digits where tones are close, and one correction wins them back.
    rest = regression.without(frequencies, solution.amplitudes).solve(tones, regression.white)
    coefficients = rest.coefficients.copy()
    coefficients[regression.terms :] += solution.coefficients[regression.terms :]
    variance = rest.squares * regression.parts / regression.freedom(tones, 0)
    return regression.curve(
        rest._replace(coefficients=coefficients)
    ), variance * regression.scale**2
