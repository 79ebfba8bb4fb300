"""Pisarenko's method on a covariance sequence."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .. import _checks
from .._matrices.banded import BandToeplitz
from .._matrices.covariance import Covariance
from .._matrices.generator import RationalGenerator
from .._matrices.symmetric import SymmetricToeplitz
from .._models.dispatch import as_source
from .._solvers.arrays import EPS, Array, Reals
from .._spectrum import eigenpairs
from .._times.series import rounding_of
from .curve import dimensions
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
from .result import Harmonics, check_rate

_MODEL_ORDER = 200  # "auto" for a model, which has any number of lags
_INDEFINITE = 1e3  # an eigenvalue this many rounding errors under zero is no rounding
# Sampling error lifts every eigenvalue a little, and a tone lifts its own with the order. One that
# is asked for must reach the first of these multiples of the noise, and one that is not the second.
_ASKED_FOR, _UNASKED = 2, 4
_MISFIT = 0.02  # of the largest eigenvalue: the noise's may differ by this without a warning


def pisarenko_from_covariance(
    autocovariance_or_source: Any,
    n_harmonics: int | None = None,
    *,
    fs: float | None = None,
    order: int | str | None = None,
    noise: Any = None,
) -> Harmonics:
    """Decompose a covariance sequence into tones and noise.

    Parameters
    ----------
    autocovariance_or_source : array_like or source
        The lags r(k) = E[x(t+k) conj x(t)] from k = 0, real or complex; or a model, a
        `RationalGenerator` or a `SymmetricToeplitz`. By default the first 2 * n_harmonics + 1 lags
        are used (n_harmonics + 1 if complex), and more serve to check the fit.
    n_harmonics : int, optional
        The number of tones; with `order` it may be left to the eigenvalues. Fewer rows come back
        if fewer tones exist. Real tones at 0 and at the Nyquist frequency count a half each, so
        with both there can be one row more.
    fs : float, optional
        Samples per unit of time. Frequencies are then in cycles per that unit, not per sample.
    order : int or "auto", optional
        The size of the covariance matrix. The default is the textbook's, the least that will do,
        which is easily thrown off. "auto" takes all the lags, up to 1000, or 200 of a model.
    noise : object, optional
        A model or any other source for `covariance`, which is that of the noise up to scale. By
        default the noise is white.

    Returns
    -------
    Harmonics
        With the `eigenvalues` that it used.

    Warns
    -----
    ModelFitWarning
        Without `order`, if the further lags are plainly not those of tones in the noise.

    References
    ----------
    V. F. Pisarenko (1973), "The retrieval of harmonics from a covariance function",
    Geophysical Journal of the Royal Astronomical Society 33, 347-366.

    Examples
    --------
    >>> import numpy as np
    >>> import armaspec as ams
    >>> lag = np.arange(3)
    >>> found = ams.pisarenko_from_covariance(np.cos(0.2 * np.pi * lag) + 0.25 * (lag == 0), 1)
    >>> found.frame.round(3)
          frequency  period  amplitude  power
    tone
    0           0.1    10.0      1.414    1.0
    >>> round(found.noise_variance, 3)
    0.25
    """
    tones, colour = check_request(n_harmonics, order), Colour(noise)
    check_rate(fs)
    source = (
        None
        if pd.api.types.is_list_like(autocovariance_or_source)
        else _source(autocovariance_or_source)
    )
    count = checking_order(2 * (tones or 0) + 1) if order is None else order
    if isinstance(count, str):
        count = _MODEL_ORDER if isinstance(source, RationalGenerator) else LONGEST_AUTOMATIC_ORDER
    lags, rounding = _lags(source or autocovariance_or_source, int(count))
    real = np.isrealobj(lags)
    size = least_order(tones, real)
    if order is not None and not isinstance(order, str):
        check_order(size := int(order), tones, real)
    if len(lags) < size:
        raise ValueError(
            f"At this order {tones or 1} {'real' if real else 'complex'} tones need {size} lags, "
            f"and there are {len(lags)}. Pass more lags, or lower n_harmonics or order."
        )
    if lags[0].real <= 0 or abs(lags[0].imag) > 8 * rounding * lags[0].real:
        raise ValueError(f"Lag 0 is a variance, but it is {lags[0]}. Pass the lags from 0 upwards.")
    lags = lags[: max(colour.longest(len(lags)), size)]
    lags[0], size = lags[0].real, size if order is None else len(lags)

    spectrum = cache(lambda size: _decomposition(source, lags[:size], colour))
    values = spectrum(size).values
    tolerance = 8 * rounding * values[-1] * (np.sqrt(size) if rounding == EPS else 0.25)
    if values[0] < -_INDEFINITE * tolerance:
        raise ValueError(
            f"The sequence is indefinite (smallest eigenvalue {values[0]:.6g}), so it is not a "
            "covariance. Estimate it with the divisor N, as SymmetricToeplitz.from_data does."
        )
    notes: list[str] = []
    if order is None:
        estimated = not isinstance(source, RationalGenerator)
        used, rank, misfit = _textbook(spectrum, size, len(lags), tolerance, estimated)
        frequencies = frequencies_of(used.zeros(rank), real)
    else:
        used, misfit = spectrum(size), False
        frequencies, rank, notes = _by_subspace(used, tones, real, tolerance)
    level = max(float(used.values[: len(used.values) - rank].mean()), 0.0)
    powers = used.powers(level, frequencies, real)
    # Both ends of the band count as one tone, which only an exact decomposition finds.
    most = None if tones is None or dimensions(frequencies, real).sum() <= 2 * tones else tones
    kept = strongest(powers - tolerance / size, most if real else tones)
    frequencies, powers = frequencies[kept], powers[kept]
    notes = shortfall(tones, len(frequencies)) + notes
    if misfit:
        warn_of_misfit(notes)
    shown = spectrum(size)
    return Harmonics(
        title(size, order is None, colour),
        frequencies,
        amplitudes_of(frequencies, powers, real),
        level,
        fs,
        notes,
        real=real,
        subspace=(shown.frame, *shown.pseudospectrum(rank, frequencies, real)),
    )


def _textbook(
    spectrum: Callable[[int], Decomposition],
    size: int,
    available: int,
    tolerance: float,
    estimated: bool,
) -> tuple[Decomposition, int, bool]:
    """The decomposition to use, its signal's rank, and whether the further lags belie it."""
    values, longer = spectrum(size).values, spectrum(available).values
    rank = int((values > values[0] + tolerance).sum())
    # Close tones hide in the rounding of a short matrix. If a longer one is exact, it knows more.
    longer_rank = int((longer > longer[0] + tolerance * longer[-1] / values[-1] * 4).sum())
    if longer_rank < size < available:
        return spectrum(available), longer_rank, False
    if estimated and available >= 2 * size:
        rank = min(rank, int((longer > _ASKED_FOR * longer[0]).sum()) or rank)
    excess = longer[-rank - 1] - longer[0]
    return spectrum(rank + 1), rank, bool(excess > max(longer[0], _MISFIT * longer[-1]))


