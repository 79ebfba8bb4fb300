"""Frequencies that a pattern in the times, such as nights or weekdays, makes hard to tell apart."""

import math
from collections.abc import Iterator

import numpy as np

from .._solvers.arrays import Reals
from .lines import ROUGH
from .periodogram import Frequencies
from .regression import Regression, Role, Solution

_AS_WELL = 6  # a deviance within this, which is odds of 20 to 1, does not decide between two
_REACH = 3  # patterns are sought up to this many times the highest frequency searched
_HIGH, _MOST_PATTERNS = 0.3, 3  # a peak of the spectral window counts from this share of its top
_OWN_LOBE = 1.5  # Fourier bins


def with_best_aliases(
    regression: Regression, solution: Solution
) -> tuple[Solution, dict[int, float]]:
    """With each tone moved to an alias that is plainly better; and, by tone, one about as good."""
    rivals: dict[int, float] = {}
    patterns = (
        [] if regression.uneven is None and regression.observed is None else _patterns(regression)
    )
    for index in np.flatnonzero(solution.tones.roles != Role.FIXED).tolist() if patterns else ():
        best = min(
            _trials(regression, solution, index, patterns),
            key=lambda one: one.squares,
            default=None,
        )
        if best is None or not solution.squares:
            continue
        loss = regression.count * math.log(
            max(best.squares, np.finfo(float).tiny) / solution.squares
        )
        if loss < -_AS_WELL:
            solution = best
        elif loss < _AS_WELL:
            rivals[index] = best.frequencies[index]
    return solution, rivals


def _patterns(regression: Regression) -> list[float]:
    """The frequencies of the spectral window's high peaks."""
    frequencies = Frequencies(
        regression.n, regression.observations, regression.uneven, True, _REACH
    )
    window = frequencies.periodogram(regression.white.whiten(np.ones((1, regression.n))))
    found, lobe = [0.0], _OWN_LOBE * regression.bin
    while len(found) <= _MOST_PATTERNS:
        frequency, height = window.peak([(each - lobe, each + lobe) for each in found])
        if height < _HIGH * regression.observations:
            break
        found.append(frequency)
    return found[1:]


def _trials(
    regression: Regression, solution: Solution, index: int, patterns: list[float]
) -> Iterator[Solution]:
    own = solution.frequencies[index]
    aliases: Reals = np.add.outer([own], np.r_[patterns, np.negative(patterns)])[0]
    if regression.uneven is None:
        aliases = aliases - np.rint(aliases)
    moving = np.arange(solution.tones.size) == index
    for alias in abs(aliases) if regression.real else aliases:
        frequencies = np.where(moving, alias, solution.frequencies)
        if abs(alias - own) > regression.bin and regression.admissible(frequencies, moving):
            tones = solution.tones._replace(frequencies=frequencies)
            yield regression.fit(tones, solution.noise, ROUGH, moving)
