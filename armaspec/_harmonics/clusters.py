"""Tells close tones from one line that changes, which a sum of tones can mimic."""

from collections.abc import Iterator

import numpy as np

from .._solvers.arrays import Flags, Reals
from .curve import NYQUIST
from .lines import NEAR, is_flat, is_steady, unsteady_share
from .regression import Regression, Role, Solution

_LINKED = 2  # Fourier bins: tones nearer than this form a cluster
# Amplitudes within one bin must be known to this share of themselves. If they cancel, so that one
# exceeds what their sum ever reaches in the record, they must be known to the second.
_DETERMINED, _DETERMINED_IF_CANCELLING = 0.3, 0.03
# Up to this many tones stand, even on a hump, if each is so many times the residual near it. The
# side bands of a changing line fall off slowly, and are only about a quarter as high over the rest.
_FEW, _CLEAR = 3, 50
_MOSTLY_WANDERING = (
    0.5  # a lone tone on a hump that leaves more than this share is part of the hump
)
_OVERSHADOWED = 3  # a tone under this many times the residual near it is one ripple among others
_ENVELOPE_POINTS = 33


def unsound_clusters(
    regression: Regression, solution: Solution, judge_humps: bool
) -> Iterator[Flags]:
    """Groups of tones that the data do not bear out, and that the search has had a hand in."""
    frequencies, order = solution.frequencies, np.argsort(solution.frequencies)
    breaks = np.flatnonzero(np.diff(frequencies[order]) > _LINKED * regression.bin) + 1
    freedom = regression.freedom(solution.tones, solution.noise.order)
    errors = solution.errors()[1] * np.sqrt(solution.squares / freedom)
    for members in np.split(order, breaks):
        group = np.isin(np.arange(len(frequencies)), members)
        roles = solution.tones.roles[group]
        if not (roles <= Role.LINE).any():
            continue
        if not _are_determined(regression, solution, group, errors[group]) or (
            judge_humps and Role.FREE in roles and _are_part_of_a_hump(regression, solution, group)
        ):
            yield group


def _are_determined(
    regression: Regression, solution: Solution, group: Flags, errors: Reals
) -> bool:
    frequencies, amplitudes = solution.frequencies[group], solution.amplitudes[group]
    sizes, span = abs(amplitudes), 1 / regression.bin
    edge = NYQUIST - frequencies.max() if regression.has_nyquist else np.inf
    if abs(frequencies).min() * span < 1:
        # It may cancel against the trend. The data are at unit size.
        reached = np.ptp(regression.values[0]) / 2 if regression.real else 1.0
    elif 0 < 2 * edge * span < 1:
        # It may cancel against its own mirror image, at every sample.
        times = np.rint(np.linspace(0, regression.n - 1, _ENVELOPE_POINTS)) - regression.centre
        reached = abs((np.exp(2j * np.pi * np.outer(times, frequencies)) @ amplitudes).real).max()
    elif np.diff(np.sort(frequencies)).min(initial=np.inf) * span < 1:
        times = np.linspace(-span / 2, span / 2, _ENVELOPE_POINTS)
        reached = abs(np.exp(2j * np.pi * np.outer(times, frequencies)) @ amplitudes).max()
    else:
        return True
    needed = (
        _DETERMINED_IF_CANCELLING
        if (sizes - errors > reached).any() or sizes.max() > 1.5 * reached
        else _DETERMINED
    )
    return bool((errors <= needed * sizes).all()) or (len(sizes) == 1 and sizes[0] <= reached)


def _are_part_of_a_hump(regression: Regression, solution: Solution, group: Flags) -> bool:
    frequencies, periodogram = solution.frequencies[group], regression.periodogram(solution)
    ends = frequencies.min(), frequencies.max()
    # So many in a row are more often a wandering line than not, whatever lies beside them.
    if len(frequencies) >= _FEW and not is_steady(regression, solution, group):
        return True
    lowest = regression.heights(solution.amplitudes[group]).min()
    level = periodogram.around(*ends, NEAR).mean()
    if lowest < _OVERSHADOWED * level and abs(frequencies).min() > 2 * NEAR * regression.bin:
        return True
    if is_flat(periodogram, *ends):
        return False
    if len(frequencies) == 1:
        return unsteady_share(regression, solution, group) > _MOSTLY_WANDERING
    resolved = np.diff(np.sort(frequencies)).min() >= regression.bin
    return not (resolved and lowest > _CLEAR * level and len(frequencies) <= _FEW)
