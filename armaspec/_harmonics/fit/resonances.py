"""The cycles that the tones leave: peaks of the residual's spectrum whose phase wanders.

An autoregression says where the peaks and the troughs between them are. Their power, centre and
width are read off the periodogram, which holds only what the data have. A cycle of many samples is
beyond an autoregression's reach, so this is repeated on means of longer and longer blocks.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..._solvers.arrays import EPS, Array, Reals
from ..._solvers.reflections import reflections_of, terms_of
from ..curve import NYQUIST
from ..noise import best_reflections
from ..periodogram import Periodogram
from ..regression import Regression, Solution

_PROMINENT = 2  # a peak is this many times the higher trough beside it,
_SIGNIFICANT = (
    4  # and its power this many standard deviations of what the troughs' level would give
)
_FEWEST_CYCLES = 2
_FAINTEST = 1e-3  # of the residual's variance: a fainter peak may be an alias of a strong one
_BLOCK_RATIO, _FEWEST_BLOCKS = 4, 32
_ABOVE_ALIASES = 0.25  # cycles a block: up to here the means keep a peak, and damp its aliases
_EDGE_PARTS = 20  # the data's level at a trough is the mean over one such part of the band
_POINTS = 2**12
_SIDE_BANDS = 3  # Fourier bins: a weaker peak this near a tone is that tone's own unsteadiness


class Resonance(NamedTuple):
    """A peak of the noise. `width` is that of the band with the middle half of its `power`."""

    frequency: float
    power: float
    width: float

    def covers(self, frequency: float, slack: float) -> bool:
        return abs(frequency - self.frequency) <= self.width + slack


def resonances(regression: Regression, solution: Solution) -> list[Resonance]:
    """The resonances of the residuals, at the regression's scale and by falling power."""
    periodogram, found = regression.periodogram(solution), list[Resonance]()
    highest = math.inf
    for block, means in _scales(regression, solution.residuals):
        ar = np.r_[1, terms_of(best_reflections(means).tolist())]
        for ends, levels in _bands(ar, _innovation_level(regression, means, ar)):
            for sign in (1, -1)[: regression.parts]:
                peak = _measured(periodogram, sign * ends[::sign] / block, levels[::sign])
                if peak and _FEWEST_CYCLES * regression.bin <= abs(peak.frequency) <= highest:
                    found = _merged(found, peak, regression.bin)
        highest = _ABOVE_ALIASES / (block * _BLOCK_RATIO)
    least = _FAINTEST * np.vdot(solution.residuals, solution.residuals) / regression.observations
    found = [peak for peak in found if peak.power >= least]
    powers = regression.curve(solution).powers(regression.positions) / regression.scale**2
    tones = list(zip(solution.model.frequencies, powers, strict=True))
    return sorted(
        (
            peak
            for peak in found
            if not any(_is_same(peak, *tone, regression.bin) for tone in tones)
        ),
        key=lambda peak: -peak.power,
    )


def _is_same(peak: Resonance, frequency: float, power: float, width: float) -> bool:
    """Whether a peak is only the unsteadiness of a tone: centred on it, or weaker and near."""
    if abs(frequency - peak.frequency) <= max(peak.width / 2, width):
        return True
    return power > peak.power and peak.covers(frequency, _SIDE_BANDS * width)


def _merged(found: list[Resonance], peak: Resonance, slack: float) -> list[Resonance]:
    """A finer scale sees only the top of a slow peak, so of two views the stronger is kept."""
    same = [
        one
        for one in found
        if one.covers(peak.frequency, slack) or peak.covers(one.frequency, slack)
    ]
    if len(same) > 1 or (same and same[0].power >= peak.power):
        return found
    return [one for one in found if one not in same] + [peak]


