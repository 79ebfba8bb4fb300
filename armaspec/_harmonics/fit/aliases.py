"""Frequencies that a pattern in the times, such as nights or weekdays, makes hard to tell apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..periodogram import Frequencies
from ..regression import Regression
from .criterion import Fit
from .search import sound_fit

_AS_WELL = 6  # a deviance within this, which is odds of 20 to 1, does not decide between two
_REACH = 3  # patterns are sought up to this many times the highest frequency searched
_HIGH, _MOST_PATTERNS = 0.3, 3  # a peak of the spectral window counts from this share of its top
_OWN_LOBE = 1.5  # Fourier bins


def with_best_aliases(fit: Fit) -> tuple[Fit, dict[int, float]]:
    """Moves each lone tone to an alias that is plainly better.

    Also returns, by tone, an alias that fits about as well.
    """
    regression, rivals = fit.criterion.regression, {}
    if regression.uneven is None and regression.observed is None:
        return fit, {}
    patterns = _patterns(regression)
    for index, component in enumerate(fit.model.components):
        if component.fixed or len(component.multiples) > 1:
            continue
        best = min(_trials(fit, index, patterns), key=lambda each: each.noise_score, default=None)
        if best and best.noise_score < fit.noise_score - _AS_WELL:
            fit = best
        elif best and best.noise_score < fit.noise_score + _AS_WELL:
            tone = int(np.searchsorted(fit.model.owners, index))
            rivals[tone] = best.model.components[index].frequency
    return fit, rivals


def _patterns(regression: Regression) -> list[float]:
    """The frequencies of the spectral window's high peaks."""
    frequencies = Frequencies(
        regression.n, regression.observations, regression.uneven, True, _REACH
    )
    window = frequencies.periodogram(regression.white.whiten(np.ones((1, regression.n))))
    found = window.peaks([(0, _OWN_LOBE * regression.bin)], _MOST_PATTERNS)
    return [frequency for frequency, height in found if height >= _HIGH * regression.observations]


def _trials(fit: Fit, index: int, patterns: list[float]) -> Iterator[Fit]:
    regression, components = fit.criterion.regression, list(fit.model.components)
    own = components[index]
    aliases = own.frequency + np.r_[patterns, np.negative(patterns)]
    if regression.uneven is None:
        aliases = aliases - np.rint(aliases)
    for alias in abs(aliases) if regression.real else aliases:
        components[index] = own._replace(frequency=float(alias))
        model = replace(fit.model, components=tuple(components))
        if abs(alias - own.frequency) > regression.bin and (trial := sound_fit(fit, model)):
            yield trial