def _by_subspace(
    used: Decomposition, tones: int | None, real: bool, tolerance: float
) -> tuple[Reals, int, list[str]]:
    """The frequencies, their rank, and notes."""
    values, each = used.values, 2 if real else 1
    rank = int((values > values[0] + tolerance).sum())
    exact = rank < len(values) - 1 or len(values) == each * (tones or 0) + 1
    if exact and rank <= each * (tones or rank):
        frequencies = frequencies_of(used.zeros(rank), real)
        if dimensions(frequencies, real).sum() == rank:
            return frequencies, rank, []
    level = max(np.median(values[: len(values) - each * (tones or 0)]), tolerance)
    asked, unasked = (int((values > factor * level).sum()) for factor in (_ASKED_FOR, _UNASKED))
    standing_out = max(unasked, min(asked, each * (tones or 0)))
    rank, notes = signal_rank(values, standing_out, tones, real)
    frequencies, rank = used.tones(rank, standing_out, tones, real)
    return frequencies, rank, notes


def _source(given: Any) -> RationalGenerator | SymmetricToeplitz:
    source = as_source(given)
    source = source.source if isinstance(source, Covariance) else source
    if not isinstance(source, RationalGenerator | SymmetricToeplitz):
        raise TypeError(
            f"A {type(source).__name__} is not a covariance sequence. Pass a model, a "
            "SymmetricToeplitz, or the lags themselves."
        )
    return source


def _lags(given: Any, count: int) -> tuple[Array, float]:
    """Up to `count` lags, and their relative rounding error."""
    if isinstance(given, RationalGenerator | SymmetricToeplitz):
        return np.array(given.autocovariance(min(count, given._orders()[1]))), EPS
    lags = _checks.vector(given, "autocovariance", allow_complex=True)[:count]
    return lags.astype(complex if np.iscomplexobj(np.asarray(given)) else float), rounding_of(given)


def _decomposition(source: Any, lags: Array, colour: Colour) -> Decomposition:
    if not colour.is_white:  # the whitened matrix is not Toeplitz
        return colour.decompose(linalg.toeplitz(lags))
    if np.iscomplexobj(lags):
        pairs = eigenpairs(BandToeplitz(lags, lags.conj(), len(lags)), method="dense")
    else:
        pairs = eigenpairs(source or SymmetricToeplitz(lags), len(lags))
    vectors = pairs.vectors.to_numpy()
    return Decomposition(pairs.values["eigenvalue"].to_numpy(), pairs.values, vectors, vectors)