def _scales(regression: Regression, residuals: Reals) -> Iterator[tuple[float, Reals]]:
    """The length of a block in samples, and the means [parts, blocks], with NaN in empty ones."""
    block, sums = 1.0, residuals
    counts = np.ones(regression.n) if regression.observed is None else regression.observed * 1.0
    if regression.uneven is not None:
        block = 1 / (regression.bin * regression.n)
        places = (regression.uneven / block).astype(int)
        sums, counts = (
            np.array([np.bincount(places, row) for row in residuals]),
            np.bincount(places) * 1.0,
        )
    while True:
        with np.errstate(invalid="ignore"):
            yield block, sums / counts
        sums, counts = _in_blocks(sums), _in_blocks(counts)
        block *= _BLOCK_RATIO
        if np.count_nonzero(counts) < _FEWEST_BLOCKS:
            return


def _in_blocks(values: Array) -> Reals:
    end = values.shape[-1] // _BLOCK_RATIO * _BLOCK_RATIO
    return np.asarray(sum(values[..., i:end:_BLOCK_RATIO] for i in range(_BLOCK_RATIO)))


def _innovation_level(regression: Regression, means: Reals, ar: Reals) -> float:
    """The level that the model's innovations would give the periodogram of the data."""
    variance = np.nansum(means**2) / np.isfinite(means[0]).sum()
    innovation = variance * np.prod(1 - reflections_of(ar[1:]) ** 2)
    return float(innovation * regression.observations / means.shape[1])


def _bands(ar: Reals, level: float) -> Iterator[tuple[Reals, Reals]]:
    """For each prominent peak the troughs beside it, in cycles a step, and their levels."""
    if len(ar) == 1:
        return
    logs = -2 * np.log(abs(scipy.fft.rfft(ar, 2 * _POINTS)) + EPS)
    inner = np.flatnonzero(np.diff(np.sign(np.diff(logs)))) + 1
    turns = [0, *inner.tolist(), _POINTS]
    # The shallowest wiggle is smoothed away until all that are left are prominent.
    while len(turns) > 1 and (depths := abs(np.diff(logs[turns]))).min() < math.log(_PROMINENT):
        first = int(depths.argmin())
        at_end = first in (0, len(turns) - 2)
        del turns[
            slice(first + (first > 0), first + (first > 0) + 1)
            if at_end
            else slice(first, first + 2)
        ]
    for place, top in enumerate(turns[1:], 1):
        if logs[top] > logs[turns[place - 1]]:
            # A peak with no trough after it lies at the Nyquist frequency, and is its own mirror.
            ends = np.array(
                [turns[place - 1], turns[place + 1] if place + 1 < len(turns) else _POINTS]
            )
            floors = logs[ends if place + 1 < len(turns) else ends[[0, 0]]]
            yield ends / (2 * _POINTS), level * np.exp(floors)


def _measured(periodogram: Periodogram, ends: Reals, levels: Reals) -> Resonance | None:
    """The power between two troughs, above the line that joins them on a logarithmic scale."""
    frequencies = periodogram.frequencies
    part = frequencies.between(*ends)
    points, power = frequencies.points[part], periodogram.power[part]
    if len(points) < 2 or not (levels > 0).all():
        return None
    # Beside a strong peak a model ripples, so its troughs are not taken lower than the data's.
    edge = max(len(points) // _EDGE_PARTS, 1)
    seen = np.array([power[:edge].mean(), power[-edge:].mean()])
    scatter = 1 + 2 * math.sqrt(frequencies.bin / (edge * frequencies.spacing))
    at_nyquist = abs(ends) == NYQUIST
    levels = np.maximum(levels, np.where(at_nyquist, 0, seen / scatter))
    floor = np.geomspace(levels[0], levels[1], len(points))
    running = np.cumsum(power - floor) * frequencies.spacing
    chance = math.sqrt(floor @ floor * frequencies.spacing * frequencies.bin)
    if running[-1] < _SIGNIFICANT * chance:
        return None
    quartiles = running[-1] * np.array([0.25, 0.5, 0.75])
    low, centre, high = np.interp(quartiles, np.maximum.accumulate(running), points)
    middle = abs(points - centre) <= (high - low) / 2 + frequencies.spacing
    if not power[middle].sum() > _PROMINENT * floor[middle].sum():
        return None
    return Resonance(
        float(centre), float(running[-1]) * (2 if frequencies.real else 1), float(high - low)
    )
